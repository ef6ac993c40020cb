/* Tables of numbers as NumPy, MATLAB and spreadsheets save them. */
#pragma once
#include "base/text.h"

typedef struct {
  double *values; /* row by row; the caller frees them */
  size_t rows, columns;
} Table;

/* `name` stands for the file in messages. */
bool table_parse(const char *name, const Text *bytes, Table *table, Message *why);
