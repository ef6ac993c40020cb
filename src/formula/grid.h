/* Values on a rectilinear grid: the content of a table. */
#pragma once
#include "base/limits.h"

#include <stdbool.h>
#include <stddef.h>

/* All parts lie in `numbers`, which is what ranks and checkpoints exchange: the dimension, the
 * counts, the positions along each axis, and the values with x fastest. */
typedef struct {
  int dimension;
  size_t count[MAX_AXES], stride[MAX_AXES], size;
  double *position[MAX_AXES], *values;
  double *numbers;
  size_t length; /* of `numbers` */
} Grid;

/* The positions and the values are 0 at first. */
Grid grid_create(int dimension, const size_t count[]);
/* Copies the `numbers` of a grid. Returns false if they are those of none. */
bool grid_unpack(const double numbers[], size_t length, Grid *grid);
void grid_destroy(Grid *grid);
bool grid_equals(const Grid *a, const Grid *b);

/* The index along axis `a` of the grid point with the flat index `node`. */
static inline size_t grid_index(const Grid *grid, size_t node, int a) {
  return node / grid->stride[a] % grid->count[a];
}

/* The interval between two positions that holds x, or else the nearest one. */
size_t grid_locate(const Grid *grid, int a, double x);

/* The mean distance of a value from what its neighbours predict: the noise of measured data. */
double grid_scatter(const Grid *grid);
