#include "tensor/axis_matrix.h"

#include "base/memory.h"

/* The part of the second-level cache for entries that are read again for each few lines. */
enum { CACHED_BYTES = 256 << 10 };

static Range trim_zeros(const double entries[], Range range) {
  while (range.count && entries[range.first] == 0)
    range = (Range){range.first + 1, range.count - 1};
  while (range.count && entries[range_end(range) - 1] == 0) range.count--;
  return range;
}

/* Leaves the rows zero again. */
static Tile pack_tile(double *rows, size_t column_count, Range columns) {
  const Tile tile = {columns.first, columns.count,
                     allocate((size_t)columns.count * TILE_ROWS, sizeof(double))};
  for (int i = 0; i < TILE_ROWS; i++) {
    double *const row = rows + i * column_count + columns.first;
    for (size_t j = 0; j < (size_t)columns.count; j++) tile.entries[j * TILE_ROWS + i] = row[j];
    memset(row, 0, columns.count * sizeof *row);
  }
  return tile;
}

AxisMatrix axis_matrix_create(Range rows, int column_count, RowFunction fill, const void *context) {
  AxisMatrix matrix = {.rows = rows,
                       .tiles = allocate(divide_up(rows.count, TILE_ROWS), sizeof(Tile))};
  double *const buffer = allocate((size_t)TILE_ROWS * column_count, sizeof(double));
  for (int top = 0; top < rows.count; top += TILE_ROWS) {
    Range columns = {0};
    for (int i = 0; i < min_int(TILE_ROWS, rows.count - top); i++) {
      double *const row = buffer + (size_t)i * column_count;
      columns = range_hull(columns, trim_zeros(row, fill(context, rows.first + top + i, row)));
    }
    matrix.tiles[top / TILE_ROWS] = pack_tile(buffer, column_count, columns);
    matrix.columns = range_hull(matrix.columns, columns);
  }
  free(buffer);
  return matrix;
}

void axis_matrix_destroy(AxisMatrix *matrix) {
  for (int n = 0; n < divide_up(matrix->rows.count, TILE_ROWS); n++) free(matrix->tiles[n].entries);
  free(matrix->tiles);
}

/* A large matrix is taken in bands of tiles, each of which meets all lines while it is in cache. */
static void apply_along_lines(const TileKernels *kernels, const TileProduct *whole, size_t lines,
                              size_t in_pitch, size_t out_pitch) {
  for (int top = 0, bottom = 0; top < whole->rows; top = bottom) {
    for (size_t bytes = 0; bottom < whole->rows && bytes < CACHED_BYTES; bottom += TILE_ROWS)
      bytes += sizeof(double) * TILE_ROWS * whole->tiles[bottom / TILE_ROWS].count;
    TileProduct band = *whole;
    band.tiles += top / TILE_ROWS;
    band.rows = min_int(bottom, whole->rows) - top;
    band.out += top;
    kernels->along_lines(&band, lines, in_pitch, out_pitch);
  }
}

void axis_matrix_apply(Isa isa, const AxisMatrix *matrix, int axis, const Block *from,
                       const double *in, bool adds, double *out) {
  const TileKernels *const kernels = ISA_SELECT(tile_kernels, isa);
  TileProduct product = {matrix->tiles, matrix->rows.count, in, from->along[axis].first, out, adds};
  Block to = *from;
  to.along[axis] = matrix->rows;
  size_t batches = 1;
  for (int a = axis + 1; a < MAX_AXES; a++) batches *= from->along[a].count;
  if (axis == 0) apply_along_lines(kernels, &product, batches, block_pitch(from), block_pitch(&to));
  for (size_t n = 0; axis > 0 && n < batches; n++) {
    product.in = in + n * block_stride(from, axis + 1);
    product.out = out + n * block_stride(&to, axis + 1);
    kernels->across_lines(&product, block_stride(from, axis));
  }
}

void kronecker_destroy(Kronecker *product) {
  for (int a = 0; a < MAX_AXES; a++) axis_matrix_destroy(&product->along[a]);
}

static size_t slab_size(int last_axis, const Block *from) {
  return TILE_ROWS * block_stride(from, last_axis);
}

size_t kronecker_scratch_size(int dimension, const Block *from, const Block *to) {
  const size_t second_slab = TILE_ROWS * block_pitch(from) * to->along[1].count;
  return slab_size(dimension - 1, from) + (dimension == 3 ? second_slab : 0);
}

/* The slab holds the targets of one tile along the last axis, and stays in cache for the others. */
static void add_slab(const Mesh *mesh, const Kronecker *product, int top, const Block *from,
                     const double *in, double *out, double *scratch) {
  const int last = mesh->dimension - 1;
  const AxisMatrix *const whole = &product->along[last];
  const AxisMatrix tile = {
      .rows = {whole->rows.first + top, min_int(TILE_ROWS, whole->rows.count - top)},
      .tiles = whole->tiles + top / TILE_ROWS};
  Block block = *from;
  for (int a = last; a >= 0; a--) {
    const AxisMatrix *const matrix = a == last ? &tile : &product->along[a];
    double *const result = a ? scratch + (last - a) * slab_size(last, from) : out;
    axis_matrix_apply(mesh->isa, matrix, a, &block, in, a == 0, result);
    block.along[a] = matrix->rows;
    in = result;
  }
}

static size_t matrix_bytes(const AxisMatrix *matrix) {
  size_t columns = 0;
  for (int n = 0; n < divide_up(matrix->rows.count, TILE_ROWS); n++)
    columns += matrix->tiles[n].count;
  return columns * TILE_ROWS * sizeof(double);
}

/* Every slab reads the whole matrices along x, so the products are taken in groups whose matrices
 * fill a part of the second-level cache. Returns the end of the group that starts at `first`. */
static int end_of_group(int count, const Kronecker products[], int first) {
  size_t bytes = matrix_bytes(&products[first].along[0]);
  int end = first + 1;
  while (end < count && (bytes += matrix_bytes(&products[end].along[0])) <= CACHED_BYTES) end++;
  return end;
}

void kronecker_add(const Mesh *mesh, int count, const Kronecker products[], const Block *from,
                   const double *in, double *out, double *scratch) {
  const int last = mesh->dimension - 1;
  for (int first = 0, end; first < count; first = end) {
    Block to = *from;
    for (int a = 0; a <= last; a++) to.along[a] = products->along[a].rows;
    end = end_of_group(count, products, first);
    for (int top = 0; top < to.along[last].count; top += TILE_ROWS)
      for (int n = first; n < end; n++)
        add_slab(mesh, &products[n], top, from, in, out + top * block_stride(&to, last), scratch);
  }
}
