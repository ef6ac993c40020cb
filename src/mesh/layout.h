/* Where a rank keeps its nodal values.
 *
 * A field is indexed [row][block][node of the cell][lane]. The lanes of a block are neighbouring
 * cells along x, so a vector holds the same node of several cells whatever the degree, and a row
 * is one contiguous stream. There is one layer of ghost cells at both ends of every axis. The rows
 * are numbered with y fastest, ghost rows included, and row 0 is the first that is owned. A state
 * is one field per species, one after the other. Axes beyond the dimension have one cell with one
 * node and no ghosts, so a 1D mesh is a single row. */
#pragma once
#include "base/limits.h"

#include <stddef.h>

typedef struct {
  int dimension;
  int nodes[MAX_AXES];  /* of a cell, per axis */
  int cell_nodes;       /* they are counted with x fastest */
  int cells[MAX_AXES];  /* owned */
  int extent[MAX_AXES]; /* cells with ghosts and padding */
  int lanes, blocks;
  int slots;              /* lanes * blocks; cell i sits in slot i + 1 */
  int rows, owned_rows;   /* the rows run from -ghost_rows to below rows - ghost_rows */
  int ghost_rows;         /* before the first owned row, and after the last */
  int row_step[MAX_AXES]; /* to the next row along an axis; 0 for x */
  size_t row_size, size;  /* doubles in a row and in a field */
} Layout;

static inline Layout layout_create(int dimension, int degree, const int cells[], int lanes) {
  Layout layout = {
      .dimension = dimension, .cell_nodes = 1, .lanes = lanes, .rows = 1, .owned_rows = 1};
  for (int axis = 0; axis < MAX_AXES; axis++) {
    layout.nodes[axis] = axis < dimension ? degree + 1 : 1;
    layout.cells[axis] = axis < dimension ? cells[axis] : 1;
    layout.extent[axis] = axis < dimension ? cells[axis] + 2 : 1;
    layout.cell_nodes *= layout.nodes[axis];
    if (axis == 0) continue;
    layout.row_step[axis] = layout.rows;
    layout.ghost_rows += axis < dimension ? layout.rows : 0;
    layout.rows *= layout.extent[axis];
    layout.owned_rows *= layout.cells[axis];
  }
  layout.blocks = (cells[0] + 2 + lanes - 1) / lanes;
  layout.slots = layout.extent[0] = layout.blocks * lanes;
  layout.row_size = (size_t)layout.slots * layout.cell_nodes;
  layout.size = layout.row_size * layout.rows;
  return layout;
}

/* The row of a cell. Local cell indices run from -1 (a ghost) to cells[axis] (a ghost). */
static inline int layout_row_of(const Layout *layout, const int local[MAX_AXES]) {
  int j = 0;
  for (int axis = 1; axis < MAX_AXES; axis++) j += local[axis] * layout->row_step[axis];
  return j;
}

/* Owned row n, for n < owned_rows. */
static inline int layout_owned_row(const Layout *layout, int n) {
  return n < layout->cells[1] ? n : n + n / layout->cells[1] * 2;
}

/* The local index along y or z of the cells of row j. */
static inline int layout_row_index(const Layout *layout, int j, int axis) {
  return (j + layout->ghost_rows) / layout->row_step[axis] % layout->extent[axis] -
         (axis < layout->dimension);
}

/* The start of row j in a field. */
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

/* Which node along the axis node p of a cell is. */
static inline int layout_node_along(const Layout *layout, int p, int axis) {
  return p / layout_node_stride(layout, axis) % layout->nodes[axis];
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
  return axis ? (size_t)layout->slots * layout->row_step[axis] : 1;
}

/* The local index along an axis of the cell at this place. */
static inline int layout_cell_index(const Layout *layout, size_t cell, int axis) {
  return (int)(cell / layout_cell_stride(layout, axis) % layout->extent[axis]) -
         (axis < layout->dimension);
}

/* The index in a field of node 0 of the cell at this place. */
static inline size_t layout_cell_start(const Layout *layout, size_t cell) {
  const size_t lane = cell & (size_t)(layout->lanes - 1);
  return (cell - lane) * layout->cell_nodes + lane;
}

typedef struct Shells Shells;

/* The widths of the local cells, as the kernels read them. Along x they are indexed by slot, along
 * the other axes by j + ghost_rows. */
typedef struct {
  double *width[MAX_AXES], *inverse_width[MAX_AXES];
  double *section;                    /* of each row: the product of its widths across x */
  double *owned_width;                /* along x, or the volume of a shell; 0 unless owned */
  double node_weight[MAX_CELL_NODES]; /* of the Lobatto rule; they sum to 1 */
  Shells *shells; /* NULL unless the problem is radial; their shares replace the weights */
} Metrics;
