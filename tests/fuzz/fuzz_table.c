/* A table, as text or .npy, is refused with a message, or else holds as many values as its shape
 * says. If it is a grid, its interpolant stays within the range of its values. */
#include "formula/interpolant.h"
#include "fuzz.h"
#include "input/table.h"

#include <math.h>
#include <stdlib.h>

static void check_interpolant(Grid grid) {
  Grid copy;
  if (!grid_unpack(grid.numbers, grid.length, &copy) || !grid_equals(&grid, &copy)) abort();
  grid_destroy(&copy);
  Interpolant *const table = interpolant_create(grid);
  double lower[MAX_AXES] = {0}, upper[MAX_AXES] = {0}, middle[MAX_AXES] = {0};
  for (int a = 0; a < grid.dimension; a++) {
    lower[a] = grid.position[a][0];
    upper[a] = grid.position[a][grid.count[a] - 1];
    middle[a] = (lower[a] + upper[a]) / 2;
  }
  Extremes slope[MAX_AXES];
  const Extremes range = interpolant_bounds(table, lower, upper, slope);
  const double value = interpolant_value(table, 0, middle);
  if (!(value >= range.least && value <= range.most)) abort();
  interpolant_destroy(table);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
  Text text = text_of(data, size);
  Table table;
  Grid grid;
  Message why = {0};
  const bool is_table = table_parse("table", &text, &table, &why);
  for (size_t n = 0; is_table && n < table.rows * table.columns; n++)
    (void)((volatile double *)table.values)[n];
  if (is_table && table_to_grid("table", &table, &grid, &why))
    check_interpolant(grid);
  else if (!why.text[0])
    abort();
  free(table.values);
  text_destroy(&text);
  return 0;
}
