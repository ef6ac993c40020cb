/* What -tolerance allows: the one measure of the error of a step, for every method. */
#pragma once
#include "time/method.h"

/* The largest error / allowance over the species. A step stands if this is at most 1. */
double error_ratio(const Stepper *stepper, const Method *method, const Attempt *attempt);

/* The share of its own change by which a step may now be wrong. */
double error_share_of_change(const Stepper *stepper, const Method *method);

/* The L1 norm that rounding alone gives the error of species `a` in this step. */
double error_of_rounding(const Stepper *stepper, const Method *method, const StepSummary *summary,
                         double dt, int a);
