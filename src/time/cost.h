/* A model of the work of a step, in units of one stage. It counts operations and reads no clock, so
 * that a run repeats bit for bit. Its constants are measured ratios, and only need to be right to
 * within a factor of two. */
#pragma once
#include "time/method.h"

double convolution_cost(const Stepper *stepper);
double explicit_step_cost(const Stepper *stepper, int stages);
double implicit_step_cost(const Stepper *stepper, int stages);
/* The iterations of the linear solver that a first implicit step is expected to take. */
double expected_iterations(const Stepper *stepper);
