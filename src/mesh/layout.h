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

/* The nodes of a cell form cell_nodes / nodes[axis] lines along each axis. Node r of a line is
 * layout_line_start + r * layout_node_stride. */
static inline int layout_node_stride(const Layout *layout, int axis) {
  int stride = 1;
  for (int a = 0; a < axis; a++) stride *= layout->nodes[a];
  return stride;
}

static inline int layout_line_start(const Layout *layout, int axis, int line) {
  const int stride = layout_node_stride(layout, axis);
  return line % stride + line / stride * stride * layout->nodes[axis];
}

/* The place of a cell in an array with one entry per cell. Such an array has layout_cell_count
 * entries, which lets a vector be loaded from any cell. */
static inline size_t layout_cell(const Layout *layout, int i, int j) {
  return (size_t)(j + layout->ghost_rows) * layout->slots + i + 1;
}

static inline size_t layout_cell_count(const Layout *layout) {
  return (size_t)layout->rows * layout->slots + layout->lanes;
}

/* The distance in such an array to the next cell along an axis. */
static inline size_t layout_cell_stride(const Layout *layout, int axis) {
  return axis ? layout->slots : 1;
}

/* The index in a field of node 0 of the cell at this place. */
static inline size_t layout_cell_start(const Layout *layout, size_t cell) {
  const size_t lane = cell & (size_t)(layout->lanes - 1);
  return (cell - lane) * layout->cell_nodes + lane;
}

/* The widths of the local cells, as the kernels read them. Along x they are indexed by slot, along
 * y by j + ghost_rows. */
typedef struct {
  double *width[MAX_AXES], *inverse_width[MAX_AXES];
  double *owned_width;                /* along x; 0 in ghost and padding slots */
  double node_weight[MAX_CELL_NODES]; /* of the Lobatto rule; they sum to 1 */
} Metrics;
