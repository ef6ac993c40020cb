/* A tensor grid that is split among the ranks, with the halo that their matrices reach. */
#pragma once
#include "tensor/axis_matrix.h"
#include "tensor/exchange.h"

/* The values that a rank computes, and those that its next products read. */
typedef struct {
  Block own, needed;
  double *own_values, *needed_values;
  BlockExchange *exchange;
} SharedGrid;

/* It needs nothing yet, and has no values. */
SharedGrid shared_grid_of(int dimension, Block own);
void shared_grid_need(SharedGrid *grid, int axis, const AxisMatrix *matrix);
void shared_grid_clear(const SharedGrid *grid);

/* These are collective. Connecting allocates the values, once all needs are known. */
PetscErrorCode shared_grid_connect(MPI_Comm comm, SharedGrid *grid);
PetscErrorCode shared_grid_destroy(SharedGrid *grid);
PetscErrorCode shared_grid_fetch(const SharedGrid *grid);
