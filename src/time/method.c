#include "time/method.h"

#include "time/control.h"

enum { SHORTEST_PAUSE = 4, LONGEST_PAUSE = 512 };

/* Super-steps are used from this share of the longest stable SSP step on. It is below 1 because an
 * SSP step at its bound keeps a front rough, and the error then never lets the step grow. */
static const double SUPER_THRESHOLD = 0.7;

static double ssp_longest_dt(const Progress *progress) {
  return 0.9 * ssp_stability(SSP_STAGES) / progress->stiffness;
}

double method_super_stiffness(const Progress *progress) {
  return progress->stiffness_margin * progress_stiffness(progress);
}

static double accurate_dt(const Stepper *stepper) {
  return fmin(controlled_dt(stepper),
              stepper->potential.varies ? stepper->progress.refresh_interval : INFINITY);
}

double method_dt(const Stepper *stepper) {
  const Progress *const progress = &stepper->progress;
  const double dt = accurate_dt(stepper);
  if (progress->super_stepping) return fmin(dt, super_longest_dt(method_super_stiffness(progress)));
  return fmin(dt, progress->cautious ? bounded_dt(stepper, SSP_STAGES) : ssp_longest_dt(progress));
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

/* Under a noted stiffness the steps first have to grow, so they may start at four times the cost of
 * the SSP steps that they replace. */
PetscErrorCode method_choose(Stepper *stepper) {
  Progress *const progress = &stepper->progress;
  const bool is_noted = progress->noted_stiffness > progress->stiffness;
  const double dt = accurate_dt(stepper);
  const bool pays = is_noted ? dt / super_stage_count(dt, method_super_stiffness(progress)) >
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

/* An error as large as the change itself is a mode at the
 * edge of stability, and so gives away a stiffness that the diffusivity does not show: that of a
 * reaction, or of a peak as narrow as a node. The scheme is stiffer too where the cap acts, since
 * neighbouring nodes differ by large factors there. */
void method_revise_stiffness(Stepper *stepper, const Attempt *attempt, double ratio,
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

void method_fall_back(Progress *progress) {
  if (progress->super_stepping) leave_super_steps(progress);
  progress->cautious = true;
}

void method_after_step(Progress *progress) {
  if (progress->super_pause > 0) progress->super_pause--;
  if (progress->super_stepping && progress->super_patience > 0) progress->super_patience--;
  progress->stiffness_margin = fmax(1.1, 0.99 * progress->stiffness_margin);
  progress->noted_stiffness *= 0.99;
  progress->cautious = false;
}
