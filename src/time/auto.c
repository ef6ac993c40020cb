/* -stepping auto. Three things take it to the answer of cfl sooner:
 *  - W*rho is extrapolated, and evaluated only as often as the error of that asks;
 *  - next to vacuum the speeds are capped to fit the step, not the step cut to fit the speeds, and
 *    the flux held back counts as error;
 *  - where stiffness limits the step, super-steps take over from SSP-RK3. */
#include "base/memory.h"
#include "time/control.h"
#include "time/method.h"

enum { ORDER = 3 };

static bool is_refresh_due(const Stepper *stepper, const Attempt *attempt) {
  const double age = attempt->end_time - stepper->potential.time;
  return stepper->potential.varies &&
         (attempt->lands || age + attempt->dt / 2 >= stepper->progress.refresh_interval);
}

/* Evaluates W*rho at the end of the step. The slopes under the true and the extrapolated potential
 * differ by an amount that has grown quadratically since the last evaluation. */
static PetscErrorCode measure_lag(Stepper *stepper, Attempt *attempt) {
  const Operator *const op = stepper->op;
  const double time = attempt->end_time;
  const bool has_slope = stepper->progress.super_stepping;
  const double cap = has_slope ? super_cap(stepper) : attempt->dt;
  StageTally unused = {0};
  PotentialView exact;
  if (!has_slope)
    PetscCall(super_slope(stepper, time, stepper->next,
                          potential_extrapolate(&stepper->potential, time), cap,
                          stepper->next_slope, &unused));
  PetscCall(potential_try(&stepper->potential, stepper->next, &exact));
  PetscCall(super_slope(stepper, time, stepper->next, exact, cap, stepper->work[0], &unused));
  for (int a = 0; a < op->model->count; a++) {
    const size_t at = a * op->mesh->layout.size;
    const Survey survey = {.after = stepper->work[0] + at, .before = stepper->next_slope + at};
    attempt->tally.sum.lag[a] =
        op->kernels->survey(&op->plan, &survey).change * (time - stepper->potential.time) / 2;
  }
  return PETSC_SUCCESS;
}

/* What the cap and the repairs altered, as a share of what is allowed. */
static double alteration_ratio(const Stepper *stepper, const Attempt *attempt) {
  const StepTally *const tally = &attempt->tally;
  const double altered = attempt->dt * tally->sum.withheld + tally->sum.repaired;
  const double mass = sum_over_species(tally->sum.mass);
  double error[MAX_SPECIES];
  for (int a = 0; a < MAX_SPECIES; a++)
    error[a] = mass > 0 ? altered * tally->sum.mass[a] / mass : 0;
  return error_ratio(stepper, attempt, error);
}

/* Takes the mass that repairs made out again, in proportion to rho (1 - rho / B). */
static PetscErrorCode remove_excess(Stepper *stepper, const Attempt *attempt) {
  const Operator *const op = stepper->op;
  const Layout *const layout = &op->mesh->layout;
  const double inverse_bound = 1 / op->model->upper_bound;
  for (int a = 0; a < op->model->count; a++) {
    const double excess = attempt->tally.sum.excess[a], mass = attempt->tally.sum.mass[a];
    double *const rho = stepper->state + a * layout->size, square = 0;
    if (!(fabs(excess) > 1e-17 * mass)) continue;
    if (inverse_bound > 0) {
      for (int j = 0; j < layout->cells[1]; j++) {
        const double *const row = rho + layout_row(layout, j);
        square += op->kernels->integrate_row(&op->plan, j, row, row);
      }
      PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &square, 1, MPI_DOUBLE, MPI_SUM, op->mesh->comm));
    }
    const double share = fmax(-1, fmin(1, excess / (mass - square * inverse_bound)));
    for (size_t n = 0; n < layout->size; n++)
      rho[n] -= share * rho[n] * (1 - rho[n] * inverse_bound);
    stepper->progress.mass[a] -= excess;
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode accept(Stepper *stepper, const Attempt *attempt, bool refreshes) {
  Progress *const progress = &stepper->progress;
  attempt_accept(stepper, attempt);
  swap_arrays(&stepper->slope, refreshes ? &stepper->work[0] : &stepper->next_slope);
  if (refreshes) potential_accept(&stepper->potential, progress->time);
  method_after_step(progress);
  return remove_excess(stepper, attempt);
}

/* Sets the next step and the next interval of W*rho. Returns whether the attempt stands. */
static bool judge(Stepper *stepper, const Attempt *attempt, bool refreshes) {
  Progress *const progress = &stepper->progress;
  const StepTally *const tally = &attempt->tally;
  const bool is_finite = tally->largest.not_finite == 0;
  if (!is_finite || (!progress->super_stepping && attempt_broke_bounds(attempt))) {
    progress->wanted_dt = attempt->dt / 2;
    if (attempt->measured && is_finite) progress->positivity_rate = tally->largest.positivity_rate;
    method_fall_back(progress);
    return false;
  }
  const double alteration = alteration_ratio(stepper, attempt);
  const double ratio = fmax(step_error_ratio(stepper, attempt), alteration);
  progress->wanted_dt = next_length(progress->wanted_dt, attempt->dt, ratio, ORDER);
  if (ratio > 0.5) method_revise_stiffness(stepper, attempt, ratio, alteration);
  if (ratio > 1 || !refreshes) return ratio <= 1;
  const double lag = error_ratio(stepper, attempt, tally->sum.lag);
  const double age = attempt->end_time - stepper->potential.time;
  progress->refresh_interval =
      fmin(longest_interval(stepper), next_length(progress->refresh_interval, age, lag, ORDER));
  /* Earlier steps under the same extrapolation cannot be taken back. */
  return lag <= 1 || !potential_is_fresh(&stepper->potential, progress->time);
}

PetscErrorCode step_auto(Stepper *stepper, bool *taken) {
  Progress *const progress = &stepper->progress;
  *taken = false;
  for (;;) {
    PetscCall(method_choose(stepper));
    Attempt attempt = attempt_begin(stepper, method_dt(stepper), true);
    attempt.lagged = true;
    attempt.capped = !progress->cautious;
    attempt.measured = progress->cautious ? SSP_STAGES : 0;
    if (progress->super_stepping)
      PetscCall(super_attempt(stepper, method_super_stiffness(progress), &attempt));
    else
      PetscCall(ssp_attempt(stepper, SSP_STAGES, &attempt));
    const bool refreshes = is_refresh_due(stepper, &attempt);
    if (refreshes) PetscCall(measure_lag(stepper, &attempt));
    PetscCall(attempt_finish(stepper, &attempt));
    if (judge(stepper, &attempt, refreshes)) {
      *taken = true;
      return accept(stepper, &attempt, refreshes);
    }
    if (!attempt_reject(stepper, &attempt, method_dt(stepper))) return PETSC_SUCCESS;
  }
}
