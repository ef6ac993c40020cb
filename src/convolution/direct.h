/* W*rho on a graded mesh, as a dense matrix per kernel. Memory and time grow with the square of the
 * number of nodes, hence MAX_DIRECT_SUM_NODES. */
#pragma once
#include "convolution/kernels.h"

typedef struct DirectSum DirectSum;

/* All are collective. */
PetscErrorCode direct_create(const Mesh *mesh, const Kernels *kernels, DirectSum **result);
PetscErrorCode direct_destroy(DirectSum *direct);
PetscErrorCode direct_add(const DirectSum *direct, const double *state, double *potential);
