/* Where a rank keeps its nodal values.
 *
 * A field is indexed [row][block][node of the cell][lane]. The lanes of a block are neighbouring
 * cells along x, so a vector holds the same node of several cells whatever the degree, and a row
 * is one contiguous stream. Each row has a ghost cell at both ends, and in 2D there is a ghost row
 * below and above. A state is one field per species, one after the other. A 1D mesh is a single
 * row with one node along y. */
#pragma once
#include "base/limits.h"

#include <stddef.h>

typedef struct {
  int dimension;
  int nodes[MAX_AXES]; /* of a cell, per axis */
  int cell_nodes;      /* node p is (p % nodes[0], p / nodes[0]) */
  int cells[MAX_AXES]; /* owned */
  int lanes, blocks;
  int slots; /* lanes * blocks; cell i sits in slot i + 1 */
  int ghost_rows, rows;
  size_t row_size, size; /* doubles in a row and in a field */
} Layout;

static inline Layout layout_create(int dimension, int degree, const int cells[], int lanes) {
  Layout layout = {.dimension = dimension, .cell_nodes = 1, .lanes = lanes};
  for (int axis = 0; axis < MAX_AXES; axis++) {
    layout.nodes[axis] = axis < dimension ? degree + 1 : 1;
    layout.cells[axis] = axis < dimension ? cells[axis] : 1;
    layout.cell_nodes *= layout.nodes[axis];
  }
  layout.blocks = (cells[0] + 2 + lanes - 1) / lanes;
  layout.slots = layout.blocks * lanes;
  layout.ghost_rows = dimension > 1;
  layout.rows = layout.cells[1] + 2 * layout.ghost_rows;
  layout.row_size = (size_t)layout.slots * layout.cell_nodes;
  layout.size = layout.row_size * layout.rows;
  return layout;
}

/* Local cell indices run from -1 (a ghost) to cells[axis] (a ghost). */
static inline size_t layout_row(const Layout *layout, int j) {
  return (size_t)(j + layout->ghost_rows) * layout->row_size;
}

static inline size_t layout_in_row(const Layout *layout, int i, int node) {
  const int block = (i + 1) / layout->lanes, lane = (i + 1) % layout->lanes;
  return ((size_t)block * layout->cell_nodes + node) * layout->lanes + lane;
}

static inline size_t layout_index(const Layout *layout, int i, int j, int node) {
  return layout_row(layout, j) + layout_in_row(layout, i, node);
}

/* The widths of the local cells, as the kernels read them. Along x they are indexed by slot, along
 * y by j + ghost_rows. */
typedef struct {
  double *width[MAX_AXES], *inverse_width[MAX_AXES];
  double *owned_width;                /* along x; 0 in ghost and padding slots */
  double node_weight[MAX_CELL_NODES]; /* of the Lobatto rule; they sum to 1 */
} Metrics;
