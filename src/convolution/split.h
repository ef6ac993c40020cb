/* The convolution with a kernel that does not separate, on a graded mesh in 2D or 3D.
 *
 * W is split as in Ewald's method. A sum of Gaussians follows it near the origin, and acts on the
 * mesh itself, however small its cells are. The remainder is flat there and has all the kinks
 * further out. It acts on equal cells. Unlike the other sums, this one is therefore only as
 * accurate as those cells allow, and it can estimate its error. */
#pragma once
#include "convolution/kernels.h"
#include "convolution/workload.h"

typedef struct SplitSum SplitSum;

/* These are collective. */
PetscErrorCode split_create(const Mesh *mesh, const Kernels *kernels, int index, SplitSum **result);
PetscErrorCode split_set_up(SplitSum *sum);
PetscErrorCode split_destroy(SplitSum *sum);
PetscErrorCode split_add(const SplitSum *sum, const double *density, double *potential);
/* Adds an estimate of the error of W*source to `potential`. Also finds the error of its force on
 * the target over the size of that force, where both are integrated over the target's mass. */
PetscErrorCode split_add_error(const SplitSum *sum, const double *source, const double *target,
                               double *potential, double *force_error);

Workload split_workload(const SplitSum *sum);
void split_describe(const SplitSum *sum, Text *text);
