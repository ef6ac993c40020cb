/* What the steps say about the solution. Every rank comes to the same answers. */
#pragma once
#include "dg/resolution.h"
#include "time/stepper.h"

/* Collective. Whether the solution has drawn itself into a peak that the mesh cannot resolve. */
PetscErrorCode detect_collapse(const Stepper *stepper, bool *has_collapsed);
/* Collective, at a row of the history. Overwrites the stepper's `next`. */
PetscErrorCode monitor_resolution(Stepper *stepper, Reading reading, Resolution *resolution);
/* Raises RUN_FAILED if a density has left the range on which the model makes sense. */
PetscErrorCode require_valid_densities(const Stepper *stepper);
