/* A matrix that acts along one axis of a block. It is stored in tiles of a few rows, each without
 * its leading and trailing columns of zeros, so one format serves dense and banded matrices. */
#pragma once
#include "tensor/block.h"
#include "tensor/tile.h"

typedef struct {
  Range rows, columns; /* all columns outside this range are zero */
  Tile *tiles;
} AxisMatrix;

/* Adds one row to `entries`, which are zero and have a place for every column. Returns a range that
 * holds all that it has touched. */
typedef Range (*RowFunction)(const void *context, int row, double entries[]);

AxisMatrix axis_matrix_create(Range rows, int column_count, RowFunction fill, const void *context);
void axis_matrix_destroy(AxisMatrix *matrix);

/* out = matrix * in along the axis, or out += that. The block `from` holds the matrix's columns.
 * That of `out` is the same, but with the matrix's rows along the axis. */
void axis_matrix_apply(Isa isa, const AxisMatrix *matrix, int axis, const Block *from,
                       const double *in, bool adds, double *out);

/* A Kronecker product: one matrix for each axis of a mesh in 2D or 3D. */
typedef struct {
  AxisMatrix along[MAX_AXES];
} Kronecker;

void kronecker_destroy(Kronecker *product);
/* The doubles of scratch space that kronecker_add needs between these blocks. */
size_t kronecker_scratch_size(int dimension, const Block *from, const Block *to);
/* out += (the sum of the products) * in. The block of `out` has the rows that they all share. */
void kronecker_add(const Mesh *mesh, int count, const Kronecker products[], const Block *from,
                   const double *in, double *out, double *scratch);
