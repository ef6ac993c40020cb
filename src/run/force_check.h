/* Watches the error of a kernel that does not separate; see convolution/split.h. */
#pragma once
#include "time/stepper.h"

/* Collective. Warns if that error matters for the present state. */
PetscErrorCode warn_of_blurred_kinks(Stepper *stepper);
