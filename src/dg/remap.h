/* Carries a piecewise polynomial over to the mesh by L2 projection, which keeps the mass. */
#pragma once
#include "mesh/mesh.h"

/* A tensor mesh of any degree; one with degree 0 holds cell means. Axes beyond the dimension are
 * the single cell [0, 1] of degree 0. */
typedef struct {
  int cells[MAX_AXES], degree[MAX_AXES];
  double *faces[MAX_AXES];
} ForeignMesh;

/* The foreign cells first <= c < first + count. */
typedef struct {
  int first[MAX_AXES], count[MAX_AXES];
} CellRange;

/* The foreign cells that overlap this rank's. */
CellRange remap_needed_cells(const Mesh *mesh, const ForeignMesh *foreign);

/* `values` holds the nodes of those cells as in a snapshot, x fastest. */
void remap(const Mesh *mesh, const ForeignMesh *foreign, const double *values, double *field);
