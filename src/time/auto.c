/* -stepping auto. Three things take it to the answer of cfl sooner:
 *  - W*rho is extrapolated, and evaluated only as often as the error of that asks;
 *  - next to vacuum the speeds are capped to fit the step, not the step cut to fit the speeds, and
 *    the flux held back counts as error;
 *  - where diffusion limits the step, super-steps take over from SSP-RK3. */
#include "base/memory.h"
#include "time/control.h"

enum { SSP_STAGES = 3, ORDER = 3, SHORTEST_PAUSE = 4, LONGEST_PAUSE = 512 };

/* Super-steps are used from this share of the longest stable SSP step on. It is below 1 because an
 * SSP step at its bound keeps a front rough, and the error then never lets the step grow. */
static const double SUPER_THRESHOLD = 0.7;

static double ssp_longest_dt(const Progress *progress) {
  return 0.9 * ssp_stability(SSP_STAGES) / progress->stiffness;
}

static double super_stiffness(const Progress *progress) {
  return progress->stiffness_margin * progress_stiffness(progress);
}

static double accurate_dt(const Stepper *stepper) {
  return fmin(controlled_dt(stepper),
              stepper->potential.varies ? stepper->progress.refresh_interval : INFINITY);
}

static double choose_dt(const Stepper *stepper) {
  const Progress *const progress = &stepper->progress;
  const double dt = accurate_dt(stepper);
  if (progress->super_stepping) return fmin(dt, super_longest_dt(super_stiffness(progress)));
  return fmin(dt, progress->cautious ? bounded_dt(stepper, SSP_STAGES) : ssp_longest_dt(progress));
}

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

static void leave_super_steps(Progress *progress) {
  progress->super_stepping = false;
  progress->noted_stiffness = 0;
  progress->super_pause = progress->super_patience;
  progress->super_patience = PetscMin(LONGEST_PAUSE, 2 * progress->super_patience + SHORTEST_PAUSE);
}

/* The stage kernel does not know the slope under -limiter everywhere. */
static bool can_super_step(const Stepper *stepper) {
  return stepper->op->limiter.kind != LIMITER_EVERYWHERE && !stepper->progress.cautious;
}

static PetscErrorCode choose_method(Stepper *stepper) {
  Progress *const progress = &stepper->progress;
  const bool is_noted = progress->noted_stiffness > progress->stiffness;
  const double dt = accurate_dt(stepper);
  const bool pays = is_noted ? dt / super_stage_count(dt, super_stiffness(progress)) >
                                   0.25 * progress->noted_dt / SSP_STAGES
                             : dt > SUPER_THRESHOLD * ssp_longest_dt(progress);
  if (progress->super_stepping && !pays) leave_super_steps(progress);
  if (!pays) progress->noted_stiffness = 0;
  if (progress->super_stepping || !pays || progress->super_pause > 0 || !can_super_step(stepper))
    return PETSC_SUCCESS;
  progress->super_stepping = true;
  return super_slope(stepper, progress->time, stepper->state,
                     potential_extrapolate(&stepper->potential, progress->time), super_cap(stepper),
                     stepper->slope, &(StageTally){0});
}

static PetscErrorCode accept(Stepper *stepper, const Attempt *attempt, bool refreshes) {
  Progress *const progress = &stepper->progress;
  attempt_accept(stepper, attempt);
  swap_arrays(&stepper->slope, refreshes ? &stepper->work[0] : &stepper->next_slope);
  if (refreshes) potential_accept(&stepper->potential, progress->time);
  if (progress->super_pause > 0) progress->super_pause--;
  if (progress->super_stepping && progress->super_patience > 0) progress->super_patience--;
  progress->stiffness_margin = fmax(1.1, 0.99 * progress->stiffness_margin);
  progress->noted_stiffness *= 0.99;
  progress->cautious = false;
  return remove_excess(stepper, attempt);
}

/* Called where the error limits the step. An error as large as the change itself is a mode at the
 * edge of stability, and so gives away a stiffness that the diffusivity does not show: that of a
 * reaction, or of a peak as narrow as a node. The scheme is stiffer too where the cap acts, since
 * neighbouring nodes differ by large factors there. */
static void revise_stiffness(Stepper *stepper, const Attempt *attempt, double ratio,
                             double alteration) {
  Progress *const progress = &stepper->progress;
  const StepTally *const tally = &attempt->tally;
  const bool is_at_edge =
      sum_over_species(tally->sum.error) > 0.5 * sum_over_species(tally->sum.change);
  if (progress->super_stepping) {
    if (progress->noted_stiffness > 0 && ratio > 2)
      progress->noted_stiffness *= 1.25;
    else if (alteration >= 1e-3 * ratio)
      progress->stiffness_margin = fmin(4, 1.1 * progress->stiffness_margin);
  } else if (is_at_edge && tally->largest.limited == 0 && !progress->super_pause &&
             can_super_step(stepper)) {
    progress->noted_stiffness = ssp_stability(SSP_STAGES) / attempt->dt;
    progress->noted_dt = attempt->dt;
  }
}

/* Sets the next step and the next interval of W*rho. Returns whether the attempt stands. */
static bool judge(Stepper *stepper, const Attempt *attempt, bool refreshes) {
  Progress *const progress = &stepper->progress;
  const StepTally *const tally = &attempt->tally;
  const bool is_finite = tally->largest.not_finite == 0;
  if (!is_finite || (!progress->super_stepping && attempt_broke_bounds(attempt))) {
    progress->wanted_dt = attempt->dt / 2;
    if (attempt->measured && is_finite) progress->positivity_rate = tally->largest.positivity_rate;
    if (progress->super_stepping) leave_super_steps(progress);
    progress->cautious = true;
    return false;
  }
  const double alteration = alteration_ratio(stepper, attempt);
  const double ratio = fmax(step_error_ratio(stepper, attempt), alteration);
  progress->wanted_dt = next_length(progress->wanted_dt, attempt->dt, ratio, ORDER);
  if (ratio > 0.5) revise_stiffness(stepper, attempt, ratio, alteration);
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
    PetscCall(choose_method(stepper));
    Attempt attempt = attempt_begin(stepper, choose_dt(stepper), true);
    attempt.lagged = true;
    attempt.capped = !progress->cautious;
    attempt.measured = progress->cautious ? SSP_STAGES : 0;
    if (progress->super_stepping)
      PetscCall(super_attempt(stepper, super_stiffness(progress), &attempt));
    else
      PetscCall(ssp_attempt(stepper, SSP_STAGES, &attempt));
    const bool refreshes = is_refresh_due(stepper, &attempt);
    if (refreshes) PetscCall(measure_lag(stepper, &attempt));
    PetscCall(attempt_finish(stepper, &attempt));
    if (judge(stepper, &attempt, refreshes)) {
      *taken = true;
      return accept(stepper, &attempt, refreshes);
    }
    if (!attempt_reject(stepper, &attempt, choose_dt(stepper))) return PETSC_SUCCESS;
  }
}
