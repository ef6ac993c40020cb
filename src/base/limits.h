/* The stated limits; docs/options.md lists them for users. */
#pragma once

enum {
  MAX_AXES = 3,
  MAX_DEGREE = 8,
  MAX_NODES = MAX_DEGREE + 1,             /* per cell and axis */
  MAX_CELL_LINES = MAX_NODES * MAX_NODES, /* along one axis */
  MAX_CELL_NODES = MAX_CELL_LINES * MAX_NODES,
  MAX_SIDES = 2 * MAX_AXES,
  MAX_SPECIES = 8,
  MAX_FIELDS = 8,
  MAX_INTEGRALS = 32,
  MAX_STATE_VARIABLES = 16, /* species, fields, and the integrals and outfluxes that formulas use */
  MAX_NAME = 32,
  MAX_CELLS_PER_AXIS = 10000000,
  MAX_FORMULA_LENGTH = 20000,
  MAX_FORMULA_NESTING = 200,
  MAX_OPTIONS = 2000,
  MAX_OPTION_FILE_NESTING = 8,
  MAX_OPTION_FILE_BYTES = 1 << 20,
  MAX_TABLE_BYTES = 256 << 20,
  MAX_SNAPSHOTS = 100000,
  MAX_DIRECT_SUM_NODES = 16384,
};

static const char AXIS_NAMES[MAX_AXES + 1] = "xyz";
