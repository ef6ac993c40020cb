#include "formula/grid.h"

#include "base/memory.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* The pieces of an interpolant meet in kinks of its slope, so even exact data count as uncertain by
 * this part of their size. */
static const double LEAST_SCATTER = 1e-8;

enum { REACH = 2 };

Grid grid_create(int dimension, const size_t count[]) {
  Grid grid = {.dimension = dimension, .size = 1, .length = 1 + (size_t)dimension};
  for (int a = 0; a < dimension; a++) {
    grid.count[a] = count[a];
    grid.stride[a] = grid.size;
    grid.size *= count[a];
    grid.length += count[a];
  }
  grid.length += grid.size;
  grid.numbers = allocate(grid.length, sizeof(double));
  grid.numbers[0] = dimension;
  grid.values = grid.numbers + 1 + dimension;
  for (int a = 0; a < dimension; a++) {
    grid.numbers[1 + a] = (double)count[a];
    grid.position[a] = grid.values;
    grid.values += count[a];
  }
  return grid;
}

bool grid_unpack(const double numbers[], size_t length, Grid *grid) {
  if (length <= MAX_AXES || !(numbers[0] >= 1 && numbers[0] <= MAX_AXES)) return false;
  const int dimension = (int)numbers[0];
  size_t count[MAX_AXES];
  double size = 1, header = 1 + dimension;
  for (int a = 0; a < dimension; a++) {
    if (!(numbers[1 + a] >= 2 && numbers[1 + a] <= (double)length)) return false;
    count[a] = (size_t)numbers[1 + a];
    size *= (double)count[a];
    header += (double)count[a];
  }
  if (header + size != (double)length) return false;
  *grid = grid_create(dimension, count);
  memcpy(grid->numbers, numbers, length * sizeof(double));
  return true;
}

void grid_destroy(Grid *grid) {
  free(grid->numbers);
  *grid = (Grid){0};
}

bool grid_equals(const Grid *a, const Grid *b) {
  if (a->length != b->length) return false;
  for (size_t n = 0; n < a->length; n++)
    if (a->numbers[n] != b->numbers[n]) return false;
  return true;
}

size_t grid_locate(const Grid *grid, int a, double x) {
  size_t below = 0, above = grid->count[a] - 1;
  while (above - below > 1) {
    const size_t middle = (below + above) / 2;
    if (x < grid->position[a][middle])
      above = middle;
    else
      below = middle;
  }
  return below;
}

/* How far a value lies from the cubic through two neighbours on either side. */
static double surprise(const double *x, const double *f, ptrdiff_t stride) {
  double predicted = 0;
  for (int j = -REACH; j <= REACH; j++) {
    double term = j ? f[j * stride] : 0;
    for (int k = -REACH; k <= REACH; k++)
      if (k && k != j) term *= (x[0] - x[k]) / (x[j] - x[k]);
    predicted += term;
  }
  return fabs(f[0] - predicted);
}

double grid_scatter(const Grid *grid) {
  double surprises = 0, size = 0;
  for (size_t node = 0; node < grid->size; node++) {
    size += fabs(grid->values[node]);
    for (int a = 0; a < grid->dimension; a++) {
      const size_t i = grid_index(grid, node, a);
      if (i < REACH || i + REACH >= grid->count[a]) continue;
      surprises += surprise(grid->position[a] + i, grid->values + node, (ptrdiff_t)grid->stride[a]);
    }
  }
  return fmax(surprises, LEAST_SCATTER * size) / (double)grid->size;
}
