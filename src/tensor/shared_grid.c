#include "tensor/shared_grid.h"

SharedGrid shared_grid_of(int dimension, Block own) {
  SharedGrid grid = {.own = own};
  for (int a = dimension; a < MAX_AXES; a++) grid.needed.along[a] = (Range){0, 1};
  return grid;
}

void shared_grid_need(SharedGrid *grid, int axis, const AxisMatrix *matrix) {
  grid->needed.along[axis] = range_hull(grid->needed.along[axis], matrix->columns);
}

void shared_grid_clear(const SharedGrid *grid) {
  memset(grid->own_values, 0, block_size(&grid->own) * sizeof(double));
}

PetscErrorCode shared_grid_connect(MPI_Comm comm, SharedGrid *grid) {
  const bool needs_halo = memcmp(&grid->own, &grid->needed, sizeof(Block)) != 0;
  grid->own_values = block_create_values(&grid->own);
  grid->needed_values = needs_halo ? block_create_values(&grid->needed) : grid->own_values;
  return block_exchange_create(comm, &grid->own, &grid->needed, &grid->exchange);
}

PetscErrorCode shared_grid_destroy(SharedGrid *grid) {
  if (grid->needed_values != grid->own_values) free(grid->needed_values);
  free(grid->own_values);
  return block_exchange_destroy(grid->exchange);
}

PetscErrorCode shared_grid_fetch(const SharedGrid *grid) {
  return block_exchange_run(grid->exchange, grid->own_values, grid->needed_values);
}
