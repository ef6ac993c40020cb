/* A state with a mesh of its own, so that it outlives the problem that it comes from. */
#pragma once
#include "adapt/transfer.h"
#include "dg/operator.h"

typedef struct {
  Mesh mesh;
  double *state; /* NULL if there is no solution */
} Solution;

/* All are collective. */
PetscErrorCode solution_keep(const Operator *op, const MeshSettings *settings, const double *state,
                             Solution *solution);
PetscErrorCode solution_destroy(Solution *solution);

/* Fills a state of `op` through a transfer from the solution's mesh. Densities keep their mass and
 * their bounds. */
PetscErrorCode solution_carry(const Solution *solution, const Transfer *transfer,
                              const Operator *op, double *state);

/* The L1 distance between two solutions over the L1 norm of the second, for the species in which
 * that is largest. It is integrated on the mesh with more nodes. No norm is taken to be below its
 * entry of `least_norms`. */
PetscErrorCode solution_distance(const Solution *a, const Solution *b, int species,
                                 const double least_norms[], double *distance);
