/* From a list of points with their values to a grid. */
#include "base/memory.h"
#include "input/table.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Within these limits no derivative of the interpolant overflows. */
static const double LARGEST_NUMBER = 1e100, LEAST_SPACING = 1e-90;

typedef struct {
  const char *name;
  const double *numbers;
  size_t count, point_stride, entry_stride;
  int dimension;
} Points;

/* A coordinate of point n, or with `entry` equal to the dimension its value. */
static double entry_of(const Points *points, size_t n, int entry) {
  return points->numbers[n * points->point_stride + entry * points->entry_stride];
}

static bool check_finite(const Points *points, Message *why) {
  for (size_t n = 0; n < points->count; n++)
    for (int entry = 0; entry <= points->dimension; entry++)
      if (!(fabs(entry_of(points, n, entry)) <= LARGEST_NUMBER))
        return REFUSE(
            why,
            "%s holds %g in point %zu, which is not finite or beyond %g. Correct or remove it.",
            points->name, entry_of(points, n, entry), n + 1, LARGEST_NUMBER);
  return true;
}

static int compare_numbers(const void *first, const void *second) {
  const double a = *(const double *)first, b = *(const double *)second;
  return (a > b) - (a < b);
}

/* Sorted, and each one once. Returns their number. */
static size_t list_positions(const Points *points, int a, double positions[]) {
  for (size_t n = 0; n < points->count; n++) positions[n] = entry_of(points, n, a);
  qsort(positions, points->count, sizeof(double), compare_numbers);
  size_t count = 1;
  for (size_t n = 1; n < points->count; n++)
    if (positions[n] != positions[count - 1]) positions[count++] = positions[n];
  return count;
}

static bool refuse_gaps(const Points *points, double size, Message *why) {
  return REFUSE(
      why,
      "%s has %d columns, but its %zu points do not fill the grid of %.0f that their "
      "coordinates span. Give a value for every pair of x and y or, for a function of one "
      "variable, keep two columns.",
      points->name, points->dimension + 1, points->count, size);
}

static bool create_axes(const Points *points, Grid *grid, Message *why) {
  double *const positions = allocate(points->count * points->dimension, sizeof(double));
  size_t count[MAX_AXES];
  double size = 1;
  bool ok = true;
  for (int a = 0; a < points->dimension; a++) {
    count[a] = list_positions(points, a, positions + a * points->count);
    size *= (double)count[a];
    for (const double *x = positions + a * points->count;
         x + 1 < positions + a * points->count + count[a]; x++)
      if (x[1] - x[0] < LEAST_SPACING)
        ok =
            REFUSE(why, "%s has the positions %g and %g, which are less than %g apart. Remove one.",
                   points->name, x[0], x[1], LEAST_SPACING);
    if (count[a] < 2)
      ok = REFUSE(why, "%s has one position along %c. Give at least two.", points->name, "xyz"[a]);
  }
  if (ok && size > (double)points->count) ok = refuse_gaps(points, size, why);
  if (ok) *grid = grid_create(points->dimension, count);
  for (int a = 0; ok && a < points->dimension; a++)
    memcpy(grid->position[a], positions + a * points->count, count[a] * sizeof(double));
  free(positions);
  return ok;
}

static size_t node_of(const Points *points, size_t n, const Grid *grid) {
  size_t node = 0;
  for (int a = 0; a < grid->dimension; a++) {
    const double x = entry_of(points, n, a);
    const size_t i = grid_locate(grid, a, x);
    node += (i + (x > grid->position[a][i])) * grid->stride[a];
  }
  return node;
}

static bool fill_values(const Points *points, const Grid *grid, Message *why) {
  for (size_t node = 0; node < grid->size; node++) grid->values[node] = NAN;
  size_t filled = 0;
  for (size_t n = 0; n < points->count; n++) {
    double *const slot = &grid->values[node_of(points, n, grid)];
    const double value = entry_of(points, n, points->dimension);
    if (!isnan(*slot) && *slot != value)
      return REFUSE(
          why,
          "%s repeats a position: point %zu, at x = %.9g, has the value %.9g and an earlier "
          "one has %.9g. Keep one of them, or write the positions with more digits.",
          points->name, n + 1, entry_of(points, n, 0), value, *slot);
    filled += isnan(*slot) != 0;
    *slot = value;
  }
  return filled == grid->size || refuse_gaps(points, (double)grid->size, why);
}

bool table_to_grid(const char *name, const Table *table, Grid *grid, Message *why) {
  /* A grid in 3D has at least eight points. */
  const bool is_by_columns = table->columns > MAX_AXES + (table->rows >= 1 << MAX_AXES);
  const size_t entries = is_by_columns ? table->rows : table->columns;
  *grid = (Grid){0};
  if (table->layers || entries < 2 || entries > MAX_AXES + 1)
    return REFUSE(why,
                  "%s has %zu rows of %zu values. Give two columns, x and the value, or one more "
                  "for each of y "
                  "and z.",
                  name, table->rows, table->columns);
  if (table->has_late_x && !is_by_columns)
    return REFUSE(why,
                  "%s:%d: the heading has x in a later column, but x has to come first and the "
                  "value last. Reorder the columns, or rename them.",
                  name, table->heading_line);
  const Points points = {name,
                         table->values,
                         is_by_columns ? table->columns : table->rows,
                         is_by_columns ? 1 : table->columns,
                         is_by_columns ? table->columns : 1,
                         (int)entries - 1};
  const bool ok = check_finite(&points, why) && create_axes(&points, grid, why) &&
                  fill_values(&points, grid, why);
  if (!ok) grid_destroy(grid);
  return ok;
}
