/* Which method takes the next step: the one that is expected to cost least per unit of time. */
#pragma once
#include "time/method.h"

/* The e-foldings or radians of a smooth solution that one step of the method can span. */
double method_reach(const Stepper *stepper, const Method *method);

/* No rule of caution asks for a shorter step, which would drown in the rounding of the time. */
double shortest_telling_dt(const Stepper *stepper);

/* The longest step that is stable, and that follows a hidden unstable mode or a tail which its
 * source multiplies. Either may come to decide the run, although no norm sees it yet. */
double method_longest_dt(const Stepper *stepper, const Method *method);

/* Chooses the first method, for a solution that is thought to have this time scale. */
void choice_start(Stepper *stepper, double time_scale);
/* Sets the controller's method and its accurate step. No step will be longer than `longest`. */
void choice_revise(Stepper *stepper, double longest);
/* After an attempt of `dt`, whose error shows that `accurate_dt` would have met the tolerance.
 * `time_scale` is that of the solution as its slopes show it, or 0 if the attempt failed. */
void choice_learn(Stepper *stepper, double dt, double accurate_dt, double time_scale);
