/* Nodal fields as the arrays of a file. The mesh counts its axes from the fastest, x, and a file
 * counts them from the slowest. This is the one place that turns the order round. */
#pragma once
#include "hdf/hdf.h"
#include "mesh/mesh.h"

/* The position of the mesh's axis `a` among the dimensions of an array. */
static inline int file_axis(int dimension, int a) {
  return dimension - 1 - a;
}

/* Gives the block `count` entries from `start` on, out of `whole`, along the mesh's axis `a`. */
void block_set_axis(Block *block, int a, hsize_t whole, hsize_t start, hsize_t count);

/* This rank's part of a field. */
Block owned_nodes(const Mesh *mesh);
/* This rank's part of an array with one entry for each node along axis `a`. */
Block owned_nodes_along(const Mesh *mesh, int a);

/* All are collective. */
void field_write(HdfFile *file, const char *name, const Mesh *mesh, const double *field);
/* Fills the owned cells. */
void field_read(HdfFile *file, const char *name, const Mesh *mesh, double *field);
/* One of the two, by the direction of the transfer. */
void field_move(HdfTransfer transfer, const char *name, const Mesh *mesh, double *field);
/* Compares an array with its checksum, and keeps nothing of it. */
void array_verify(HdfFile *file, const char *name, Block block);
