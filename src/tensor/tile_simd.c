/* Each kernel keeps a patch of the result in registers while it runs through a tile's columns. */
#include "tensor/tile.h"

#include "base/simd.h"

/* The patches fill three quarters of the registers: 32 with AVX-512, and otherwise 16. */
enum {
  TILE_VECTORS = TILE_ROWS / LANES,
  PATCH_LINES = LANES == 8 ? 8 : LANES,
  PATCH_TILES = LANES == 8 ? 3 : 1,
  PATCH_ROWS = LANES == 8 ? 8 : 4,
  PATCH_VECTORS = 3,
};

INLINE void deposit(double *to, Simd sum, bool adds) {
  simd_store(to, adds ? simd_load(to) + sum : sum);
}

INLINE void along_patch(const Tile *tile, int tiles, const double *in, size_t in_pitch, double *out,
                        size_t out_pitch, int lines, bool adds) {
  const int vectors = tiles * TILE_VECTORS;
  Simd sums[PATCH_LINES][PATCH_TILES * TILE_VECTORS];
  UNROLL
  for (int l = 0; l < lines; l++) {
    UNROLL
    for (int v = 0; v < vectors; v++) sums[l][v] = (Simd){0};
  }
  for (size_t j = 0; j < (size_t)tile->count; j++) {
    Simd column[PATCH_TILES * TILE_VECTORS];
    UNROLL
    for (int v = 0; v < vectors; v++)
      column[v] = simd_load(tile[v / TILE_VECTORS].entries + j * TILE_ROWS +
                            (size_t)(v % TILE_VECTORS) * LANES);
    UNROLL
    for (int l = 0; l < lines; l++) {
      UNROLL
      for (int v = 0; v < vectors; v++) sums[l][v] += column[v] * in[l * in_pitch + j];
    }
  }
  UNROLL
  for (int l = 0; l < lines; l++) {
    UNROLL
    for (int v = 0; v < vectors; v++)
      deposit(out + l * out_pitch + (size_t)v * LANES, sums[l][v], adds);
  }
}

/* Whether a patch of several tiles starts at this row, as it does in a dense matrix. */
INLINE bool shares_columns(const TileProduct *product, int row) {
  const Tile *const tile = &product->tiles[row / TILE_ROWS];
  bool shares = PATCH_TILES > 1 && row + (PATCH_TILES - 1) * TILE_ROWS < product->rows;
  for (int n = 1; shares && n < PATCH_TILES; n++)
    shares = tile[n].first == tile->first && tile[n].count == tile->count;
  return shares;
}

INLINE void along_strip(const TileProduct *product, size_t line, int lines, size_t in_pitch,
                        size_t out_pitch) {
  for (int row = 0; row < product->rows;) {
    const Tile *const tile = &product->tiles[row / TILE_ROWS];
    const int skipped = tile->count ? tile->first - product->first_column : 0;
    const double *const in = product->in + line * in_pitch + skipped;
    double *const out = product->out + line * out_pitch + row;
    const bool shares = shares_columns(product, row);
    if (shares)
      along_patch(tile, PATCH_TILES, in, in_pitch, out, out_pitch, lines, product->adds);
    else
      along_patch(tile, 1, in, in_pitch, out, out_pitch, lines, product->adds);
    row += (shares ? PATCH_TILES : 1) * TILE_ROWS;
  }
}

static void along_lines(const TileProduct *product, size_t lines, size_t in_pitch,
                        size_t out_pitch) {
  const unsigned saved = simd_flush_subnormals();
  size_t line = 0;
  for (; line + PATCH_LINES <= lines; line += PATCH_LINES)
    along_strip(product, line, PATCH_LINES, in_pitch, out_pitch);
  for (; line < lines; line++) along_strip(product, line, 1, in_pitch, out_pitch);
  simd_restore_subnormals(saved);
}

INLINE void across_patch(const TileProduct *product, int row, size_t x, int vectors, size_t width) {
  const Tile *const tile = &product->tiles[row / TILE_ROWS];
  const int skipped = tile->count ? tile->first - product->first_column : 0;
  const double *in = product->in + skipped * width + x, *entries = tile->entries + row % TILE_ROWS;
  Simd sums[PATCH_ROWS][PATCH_VECTORS];
  UNROLL
  for (int i = 0; i < PATCH_ROWS; i++) {
    UNROLL
    for (int v = 0; v < vectors; v++) sums[i][v] = (Simd){0};
  }
  for (int j = 0; j < tile->count; j++, in += width, entries += TILE_ROWS) {
    Simd values[PATCH_VECTORS];
    UNROLL
    for (int v = 0; v < vectors; v++) values[v] = simd_load(in + (size_t)v * LANES);
    UNROLL
    for (int i = 0; i < PATCH_ROWS; i++) {
      UNROLL
      for (int v = 0; v < vectors; v++) sums[i][v] += values[v] * entries[i];
    }
  }
  double *const out = product->out + row * width + x;
  const int rows = product->rows - row;
  const bool adds = product->adds;
  UNROLL
  for (int i = 0; i < PATCH_ROWS; i++) {
    if (i >= rows) break;
    UNROLL
    for (int v = 0; v < vectors; v++)
      deposit(out + i * width + (size_t)v * LANES, sums[i][v], adds);
  }
}

static void across_lines(const TileProduct *product, size_t width) {
  const unsigned saved = simd_flush_subnormals();
  const size_t step = (size_t)PATCH_VECTORS * LANES;
  size_t x = 0;
  for (; x + step <= width; x += step)
    for (int row = 0; row < product->rows; row += PATCH_ROWS)
      across_patch(product, row, x, PATCH_VECTORS, width);
  for (; x < width; x += LANES)
    for (int row = 0; row < product->rows; row += PATCH_ROWS)
      across_patch(product, row, x, 1, width);
  simd_restore_subnormals(saved);
}

INLINE void vector_patch(size_t rows, int columns, const double *matrix, const double *in,
                         double *out, int vectors) {
  Simd sums[2] = {{0}};
  for (int j = 0; j < columns; j++, matrix += rows) {
    UNROLL
    for (int v = 0; v < vectors; v++) sums[v] += simd_load(matrix + (size_t)v * LANES) * in[j];
  }
  UNROLL
  for (int v = 0; v < vectors; v++) deposit(out + (size_t)v * LANES, sums[v], true);
}

static void add_to_vector(int rows, int columns, const double *matrix, const double *in,
                          double *out) {
  const unsigned saved = simd_flush_subnormals();
  int i = 0;
  for (; i + 2 * LANES <= rows; i += 2 * LANES)
    vector_patch(rows, columns, matrix + i, in, out + i, 2);
  for (; i + LANES <= rows; i += LANES) vector_patch(rows, columns, matrix + i, in, out + i, 1);
  for (; i < rows; i++) {
    double sum = 0;
    for (int j = 0; j < columns; j++) sum += matrix[(size_t)j * rows + i] * in[j];
    out[i] += sum;
  }
  simd_restore_subnormals(saved);
}

const TileKernels ISA_SYMBOL(tile_kernels) = {along_lines, across_lines, add_to_vector};
