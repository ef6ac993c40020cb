/* -stepping cfl: SSP steps under the positivity and diffusive bounds and under error control. The
 * bounds come from the stages of the step before; a step that breaks them is taken again. */
#include "time/control.h"

PetscErrorCode step_cfl(Stepper *stepper, bool *taken) {
  Progress *const progress = &stepper->progress;
  const int stages = stepper->op->mesh->degree <= 3 ? 2 : 3; /* Euler has no error estimate */
  *taken = false;
  for (;;) {
    Attempt attempt =
        attempt_begin(stepper, fmin(controlled_dt(stepper), bounded_dt(stepper, stages)), true);
    attempt.measured = stages;
    PetscCall(ssp_attempt(stepper, stages, &attempt));
    PetscCall(attempt_finish(stepper, &attempt));
    const StepTally *const tally = &attempt.tally;
    const bool is_sound = tally->largest.not_finite == 0 && !attempt_broke_bounds(&attempt);
    const double ratio = step_error_ratio(stepper, &attempt);
    progress->wanted_dt =
        is_sound ? next_length(progress->wanted_dt, attempt.dt, ratio, stages) : attempt.dt / 2;
    if (is_sound && ratio <= 1) {
      attempt_accept(stepper, &attempt);
      *taken = true;
      return PETSC_SUCCESS;
    }
    if (!attempt_reject(stepper, &attempt, progress->wanted_dt)) return PETSC_SUCCESS;
  }
}
