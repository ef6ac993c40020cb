/* Every step solves (s - J) d = L(u), which is an implicit Euler step of length 1 / s, and Newton's
 * step as s vanishes. It is judged by its contraction: the size of the correction that the same
 * matrix would make next, over its own. That needs no scale for the residual, which neither falls
 * along the flow nor sees slow modes. */
#include "steady/descent.h"

#include "steady/gibbs.h"

/* Below these sizes a step can no longer be judged, and no longer turns rough cells smooth. */
static const double TINY_STEP = 1e-6, SMALL_STEP = 1e-3;
/* After a step below this, the matrix serves once more. */
static const double CHORD_STEP = 1e-4;
/* Below this contraction the correction that has measured it is applied too. */
static const double SURE_CONTRACTION = 0.2;
/* The cosine between a step and the way to a state from which on it heads for that state. */
static const double STRAIGHT = 0.9;
/* A step stands below the first contraction, and the next one aims at the second. */
static const double MOST_CONTRACTION = 0.75, AIMED_CONTRACTION = 0.3;
/* Newton's method is given up if it would have to shorten its step beyond this. */
static const double LEAST_DAMPING = 0.05;
/* The first shift of Newton's method, in units of the pace. A mass that no law names, such as that
 * of one of two separate drops, would drift if a long step were solved at the least shift. */
static const double NEWTON_SHIFT = 1e-4;
/* The factors by which the shift falls at most, and rises after a rejection. */
static const double SHIFT_FALL = 100, SHIFT_RISE = 4;
/* Small steps that shrink by less than this are rounding errors along a neutral mode. */
static const double STAGNATION = 0.9;
/* Steps that shrink by less than this converge only linearly. */
static const double CREEPING = 0.25;
/* A step changes a mass, and not only its shape, if more than this share of it has one sign. */
static const double NET_GAIN = 0.1;
/* In units of the stiffness. Pseudo-time that needs such short steps is running into a singularity.
 */
static const double HOPELESS_SHIFT = 1e8;
static const double SOLVER_TOLERANCE = 1e-7;
/* The edge of a compact support moves by one node a step, so pseudo-time may need many. */
enum { MOST_NEWTON_STEPS = 40, MOST_PSEUDO_STEPS = 600 };

/* One run of steps, and where it stands. */
typedef struct {
  bool is_pseudo_time, pins, is_low_order;
  bool has_stagnated;
  int steps;
  double shift, least_shift;
  double fresh_shift;     /* that of the last step, if it had a matrix of its own */
  double size, last_size; /* of the present step and the one before */
  double damping, contraction;
} Descent;

static PetscErrorCode evaluate(Newton *newton, const Descent *descent) {
  const CellChoice cells = descent->is_low_order        ? CELLS_ALL_ROUGH
                           : descent->size > SMALL_STEP ? CELLS_ANEW
                                                        : CELLS_ADDED;
  double *const residual = &newton->result->residual;
  PetscCall(system_evaluate(newton->system, newton->u, cells, newton->rate));
  PetscCall(system_norm(newton->system, newton->rate, residual));
  if (descent->is_low_order || !(*residual < newton->least_residual)) return PETSC_SUCCESS;
  newton->least_residual = *residual;
  return VecCopy(newton->u, newton->best);
}

static PetscErrorCode find_step(Newton *newton, Descent *descent) {
  const Linearisation how = {descent->shift, SOLVER_TOLERANCE, descent->pins};
  const bool keeps_matrix = descent->size < CHORD_STEP && descent->shift == descent->fresh_shift;
  descent->fresh_shift = keeps_matrix ? NAN : descent->shift;
  if (!keeps_matrix) PetscCall(bordered_set(&newton->bordered, newton->system, newton->u, how));
  PetscCall(VecCopy(newton->rate, newton->step));
  PetscCall(bordered_solve(&newton->bordered, newton->step));
  newton->result->steps++;
  return system_norm(newton->system, newton->step, &descent->size);
}

/* A linear problem would have L(trial) = (1 - damping) L(u) + damping s d. */
static PetscErrorCode try_step(Newton *newton, Descent *descent) {
  const double damping = descent->damping;
  double size;
  PetscCall(system_advance(newton->system, newton->u, damping, newton->step, newton->trial));
  descent->contraction = 0;
  if (descent->size <= TINY_STEP) return PETSC_SUCCESS;
  PetscCall(system_evaluate(newton->system, newton->trial, CELLS_AS_BEFORE, newton->correction));
  PetscCall(VecAXPBYPCZ(newton->correction, damping - 1, -damping * descent->shift, 1, newton->rate,
                        newton->step));
  PetscCall(bordered_solve(&newton->bordered, newton->correction));
  PetscCall(system_norm(newton->system, newton->correction, &size));
  descent->contraction = isfinite(size) ? size / (damping * descent->size) : INFINITY;
  return PETSC_SUCCESS;
}

static PetscErrorCode damp_step(Newton *newton, Descent *descent, bool *stands) {
  *stands = false;
  for (descent->damping = 1; descent->damping >= LEAST_DAMPING;) {
    PetscCall(try_step(newton, descent));
    if ((*stands = descent->contraction <= MOST_CONTRACTION)) break;
    descent->damping *= fmax(AIMED_CONTRACTION, AIMED_CONTRACTION / descent->contraction);
  }
  return PETSC_SUCCESS;
}

/* A step that is longer than the time of a growing mode runs against the flow, and may cycle where
 * a fold has left a bottleneck. The second half of the steps may do so, since only long steps come
 * to rest inside an oscillation. */
static PetscErrorCode judge_pseudo_step(Newton *newton, Descent *descent, bool *stands) {
  double along_flow = 0;
  if (descent->size > SMALL_STEP && descent->steps < MOST_PSEUDO_STEPS / 2)
    PetscCall(system_dot(newton->system, newton->step, newton->rate, &along_flow));
  descent->damping = 1;
  descent->contraction = INFINITY;
  if (along_flow >= 0) PetscCall(try_step(newton, descent));
  *stands = descent->contraction <= MOST_CONTRACTION;
  return PETSC_SUCCESS;
}

/* Rounding errors point anywhere, whereas a mass that keeps growing is not at rest however slowly.
 */
static PetscErrorCode detect_stagnation(const Newton *newton, Descent *descent) {
  const System *const system = newton->system;
  double gains[MAX_STATE_VARIABLES];
  if (descent->shift > descent->least_shift || descent->size > SMALL_STEP ||
      descent->size < STAGNATION * descent->last_size)
    return PETSC_SUCCESS;
  PetscCall(system_integrals(system, newton->step, false, gains));
  for (int v = 0; v < model_components(system->equation.op->model); v++)
    if (fabs(gains[v]) > NET_GAIN * descent->size * system->units[v]) return PETSC_SUCCESS;
  descent->least_shift = fmin(SHIFT_FALL * descent->least_shift, system->pace);
  descent->has_stagnated = true;
  return PETSC_SUCCESS;
}

static void choose_shift(Descent *descent) {
  const double factor = descent->is_pseudo_time ? descent->contraction / AIMED_CONTRACTION : 0;
  descent->shift = descent->size <= TINY_STEP && !descent->is_pseudo_time
                       ? descent->least_shift
                       : fmax(descent->least_shift, descent->shift * fmax(factor, 1 / SHIFT_FALL));
  descent->last_size = descent->size;
}

/* The iteration goes on as long as it still halves a residual that is above rounding. */
static PetscErrorCode check_arrival(Newton *newton, const Descent *descent, double last_residual,
                                    bool *has_arrived, bool *is_lost) {
  const System *const system = newton->system;
  double *const residual = &newton->result->residual;
  const bool is_rounding = *residual <= rounding_residual(system);
  if (descent->is_low_order) {
    *has_arrived = descent->size <= SMALL_STEP && descent->shift <= NEWTON_SHIFT * system->pace;
    return PETSC_SUCCESS;
  }
  /* What is left of a slow mode is settled afterwards; see wells.h. */
  const bool creeps =
      equation_has_gibbs_state(&system->equation) && descent->size > CREEPING * descent->last_size;
  if (descent->shift <= descent->least_shift && (is_rounding || *residual > last_residual / 2) &&
      (descent->size <= STEP_TOLERANCE || ((descent->has_stagnated || creeps) && is_rounding)))
    PetscCall(judge_rest(&newton->bordered, newton->rate, residual, &newton->rest));
  *has_arrived = newton->rest == REST_STEADY;
  *is_lost = newton->rest == REST_PUSHED || newton->rest == REST_TRAVELLING;
  return PETSC_SUCCESS;
}

static bool is_stopped(const Newton *newton) {
  if (newton->result->outcome != NEWTON_STOPPED &&
      newton->monitor->wants_stop(newton->monitor->context))
    newton->result->outcome = NEWTON_STOPPED;
  return newton->result->outcome == NEWTON_STOPPED;
}

static double first_shift(const Newton *newton, const Descent *descent) {
  const double pace = newton->system->pace, residual = newton->result->residual;
  if (descent->is_pseudo_time) return fmax(pace, residual);
  return residual < descent->least_shift ? descent->least_shift
                                         : fmax(descent->least_shift, NEWTON_SHIFT * pace);
}

static PetscErrorCode heads_for_rival(const Newton *newton, bool *heads) {
  double along, step, way;
  PetscCall(VecWAXPY(newton->correction, -1, newton->u, newton->rival));
  PetscCall(system_dot(newton->system, newton->correction, newton->step, &along));
  PetscCall(system_dot(newton->system, newton->correction, newton->correction, &way));
  PetscCall(system_dot(newton->system, newton->step, newton->step, &step));
  *heads = along > STRAIGHT * sqrt(way * step);
  return PETSC_SUCCESS;
}

static PetscErrorCode accept(Newton *newton, Descent *descent, bool *has_arrived, bool *is_lost) {
  const double last_residual = newton->result->residual;
  if (descent->size > TINY_STEP && descent->contraction < SURE_CONTRACTION && descent->damping == 1)
    PetscCall(system_advance(newton->system, newton->trial, 1, newton->correction, newton->u));
  else
    PetscCall(VecCopy(newton->trial, newton->u));
  PetscCall(evaluate(newton, descent));
  newton->monitor->on_step(newton->monitor->context, newton->result->steps,
                           descent->is_pseudo_time ? 1 / descent->shift : INFINITY,
                           descent->damping * descent->size, newton->result->residual);
  newton->nonlinearity = fmax(newton->nonlinearity, descent->contraction);
  PetscCall(check_arrival(newton, descent, last_residual, has_arrived, is_lost));
  if (newton->rival && !*has_arrived) PetscCall(heads_for_rival(newton, is_lost));
  PetscCall(detect_stagnation(newton, descent));
  choose_shift(descent);
  return PETSC_SUCCESS;
}

PetscErrorCode descend(Newton *newton, DescentKind kind, bool *has_arrived) {
  Descent descent = {kind.is_pseudo_time, kind.pins, kind.is_low_order, .size = INFINITY,
                     .last_size = INFINITY};
  const int most_steps = kind.is_pseudo_time ? MOST_PSEUDO_STEPS : MOST_NEWTON_STEPS;
  bool is_lost = false;
  newton->rest = REST_UNSTEADY;
  PetscCall(evaluate(newton, &descent));
  descent.least_shift = least_shift(newton->system);
  descent.shift = first_shift(newton, &descent);
  for (*has_arrived = false; !*has_arrived && !is_lost && descent.steps < most_steps;
       descent.steps++) {
    bool stands = false;
    if (!isfinite(newton->result->residual) || is_stopped(newton)) break;
    PetscCall(find_step(newton, &descent));
    if (isfinite(descent.size))
      PetscCall((kind.is_pseudo_time ? judge_pseudo_step : damp_step)(newton, &descent, &stands));
    if (stands) {
      PetscCall(accept(newton, &descent, has_arrived, &is_lost));
      continue;
    }
    descent.shift *= SHIFT_RISE;
    is_lost = !kind.is_pseudo_time || descent.shift > HOPELESS_SHIFT * newton->system->stiffness;
    PetscCall(system_evaluate(newton->system, newton->u, CELLS_AS_BEFORE, newton->rate));
  }
  return PETSC_SUCCESS;
}
