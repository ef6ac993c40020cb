/* The convolution with one kernel on a graded or radial mesh, by the method that suits both. */
#pragma once
#include "convolution/split.h"

typedef struct GradedSum GradedSum;

/* These are collective. graded_create chooses, and refuses what no method can do. */
PetscErrorCode graded_create(const Mesh *mesh, const Kernels *kernels, int index,
                             GradedSum **result);
PetscErrorCode graded_set_up(GradedSum *sum);
PetscErrorCode graded_destroy(GradedSum *sum);
PetscErrorCode graded_add(const GradedSum *sum, const double *density, double *potential);

Workload graded_workload(const GradedSum *sum);
/* NULL unless W does not separate, and is split. */
const SplitSum *graded_split(const GradedSum *sum);
/* Appends the name of the method. */
void graded_describe(const GradedSum *sum, Text *text);
