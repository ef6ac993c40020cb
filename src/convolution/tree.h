/* The convolution with one kernel on a graded or radial mesh in 1D, as a hierarchical matrix.
 *
 * The cells form a binary tree of clusters. Between two clusters on which the kernel is smooth, as
 * is tested against the formula, it acts through the Chebyshev points of both. What is left, near
 * the origin and the kinks of W, is integrated cell by cell. So the work is in proportion to the
 * nodes. Each rank receives the whole density and keeps the blocks of its own targets. */
#pragma once
#include "convolution/kernels.h"
#include "convolution/workload.h"

typedef struct TreeSum TreeSum;

/* All but tree_workload are collective. tree_create finds the blocks, and gives up with `fits`
 * false if they would take more than `most_products`. */
PetscErrorCode tree_create(const Mesh *mesh, const Kernels *kernels, int index,
                           double most_products, TreeSum **result, bool *fits);
Workload tree_workload(const TreeSum *sum);
PetscErrorCode tree_set_up(TreeSum *sum);
void tree_destroy(TreeSum *sum);
PetscErrorCode tree_add(const TreeSum *sum, const double *density, double *potential);
