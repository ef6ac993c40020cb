/* Which method -stepping auto uses next: SSP-RK3, with capped speeds or cautiously under the
 * positivity bound, or a super-step. Super-steps that do not pay are tried ever more rarely. */
#pragma once
#include "time/attempt.h"

enum { SSP_STAGES = 3 };

/* Collective. Before each attempt. */
PetscErrorCode method_choose(Stepper *stepper);
/* The step that is both accurate and stable for the chosen method. */
double method_dt(const Stepper *stepper);
/* The stiffness that a super-step is laid out for. */
double method_super_stiffness(const Progress *progress);

/* After an attempt that its error limits. `ratio` is that error as a share of what is allowed, and
 * `alteration` the same for what the cap and the repairs altered. */
void method_revise_stiffness(Stepper *stepper, const Attempt *attempt, double ratio,
                             double alteration);
/* After an attempt that broke the bounds or met a NaN. */
void method_fall_back(Progress *progress);
/* After an accepted one: what was learnt of the stiffness fades. */
void method_after_step(Progress *progress);
