/* Tables of numbers as NumPy, MATLAB, GROMACS and spreadsheets save them. */
#pragma once
#include "base/text.h"
#include "formula/grid.h"

typedef struct {
  double *values; /* row by row; the caller frees them */
  size_t rows, columns;
  size_t layers; /* of an array of three dimensions, which all count among the rows; otherwise 0 */
  int heading_line; /* of the last heading if it is as wide as a row, and so may be one; or 0 */
  bool has_late_x;  /* that heading has a column x after y, or after the values */
} Table;

/* Reads text or a .npy file, whatever its name, which stands for it in messages. */
bool table_parse(const char *name, const Text *bytes, Table *table, Message *why);

bool is_npy(const Text *bytes);
bool npy_parse(const char *name, const Text *bytes, Table *table, Message *why);

/* Takes each row for the coordinates of a point and then its value. The rows may come in any order,
 * and have to fill a grid. A table of a few long rows is read by columns instead. */
bool table_to_grid(const char *name, const Table *table, Grid *grid, Message *why);
