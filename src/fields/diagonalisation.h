/* A direct solver for (shift + A) x = b on a mesh in 2D or 3D, where A is a sum of one operator per
 * axis. It transforms to the modes of all axes but the longest, and solves a banded system along
 * that one for each mode. */
#pragma once
#include "mesh/mesh.h"

/* The matrix is n x n and row-major, for the n = cells * (degree + 1) nodes of the whole axis, and
 * the same on all ranks. diag(mass) * matrix is symmetric and positive semi-definite, where a
 * node's mass is its cell's width times its Lobatto weight. A fixed node, which is the first or the
 * last, is held at 0: its row and column are left out. `is_fixed` may be NULL. */
typedef struct {
  const double *matrix;
  const bool *is_fixed;
} AxisOperator;

typedef struct Diagonalisation Diagonalisation;

/* All are collective. The operators are not needed after the first call. If `is_singular`, the
 * constant is in the null space: the mean is taken off b, and x has the mean 0. Otherwise shift + A
 * has to be positive definite. */
PetscErrorCode diagonalisation_create(const Mesh *mesh, const AxisOperator axes[], double shift,
                                      bool is_singular, Diagonalisation **result);
/* Replaces b by x in the owned cells. x is 0 at every node that is fixed along some axis. */
PetscErrorCode diagonalisation_solve(Diagonalisation *solver, double *field);
void diagonalisation_destroy(Diagonalisation *solver);

/* The multiplications of the transforms of a solve, for each node. Not collective. */
double diagonalisation_products(const Diagonalisation *solver);
/* About what a rank needs for a solver, at the peak of its set-up. */
double diagonalisation_bytes(const Mesh *mesh);
