#include "steady/arclength.h"

/* A straight curve crosses the range in about 25 steps. The value is not round, so that steps do
 * not land on a branch point at a round value, where the tangent is not defined. */
static const double LONGEST = 0.0413;
/* Below the first length a step may turn by any angle, as a curve does where a compact support
 * gains a node. Below the second the curve is lost. */
static const double SHORT = 2e-4, SHORTEST = 1e-7;
/* In radians: the turn of the tangent at which steps aim, and the most that stands. */
static const double AIMED_TURN = 0.15, MOST_TURN = 0.4;
static const double MOST_GROWTH = 2;
/* The corrector may move a point by this share of the step, or else it has changed curves. A short
 * step may move it by the second length, as a cell that turns rough does. */
static const double MOST_CORRECTION = 0.5, LONGEST_JUMP = 0.02;
/* A step goes this share of the way to where a species would die out. */
static const double APPROACH = 0.9;

bool curve_contains(const Curve *curve, double parameter) {
  return (parameter - curve->start) * (parameter - curve->end) <= 0;
}

static double nearer_end(const Curve *curve, double parameter) {
  return fabs(parameter - curve->start) < fabs(parameter - curve->end) ? curve->start : curve->end;
}

/* The length along the tangent at which the first species would have no mass left. */
static PetscErrorCode find_extinction(const Curve *curve, const Point *from, double *reach,
                                      int *species) {
  static const double NOTABLE_LOSS = 1e-6; /* per length, relative to the mass at the start */
  const System *const system = curve->here.system;
  const Operator *const op = system->equation.op;
  double masses[MAX_STATE_VARIABLES], changes[MAX_STATE_VARIABLES];
  PetscCall(system_integrals(system, from->u, false, masses));
  PetscCall(system_integrals(system, from->tangent, false, changes));
  *reach = INFINITY;
  for (int a = 0; a < op->model->count; a++) {
    if (model_conserves_mass(op->model, a) || op->roughness.keeps_smooth[a] ||
        !(changes[a] < -NOTABLE_LOSS * curve->setting->reference[a]) ||
        masses[a] > -changes[a] * *reach)
      continue;
    *reach = -masses[a] / changes[a];
    *species = a;
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode extinguish(Curve *curve, const Point *from, double reach, int species,
                                 Point *to, bool *has_converged) {
  const System *const system = curve->here.system;
  double *values;
  PetscCall(curve_predict(curve, from, reach, to));
  *has_converged = false;
  if (!curve_contains(curve, to->parameter)) return PETSC_SUCCESS;
  PetscCall(VecGetArray(to->u, &values));
  for (PetscInt n = 0; n < system->unknowns.count; n++)
    if (system_variable(system, n) == species) values[n] = 0;
  PetscCall(VecRestoreArray(to->u, &values));
  PetscCall(VecZeroEntries(to->tangent));
  return curve_correct(curve, to, CORRECT_AT_PARAMETER, has_converged);
}

/* A step that would leave the range ends on its end instead. */
static PetscErrorCode try_length(Curve *curve, const Point *from, double length, Point *to,
                                 StepOutcome *outcome) {
  bool has_converged = true,
       leaves = !curve_contains(curve, from->parameter + length * from->slope);
  PetscCall(curve_predict(curve, from, length, to));
  if (!leaves) {
    PetscCall(curve_correct(curve, to, correction_for(curve, to), &has_converged));
    leaves = has_converged && !curve_contains(curve, to->parameter);
  }
  if (leaves) {
    const double end = nearer_end(curve, to->parameter);
    const double share = (end - from->parameter) / (to->parameter - from->parameter);
    PetscCall(VecAXPBY(to->u, 1 - share, share, from->u));
    to->parameter = end;
    PetscCall(curve_correct(curve, to, CORRECT_AT_PARAMETER, &has_converged));
  }
  *outcome = !has_converged ? STEP_FAILED : leaves ? STEP_AT_END : STEP_TAKEN;
  return PETSC_SUCCESS;
}

/* The angle between the tangents, and how far the new point lies beside the old tangent. */
static PetscErrorCode measure_step(const Curve *curve, const Point *from, const Point *to,
                                   double *turn, double *aside) {
  double cosine, distance, along;
  PetscCall(curve_dot(curve, from->tangent, from->slope, to->tangent, to->slope, &cosine));
  PetscCall(curve_distance(curve, from, to, &distance));
  PetscCall(VecWAXPY(curve->scratch, -1, from->u, to->u));
  PetscCall(curve_dot(curve, from->tangent, from->slope, curve->scratch,
                      to->parameter - from->parameter, &along));
  *turn = acos(fmin(1, cosine));
  *aside = sqrt(fmax(0, distance * distance - along * along));
  return PETSC_SUCCESS;
}

/* The corrector's tangent lacks the flow between wells, but the chord has it. */
static PetscErrorCode take_chord(const Curve *curve, const Point *from, Point *to) {
  PetscCall(VecWAXPY(to->tangent, -1, from->u, to->u));
  to->slope = to->parameter - from->parameter;
  return curve_normalise(curve, to, &(double){0});
}

PetscErrorCode arclength_step(Curve *curve, const Point *from, double *length, Point *to,
                              StepOutcome *outcome) {
  double reach = INFINITY;
  int species = 0;
  bool is_extinct = false;
  PetscCall(find_extinction(curve, from, &reach, &species));
  if (reach <= SHORT) PetscCall(extinguish(curve, from, reach, species, to, &is_extinct));
  *outcome = STEP_EXTINCTION;
  *length = is_extinct ? FIRST_LENGTH : fmin(*length, fmax(APPROACH * reach, SHORTEST));
  if (is_extinct) return PETSC_SUCCESS;
  for (; *length >= SHORTEST; *length /= 2) {
    double turn, aside;
    PetscCall(try_length(curve, from, *length, to, outcome));
    if (*outcome == STEP_FAILED) continue;
    if (to->has_wells) PetscCall(take_chord(curve, from, to));
    PetscCall(measure_step(curve, from, to, &turn, &aside));
    if (*length > SHORT ? turn <= MOST_TURN && aside <= MOST_CORRECTION * *length
                        : aside <= LONGEST_JUMP) {
      *length = fmin(LONGEST, fmax(SHORT, *length * fmin(MOST_GROWTH, AIMED_TURN / turn)));
      return PETSC_SUCCESS;
    }
    message_set(&curve->why, "the steady state jumps");
  }
  *outcome = STEP_FAILED;
  return PETSC_SUCCESS;
}

/* A branch may leave at a shallow angle, so its first point can lie far to the side. One that would
 * need a negative density is pushed back onto the old branch. */
PetscErrorCode arclength_leave(Curve *curve, const Point *from, Point *to, bool *has_left) {
  static const double SHORTENING = 4;
  *has_left = false;
  for (double length = FIRST_LENGTH; length > SHORT && !*has_left;) {
    double turn, aside, distance;
    PetscCall(curve_predict(curve, from, length, to));
    PetscCall(curve_correct(curve, to, CORRECT_ACROSS_TANGENT, has_left));
    if (*has_left) {
      PetscCall(measure_step(curve, from, to, &turn, &aside));
      PetscCall(curve_distance(curve, from, to, &distance));
      *has_left = distance < LONGEST && curve_contains(curve, to->parameter) &&
                  distance * distance - aside * aside > pow(MOST_CORRECTION * length, 2);
    }
    length /= SHORTENING;
  }
  return PETSC_SUCCESS;
}
