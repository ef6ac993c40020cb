/* The value of a wall may follow a field or an integral. What the held nodes store as it changes
 * does not pass the wall, and leaving that out would make the outflux first order. */
#pragma once
#include "dg/extension.h"

/* Collective. Takes it off the outfluxes, given by component. The stage must have been evaluated
 * last, as a slope. */
PetscErrorCode wall_storage_subtract(Extension *extension, double time, const Stage *stage,
                                     double outflux[][MAX_SIDES]);
