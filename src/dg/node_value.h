/* The value of a potential at a node where a plain sample will not do. Cells that share a node get
 * the very same value unless the potential jumps between them. */
#pragma once
#include "formula/features.h"
#include "mesh/mesh.h"

typedef struct {
  const Mesh *mesh;
  Program *program;
  Features features;
} NodeValues;

NodeValues node_values_create(const Mesh *mesh, Pool *pool, Expr potential);
void node_values_destroy(NodeValues *potential);

/* Replaces the samples of a cell: at a jump on a face and at a removable singularity by the limit
 * from inside, and at an integrable singularity by a value nearby that stands for the node's share
 * of the cell. Values at walls are left alone. */
void node_values_mend(NodeValues *potential, const Cell *cell, double values[]);
