/* What the last step says about the solution. Every rank comes to the same answers. */
#pragma once
#include "time/stepper.h"

/* Whether the solution has grown into a peak that the mesh cannot resolve. */
bool has_collapsed(const Stepper *stepper);
/* Raises RUN_FAILED if a density has left the range on which the model makes sense. */
PetscErrorCode require_valid_densities(const Stepper *stepper);
