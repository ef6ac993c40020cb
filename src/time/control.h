/* What -tolerance allows. */
#pragma once
#include "time/attempt.h"

/* The largest error / allowance over the species. `change` is the L1 change over the same time. */
double error_ratio(const Stepper *stepper, const Attempt *attempt, const double error[],
                   const double change[]);

/* The factor for the length of the next step, if the error grows like dt^order. */
double step_factor(double ratio, int order);

/* The step that error control asks for, held short enough to see the course of the run. */
double controlled_dt(const Stepper *stepper);

/* The step under both the min-reduced positivity bound and the diffusive bound. */
double bounded_dt(const Stepper *stepper, int stages);
