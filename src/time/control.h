/* What -tolerance allows. */
#pragma once
#include "time/attempt.h"

/* The largest error / allowance over the species. */
double error_ratio(const Stepper *stepper, const Attempt *attempt, const double error[]);

/* The same for the time error of the method itself. */
double step_error_ratio(const Stepper *stepper, const Attempt *attempt);

/* The length of the next step or interval, if the error grows like length^order. */
double next_length(double planned, double taken, double ratio, int order);

/* The longest that still shows the course of the run in its history. */
double longest_interval(const Stepper *stepper);
/* The step that error control asks for, held to that. */
double controlled_dt(const Stepper *stepper);

/* The step under both the min-reduced positivity bound and the diffusive bound. */
double bounded_dt(const Stepper *stepper, int stages);
