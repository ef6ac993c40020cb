/* The cell that adds most to an error. Shares are compared on a coarse scale, and among equals the
 * last cell wins, so that neither rounding nor the partition decides between mirror images. */
#pragma once
#include "mesh/mesh.h"

typedef struct {
  double share, level; /* the largest so far, and its step on the scale */
  double centre[MAX_AXES];
} WorstCell;

static const WorstCell NO_WORST_CELL = {.level = -INFINITY};

/* The cells must come in the order of mesh_cell. */
void worst_cell_offer(WorstCell *worst, const Cell *cell, double share);
/* Collective. Replaces this rank's worst cell by that of the whole mesh. */
PetscErrorCode worst_cell_agree(const Mesh *mesh, WorstCell *worst);
