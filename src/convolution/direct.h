/* The convolution with one kernel as a dense matrix. It serves tiny meshes, and small ones if the
 * kernel does not separate. Memory and time grow with the square of the number of nodes. */
#pragma once
#include "convolution/kernels.h"
#include "convolution/workload.h"

typedef struct DirectSum DirectSum;

Workload direct_workload(const Mesh *mesh);

/* These are collective. */
PetscErrorCode direct_create(const Mesh *mesh, const Kernels *kernels, int index,
                             DirectSum **result);
PetscErrorCode direct_destroy(DirectSum *direct);
PetscErrorCode direct_add(const DirectSum *direct, const double *density, double *potential);
