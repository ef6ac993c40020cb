/* The errors in space that the watch of resolution.h cannot see, because they stay in a state at
 * rest: those of a field, and those of the flux through an open wall. */
#pragma once
#include "dg/operator.h"

/* Collective. Warns of each component that the mesh is too coarse for, unless it is in `told`,
 * which it then joins. The state has its ghosts. */
PetscErrorCode warn_of_thin_layers(const Operator *op, double time, const double *state,
                                   unsigned *told);
