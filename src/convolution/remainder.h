/* The convolution with what is left of W once a sum of Gaussians is taken away, on a graded mesh in
 * 2D or 3D. The density is projected onto equal cells, convolved there by the FFT, and the result
 * is interpolated at the nodes. */
#pragma once
#include "convolution/separation.h"
#include "convolution/workload.h"

typedef struct RemainderSum RemainderSum;

/* These are collective. There are `refinement` >= 1 equal cells for each cell along an axis.
 * `taken` may be NULL, and has to outlive the set-up. */
PetscErrorCode remainder_create(const Mesh *mesh, const Kernels *kernels, int index,
                                const Separation *taken, double refinement, RemainderSum **result);
PetscErrorCode remainder_set_up(RemainderSum *sum);
PetscErrorCode remainder_destroy(RemainderSum *sum);
PetscErrorCode remainder_add(const RemainderSum *sum, const double *density, double *potential);

Workload remainder_workload(const RemainderSum *sum);
const Mesh *remainder_mesh(const RemainderSum *sum);
