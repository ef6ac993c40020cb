/* What the jumps between cells reveal of the error of a field in space. */
#pragma once
#include "dg/operator.h"

/* Collective. Warns of each field that the mesh is too coarse for, unless it is in `told`, which it
 * then joins. The state has its ghosts. */
PetscErrorCode warn_of_coarse_fields(const Operator *op, double time, const double *state,
                                     unsigned *told);
