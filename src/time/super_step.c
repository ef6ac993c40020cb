/* A stabilised Runge-Kutta method of second order, of the family of RKC and RKL2. Its stability
 * polynomial is a_s + b_s P_s(1 + w z), with P_j the Chebyshev polynomial of the second kind scaled
 * to P_j(1) = 1. That takes a tenth more stages than Legendre's, and damps better next to vacuum.
 * With s stages it is stable for dt * stiffness <= 2 / w = 2 (s - 1)(s + 3) / 5. In increments
 * d_j = Y_j - Y, with F the slope at Y,
 *
 *   d_1 = b_1 w dt F,
 *   d_j = mu_j d_{j-1} + nu_j d_{j-2} + mu_j w dt (L(Y_{j-1}) - (1 - b_{j-1}) F).
 *
 * The stages are no convex combinations, so a cell mean can fall below zero; the mass that its
 * repair makes obeys the same recurrence, and is reported. */
#include "base/memory.h"
#include "time/attempt.h"

enum { FEWEST_STAGES = 3, MOST_STAGES = 200 };

/* P_j'(1) */
static double slope_at_one(int j) {
  return j * (j + 2) / 3.0;
}

/* P_s''(1) / P_s'(1), which is 1 / w. */
static double reach(int s) {
  return (s - 1) * (s + 3) / 5.0;
}

static double b(int j) {
  return reach(max_int(j, 2)) / slope_at_one(max_int(j, 2));
}

int super_stage_count(double dt, double stiffness) {
  int stages = FEWEST_STAGES;
  while (stages < MOST_STAGES && 2 * reach(stages) < dt * stiffness) stages++;
  return stages;
}

double super_longest_dt(double stiffness) {
  return 2 * reach(MOST_STAGES) / stiffness;
}

double super_cap(const Stepper *stepper) {
  return 3 / progress_stiffness(&stepper->progress);
}

/* The slope is taken under the limiter, over a step no shorter than that of the first stage. Then
 * it vanishes where the limiter holds a steady state, and the recurrence keeps that state. */
PetscErrorCode super_slope(Stepper *stepper, double time, double *state, PotentialView potential,
                           double capped_for, double *slope, StageTally *tally) {
  const double stiffness = progress_stiffness(&stepper->progress);
  const Stage stage = {.in = state,
                       .base = state,
                       .dt = stiffness > 0 ? 1 / stiffness : 0,
                       .out = slope,
                       .potential = potential,
                       .capped_for = capped_for,
                       .as_slope = true};
  return operator_stage(stepper->op, time, stage, tally);
}

/* Y_1 is clipped to the bounds and serves only as a point to evaluate L at: the terms in d_1 are
 * taken from the slope itself. */
static Stage recurrence(const Stepper *stepper, int j, double w_dt) {
  const double mu = 2 * j * b(j) / ((j + 1) * b(j - 1)), nu = (1 - j) * b(j) / ((j + 1) * b(j - 2));
  const double of_first = j == 2 ? mu : j == 3 ? nu : 0;
  return (Stage){.in_weight = j > 2 ? mu : 0,
                 .older_weight = j > 3 ? nu : 0,
                 .slope = stepper->slope,
                 .slope_weight = w_dt * (of_first * b(1) - mu * (1 - b(j - 1))),
                 .dt = mu * w_dt,
                 .capped_for = super_cap(stepper)};
}

PetscErrorCode super_attempt(Stepper *stepper, double stiffness, Attempt *attempt) {
  const Operator *const op = stepper->op;
  const int stages = super_stage_count(attempt->dt, stiffness);
  const double w = 1 / reach(stages);
  /* Y_j replaces Y_{j-2}, and the last one has to be `next`. */
  double *const buffers[2] = {stepper->next, stepper->work[0]};
  double excess[2][MAX_SPECIES] = {{0}};
  op->kernels->add_clipped(&op->plan, stepper->state, b(1) * w * attempt->dt, stepper->slope,
                           buffers[(stages - 1) % 2]);
  for (int j = 2; j <= stages; j++) {
    const int own = (stages - j) % 2;
    Stage stage = recurrence(stepper, j, w * attempt->dt);
    stage.in = buffers[1 - own];
    stage.out = buffers[own];
    stage.older = j > 3 ? stage.out : stepper->state;
    double added[MAX_SPECIES];
    PetscCall(attempt_stage(stepper, attempt, b(j - 1) * w * slope_at_one(j - 1), stage, added));
    for (int a = 0; a < MAX_SPECIES; a++)
      excess[own][a] =
          stage.in_weight * excess[1 - own][a] + stage.older_weight * excess[own][a] + added[a];
  }
  memcpy(attempt->tally.sum.excess, excess[0], sizeof excess[0]);
  PetscCall(super_slope(stepper, attempt->end_time, stepper->next,
                        potential_extrapolate(&stepper->potential, attempt->end_time),
                        super_cap(stepper), stepper->next_slope, &attempt->local));
  /* The defect of the trapezoidal rule, scaled as in Sommeijer, Shampine and Verwer's RKC. */
  attempt->estimate = (Survey){.extra = {stepper->slope, stepper->next_slope},
                               .change_weight = -0.8,
                               .extra_weight = {0.4 * attempt->dt, 0.4 * attempt->dt}};
  return PETSC_SUCCESS;
}
