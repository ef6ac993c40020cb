/* The vector kernels of a product along an axis. The reference BLAS is ten times slower, and knows
 * nothing of the zeros around a band. */
#pragma once
#include "base/isa.h"

#include <stddef.h>

enum { TILE_ROWS = MAX_LANES };

typedef struct {
  int first, count; /* of its columns */
  double *entries;  /* [column][TILE_ROWS], with zeros in rows beyond the matrix */
} Tile;

typedef struct {
  const Tile *tiles;
  int rows;
  const double *in;
  int first_column; /* at which `in` starts */
  double *out;
  bool adds;
} TileProduct;

typedef struct {
  /* out[line * out_pitch + i] = sum_j M_ij in[line * in_pitch + j]. Writes whole tiles. */
  void (*along_lines)(const TileProduct *product, size_t lines, size_t in_pitch, size_t out_pitch);
  /* out[i * width + x] = sum_j M_ij in[j * width + x]. The width is a multiple of MAX_LANES. */
  void (*across_lines)(const TileProduct *product, size_t width);
  /* out[i] += sum_j matrix[j * rows + i] in[j], for a small matrix that is not in tiles. */
  void (*add_to_vector)(int rows, int columns, const double *matrix, const double *in, double *out);
} TileKernels;

ISA_DECLARE(TileKernels, tile_kernels);
