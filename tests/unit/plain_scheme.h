/* The semi-discrete scheme and the limiter of Sun, Carrillo and Shu, transcribed from the paper's
 * weak forms with no thought of speed. Arrays are indexed [c][p]: cell c and its node p, both
 * counted with x fastest. */
#pragma once
#include "mesh/basis.h"

#include <stdbool.h>

enum { MOST_CELLS = 11, MOST_ROWS = 6 };

typedef struct {
  double at[MOST_CELLS * MOST_ROWS][MAX_CELL_NODES];
} Field;

/* Axes beyond the dimension have one cell with one node. */
typedef struct {
  int dimension, cells[MAX_AXES];
  Basis basis[MAX_AXES];
  double width[MAX_AXES][MOST_CELLS];
  bool periodic;
} PlainMesh;

typedef struct {
  Field rho, xi, f, g, drift[MAX_AXES];
} PlainInput;

typedef struct {
  Field rate;
  double dissipation;      /* the integral of f |u|^2 */
  double jump_dissipation; /* the sum over the faces of alpha [g] [xi] / 2 */
} PlainResult;

/* The distance to the next cell or node along an axis. For MAX_AXES it is their number. */
int plain_cell_stride(const PlainMesh *mesh, int axis);
int plain_node_stride(const PlainMesh *mesh, int axis);
/* The index along an axis of cell c, or of node p. */
int plain_cell_along(const PlainMesh *mesh, int c, int axis);
int plain_node_along(const PlainMesh *mesh, int p, int axis);

#define EACH_NODE(mesh)                                                                            \
  for (int c = 0, cells = plain_cell_stride(mesh, MAX_AXES); c < cells; c++)                       \
    for (int p = 0, nodes = plain_node_stride(mesh, MAX_AXES); p < nodes; p++)

void plain_rate(const PlainMesh *mesh, const PlainInput *in, PlainResult *result);

/* Scales each cell about its mean into [0, upper]. */
void plain_limit(const PlainMesh *mesh, double upper, Field *rho);

double plain_weight(const PlainMesh *mesh, int c, int p);
