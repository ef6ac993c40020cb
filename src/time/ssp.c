/* Euler's method, SSP-RK2 and SSP-RK3 in Shu-Osher form:
 *
 *   Y_j = Y + w_j ( Y_{j-1} + dt L(Y_{j-1}) - Y ).
 *
 * The paper's scheme limits each Euler step and evaluates W*rho at every stage. The hybrid scheme
 * does neither. */
#include "time/cost.h"

static const struct {
  double weight[3], time[3];
  double stability;
} TABLEAUS[] = {{{1}, {0}, 2}, {{1, 0.5}, {0, 1}, 2}, {{1, 0.25, 2.0 / 3}, {0, 1, 0.5}, 2.5127}};

/* At its very bound a method no longer damps the stiffest modes, and the error would show them. */
static const double STABLE_SHARE = 0.95;

double ssp_stability(int stages) {
  return TABLEAUS[stages - 1].stability;
}

static Stage stage_of(const Stepper *stepper, int stages, int j, double dt) {
  return (Stage){.in = j ? stepper->work[j - 1] : stepper->state,
                 .in_weight = TABLEAUS[stages - 1].weight[j],
                 .dt = dt,
                 .out = j == stages - 1 ? stepper->next : stepper->work[j],
                 .potential = {.now = stepper->potential.now}};
}

PetscErrorCode ssp_attempt(Stepper *stepper, int stages, Attempt *attempt) {
  for (int j = 0; j < stages; j++) {
    Stage stage = stage_of(stepper, stages, j, attempt->dt);
    if (j > 0) PetscCall(potential_try(&stepper->potential, stage.in, &stage.potential.now));
    PetscCall(attempt_stage(stepper, attempt, TABLEAUS[stages - 1].time[j], stage));
  }
  return PETSC_SUCCESS;
}

/* SSP-RK2, whose distance is the estimate, ends at Y + 2 (Y_2 - Y). */
static PetscErrorCode attempt_limited(Stepper *stepper, Attempt *attempt) {
  attempt->measured = 3;
  attempt->estimate = (ErrorEstimate){1, {2, {-2, 2}, {stepper->work[1], stepper->state}}};
  return ssp_attempt(stepper, 3, attempt);
}

/* The step under both the min-reduced positivity bound and the diffusive bound. The rates add,
 * because a mode that is both carried and diffused feels both. */
static double limited_stable_dt(const Stepper *stepper) {
  const Progress *const progress = &stepper->progress;
  return 1 / (progress->positivity_rate + progress->stiffness / (STABLE_SHARE * ssp_stability(3)));
}

static double limited_cost(const Stepper *stepper, double dt) {
  (void)dt;
  return 3 * (1 + convolution_cost(stepper));
}

const Method LIMITED_SSP = {"SSP",       2, 1.0 / 6, 10, false, attempt_limited, limited_stable_dt,
                            limited_cost};

ErrorEstimate trapezoidal_defect(const Stepper *stepper, const Attempt *attempt, double share) {
  const double weight = -share * attempt->dt / 2;
  return (ErrorEstimate){share, {2, {weight, weight}, {stepper->slope, stepper->next_slope}}};
}

/* The defect is z^3 / 12, and the true error of a smooth solution is far less, z^4 / 24. */
#define THIRD_ORDER_SHARE 0.3

static PetscErrorCode attempt_third_order(Stepper *stepper, Attempt *attempt) {
  const Operator *const op = stepper->op;
  const Combination euler = {2, {1, attempt->dt}, {stepper->state, stepper->slope}};
  op->kernels->combine(&op->plan, &euler, stepper->work[0]);
  op->kernels->reset_strays(&op->plan, stepper->state, stepper->work[0]);
  for (int j = 1; j < 3; j++) {
    const double fraction = TABLEAUS[2].time[j];
    Stage stage = stage_of(stepper, 3, j, attempt->dt);
    stage.potential =
        potential_extrapolate(&stepper->potential, stepper->progress.time + fraction * attempt->dt);
    PetscCall(attempt_stage(stepper, attempt, fraction, stage));
  }
  attempt->estimate = trapezoidal_defect(stepper, attempt, THIRD_ORDER_SHARE);
  return PETSC_SUCCESS;
}

static double third_order_stable_dt(const Stepper *stepper) {
  return STABLE_SHARE * ssp_stability(3) /
         (stepper->controller.stiffness_margin * stepper->progress.stiffness);
}

static double third_order_cost(const Stepper *stepper, double dt) {
  (void)dt;
  return explicit_step_cost(stepper, 3);
}

const Method RUNGE_KUTTA = {"RK3",
                            2,
                            THIRD_ORDER_SHARE / 12,
                            4,
                            false,
                            attempt_third_order,
                            third_order_stable_dt,
                            third_order_cost};
