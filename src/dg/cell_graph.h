/* The local cells and their faces as flat lists, for code that goes through them one by one. A cell
 * is named by its place, as layout_cell gives it. */
#pragma once
#include "mesh/mesh.h"

typedef struct {
  const Layout *layout;
  const Shells *shells; /* NULL unless the problem is radial */
  size_t count;         /* of places, with ghosts and padding */
  int owned_count;
  size_t *owned;           /* the places of the owned cells, with x fastest */
  double *volume;          /* by place; 0 unless the cell is owned */
  double *width[MAX_AXES]; /* by place */
  int face_count[MAX_AXES];
  size_t *faces[MAX_AXES]; /* every face of an owned cell, as the place of the cell below it */
} CellGraph;

CellGraph cell_graph_create(const Mesh *mesh);
void cell_graph_destroy(CellGraph *graph);
