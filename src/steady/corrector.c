/* Newton's method for L(u, p) = 0 on a plane across the tangent. With R the bordered resolvent, the
 * step is R L + dp y, where y = du/dp is R dL/dp plus the change of the conserved masses. The plane
 * fixes dp, and (y, 1) is the new tangent. A constant is folded into the formulas, so dL/dp is a
 * difference between two members of the family. */
#include "steady/conservation.h"
#include "steady/curve.h"
#include "steady/gibbs.h"
#include "steady/slide.h"
#include "steady/wells.h"

/* The edge of a compact support may take an iteration for each node that it crosses. */
enum { MOST_ITERATIONS = 20 };
/* An iteration stalls if a step is longer than this share of the last. */
static const double STALLING = 0.4;

/* Lengths of a step: it has converged; it is noise if the residual is; it may no longer grow; it
 * has left the curve. */
static const double CONVERGED = 1e-9, NOISE = 1e-5, SMALL = 1e-3, LOST = 0.5;
/* The Gibbs state of an unstable point magnifies what error is left. */
static const double BALANCED = 1e-7;

static const double SOLVER_TOLERANCE = 1e-9;

/* The distance between the two members, relative to the size of the parameter. The last member will
 * do if it lies between the first two; otherwise one is built at the third. */
static const double NEAREST = 1e-8, FARTHEST = 1e-2, OFFSET = 1e-6;
/* The size of the parameter counts as at least this share of its range. */
static const double LEAST_SHARE_OF_RANGE = 1e-2;

/* Makes `here` the member at the parameter and `there` one close by, towards the middle of the
 * range, since the model may not be valid beyond its ends. */
static PetscErrorCode choose_members(Curve *curve, double parameter, bool *is_valid) {
  const double size = fmax(fabs(parameter), LEAST_SHARE_OF_RANGE * fabs(curve->end - curve->start));
  PetscCall(curve_move(curve, parameter, is_valid));
  const double distance = curve->there.system ? fabs(curve->there.parameter - parameter) : 0;
  if (!*is_valid || (distance > NEAREST * size && distance < FARTHEST * size)) return PETSC_SUCCESS;
  const double offset = copysign(OFFSET * size, (curve->start + curve->end) / 2 - parameter);
  PetscCall(curve_move(curve, parameter + offset, is_valid));
  return *is_valid ? curve_move(curve, parameter, is_valid) : PETSC_SUCCESS;
}

static PetscErrorCode find_response(Curve *curve, Vec u) {
  const double inverse = 1 / (curve->there.parameter - curve->here.parameter);
  PetscCall(VecCopy(u, curve->scratch));
  PetscCall(laws_restore(curve->there.system, curve->scratch));
  PetscCall(system_evaluate(curve->there.system, curve->scratch, CELLS_AS_BEFORE, curve->response));
  PetscCall(VecAXPBY(curve->response, -inverse, inverse, curve->rate));
  PetscCall(bordered_solve(&curve->bordered, curve->response));
  PetscCall(VecCopy(curve->response, curve->solved));
  return VecAXPBYPCZ(curve->response, inverse, -inverse, 1, curve->scratch, u);
}

typedef struct {
  Correction how;
  int count;
  bool pins;
  double change, length; /* of the parameter, and of the whole step */
  double last_length;
  double along; /* the product of (y, 1) with the old tangent */
} Iteration;

static PetscErrorCode find_step(Curve *curve, Point *point, Iteration *iteration) {
  System *const system = curve->here.system;
  double across;
  PetscCall(laws_restore(system, point->u));
  PetscCall(
      system_evaluate(system, point->u, iteration->count ? CELLS_ADDED : CELLS_ANEW, curve->rate));
  PetscCall(system_norm(system, curve->rate, &point->residual));
  iteration->length = NAN;
  if (!isfinite(point->residual)) return PETSC_SUCCESS;
  const Linearisation how = {least_shift(system), SOLVER_TOLERANCE, iteration->pins};
  PetscCall(bordered_set(&curve->bordered, system, point->u, how));
  PetscCall(VecCopy(curve->rate, curve->step));
  PetscCall(bordered_solve(&curve->bordered, curve->step));
  PetscCall(find_response(curve, point->u));
  PetscCall(curve_dot(curve, point->tangent, point->slope, curve->step, 0, &across));
  PetscCall(curve_dot(curve, point->tangent, point->slope, curve->response, 1, &iteration->along));
  iteration->change = iteration->how == CORRECT_AT_PARAMETER ? 0 : -across / iteration->along;
  if (!isfinite(iteration->change + across + iteration->along)) return PETSC_SUCCESS;
  PetscCall(VecAXPY(curve->step, iteration->change, curve->response));
  PetscCall(curve_dot(curve, curve->step, iteration->change, curve->step, iteration->change,
                      &iteration->length));
  iteration->length = sqrt(iteration->length);
  curve->newton_steps++;
  return PETSC_SUCCESS;
}

/* Small steps that no longer shrink are noise, which an elliptic field can lift above the usual
 * rounding. What is left of a slow mode in a Gibbs state is settled afterwards; see wells.h. */
static bool is_done(const Curve *curve, const Point *point, const Iteration *iteration) {
  const System *const system = curve->here.system;
  const bool is_rounding = point->residual <= rounding_residual(system);
  const bool stalls = iteration->length > STALLING * iteration->last_length;
  return iteration->length <= CONVERGED ||
         (iteration->length <= NOISE && (is_rounding || stalls)) ||
         (is_rounding && stalls && equation_has_gibbs_state(&system->equation));
}

static PetscErrorCode check_arrival(Curve *curve, Point *point, Iteration *iteration,
                                    bool *has_arrived) {
  Rest rest = REST_UNSTEADY;
  if (is_done(curve, point, iteration))
    PetscCall(judge_rest(&curve->bordered, curve->rate, &point->residual, &rest));
  if (rest == REST_TRAVELLING) {
    message_set(&curve->why, "the pattern travels, or the mesh is so coarse that it pushes it");
    iteration->pins = false;
  }
  point->is_pushed = rest == REST_PUSHED;
  *has_arrived = rest <= REST_PUSHED;
  return PETSC_SUCCESS;
}

Correction correction_for(const Curve *curve, const Point *point) {
  static const double LEAST_SLOPE = 0.35; /* a step may then turn as far as it is allowed to */
  return fabs(point->slope / (curve->end - curve->start)) > LEAST_SLOPE ? CORRECT_AT_PARAMETER
                                                                        : CORRECT_ACROSS_TANGENT;
}

static PetscErrorCode correct(Curve *curve, Point *point, Correction how, bool pins,
                              bool *has_converged) {
  Iteration iteration = {how, .pins = pins, .length = INFINITY};
  *has_converged = false;
  message_set(&curve->why, "Newton's method does not converge");
  for (; iteration.count < MOST_ITERATIONS && !*has_converged; iteration.count++) {
    iteration.last_length = iteration.length;
    bool is_valid;
    PetscCall(choose_members(curve, point->parameter, &is_valid));
    if (!is_valid) break;
    PetscCall(find_step(curve, point, &iteration));
    if (!(iteration.length < fmin(LOST, fmax(iteration.last_length, SMALL)))) break;
    PetscCall(check_arrival(curve, point, &iteration, has_converged));
    if (*has_converged) break;
    PetscCall(system_advance(curve->here.system, point->u, 1, curve->step, curve->scratch));
    PetscCall(VecCopy(curve->scratch, point->u));
    point->parameter += iteration.change;
  }
  if (!*has_converged) return PETSC_SUCCESS;
  /* The shift spoils y where a rate is small, and one step of refinement takes it out again. */
  PetscCall(bordered_solve(&curve->bordered, curve->solved));
  PetscCall(VecAXPY(curve->response, least_shift(curve->here.system), curve->solved));
  PetscCall(curve_dot(curve, point->tangent, point->slope, curve->response, 1, &iteration.along));
  point->slope = iteration.along < 0 ? -1 : 1;
  PetscCall(VecAXPBY(point->tangent, point->slope, 0, curve->response));
  return curve_normalise(curve, point, &(double){0});
}

static PetscErrorCode share_mass(Curve *curve, Point *point, bool *has_converged) {
  System *const system = curve->here.system;
  Shares shares;
  Rest rest;
  if (!equation_has_gibbs_state(&system->equation)) return PETSC_SUCCESS;
  PetscCall(system_evaluate(system, point->u, CELLS_AS_BEFORE, curve->rate));
  PetscCall(wells_share_mass(&curve->bordered, system, point->u, point->has_wells ? -1 : BALANCED,
                             &shares));
  point->has_wells = shares == SHARES_SET;
  *has_converged = shares != SHARES_FAILED;
  message_set(&curve->why, "the share of mass in each well is not found");
  if (!point->has_wells) return PETSC_SUCCESS;
  PetscCall(system_evaluate(system, point->u, CELLS_AS_BEFORE, curve->rate));
  PetscCall(judge_rest(&curve->bordered, curve->rate, &point->residual, &rest));
  return rest <= REST_PUSHED ? PETSC_SUCCESS
                             : correct(curve, point, CORRECT_AT_PARAMETER, true, has_converged);
}

/* The edge of a compact support is held by the nodes, and may not bear a pin. */
PetscErrorCode curve_correct(Curve *curve, Point *point, Correction how, bool *has_converged) {
  const Operator *const op = curve->here.system->equation.op;
  const double parameter = point->parameter;
  bool has_edge = false;
  Vec guess;
  for (int a = 0; a < op->model->count; a++) has_edge |= !species_has_tails(op, a);
  PetscCall(VecDuplicate(point->u, &guess));
  PetscCall(VecCopy(point->u, guess));
  PetscCall(correct(curve, point, how, true, has_converged));
  if (!*has_converged && has_edge && curve->bordered.pin_count) {
    point->parameter = parameter;
    PetscCall(VecCopy(guess, point->u));
    PetscCall(correct(curve, point, how, false, has_converged));
  }
  if (*has_converged) PetscCall(share_mass(curve, point, has_converged));
  return VecDestroy(&guess);
}

typedef struct {
  Curve *curve;
  Point *point;
} Sliding;

static PetscErrorCode settle(void *context, Rest *rest) {
  const Sliding *const sliding = context;
  Point *const point = sliding->point;
  bool has_converged;
  PetscCall(
      correct(sliding->curve, point, correction_for(sliding->curve, point), true, &has_converged));
  *rest = !has_converged ? REST_UNSTEADY : point->is_pushed ? REST_PUSHED : REST_STEADY;
  return PETSC_SUCCESS;
}

PetscErrorCode curve_slide(Curve *curve, Point *point) {
  Point moved;
  Sliding sliding = {curve, &moved};
  Rest rest;
  bool has_arrived = false;
  PetscCall(point_create(curve, &moved));
  PetscCall(point_copy(point, &moved));
  PetscCall(settle(&sliding, &rest));
  if (rest == REST_PUSHED)
    PetscCall(slide_to_rest(&(Slider){&sliding, settle, &curve->bordered, moved.u, curve->rate},
                            &has_arrived));
  if (has_arrived) PetscCall(point_copy(&moved, point));
  return point_destroy(&moved);
}
