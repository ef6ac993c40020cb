/* Carries one line of nodes from one set of cells to another, with its mass and within its bounds.
 *
 * Where the density is smooth this is the L2 projection. Where it is steep, as in a tail or at a
 * front, its polynomial swings and would put mass ahead of it. There the density is taken to be
 * exponential from node to node, as the two-point fluxes take it. */
#pragma once
#include "formula/interval.h"
#include "mesh/mesh.h"

typedef struct LineRemap LineRemap;

/* From the cells of `from` that overlap those which this rank owns of `to`, along one axis. */
LineRemap *line_remap_create(const Mesh *from, const Mesh *to, int axis);
void line_remap_destroy(LineRemap *remap);

/* `in` holds the nodes of those cells of `from`. Infinite bounds make the map linear. */
void line_remap_apply(const LineRemap *remap, Interval bounds, const double *in, double *out);

/* The first of those cells, and their number. */
void overlapping_cells(const Mesh *from, const Mesh *to, int axis, int *first, int *count);
