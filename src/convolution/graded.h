/* The convolution with one kernel on a graded or radial mesh, by the method that suits both. */
#pragma once
#include "convolution/kernels.h"
#include "convolution/workload.h"

typedef struct GradedSum GradedSum;

/* These are collective. graded_create chooses, and refuses what no method can do. */
PetscErrorCode graded_create(const Mesh *mesh, const Kernels *kernels, int index,
                             GradedSum **result);
PetscErrorCode graded_set_up(GradedSum *sum);
PetscErrorCode graded_destroy(GradedSum *sum);
PetscErrorCode graded_add(const GradedSum *sum, const double *density, double *potential);
/* The relative error of the force on the target, which is 0 unless the sum is split; see split.h.
 */
PetscErrorCode graded_force_error(const GradedSum *sum, const double *source, const double *target,
                                  double *error);

Workload graded_workload(const GradedSum *sum);
/* Appends the name of the method. */
void graded_describe(const GradedSum *sum, Text *text);
