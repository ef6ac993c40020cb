#include "convolution/slab.h"

#include "base/isa.h"
#include "base/memory.h"

/* Lines are transformed this many at a time, so that the transposed copy moves whole cache lines.
 */
enum { LINE_BATCH = 8 };

/* Measured plans would change the last bits from run to run, and restarts are bit for bit. */
#define PLANNER FFTW_ESTIMATE

SlabGrid slab_grid_create(MPI_Comm comm, int ranks, bool is_real, const int length[2],
                          int batch_entries) {
  SlabGrid grid = {.comm = comm,
                   .ranks = ranks,
                   .is_real = is_real,
                   .length = {length[0], length[1]},
                   .columns = is_real ? length[0] / 2 + 1 : length[0]};
  grid.column_block = divide_up(grid.columns, ranks);
  grid.batch = min_int(grid.column_block, divide_up(batch_entries, length[1]));
  /* The extra vector keeps the planes out of each other's cache sets. */
  grid.plane_stride = (divide_up(grid.batch * length[1], MAX_LANES) + 1) * MAX_LANES;
  if (comm == MPI_COMM_NULL) return grid;
  MPI_Comm_rank(comm, &grid.rank);
  grid.first_column = grid.rank * grid.column_block;
  grid.column_count = max_int(0, min_int(grid.column_block, grid.columns - grid.first_column));
  grid.batch_count = divide_up(grid.column_count, grid.batch);
  fftw_mpi_init();
  return grid;
}

/* The doubles in a padded row. */
static size_t row_length(const SlabGrid *grid) {
  return (size_t)(grid->is_real ? 1 : 2) * grid->length[0];
}

static fftw_plan plan_rows(const Slab *slab, int sign) {
  const SlabGrid *const grid = slab->grid;
  const int *const n = &grid->length[0], count = min_int(LINE_BATCH, slab->line_block);
  fftw_complex *const values = (fftw_complex *)slab->row_values, *const spectrum =
                                                                     slab->row_spectrum;
  const bool forward = sign == FFTW_FORWARD;
  if (!grid->is_real)
    return fftw_plan_many_dft(1, n, count, forward ? values : spectrum, NULL, 1, *n,
                              forward ? spectrum : values, NULL, 1, *n, sign, PLANNER);
  if (forward)
    return fftw_plan_many_dft_r2c(1, n, count, slab->row_values, NULL, 1, *n, spectrum, NULL, 1,
                                  grid->columns, PLANNER);
  return fftw_plan_many_dft_c2r(1, n, count, spectrum, NULL, 1, grid->columns, slab->row_values,
                                NULL, 1, *n, PLANNER);
}

/* Both sides already keep what goes to one rank together, so the matrix has one entry per pair of
 * ranks and FFTW has no local transposes to do. */
static fftw_plan plan_transpose(const Slab *slab, bool forward) {
  const SlabGrid *const grid = slab->grid;
  return fftw_mpi_plan_many_transpose(
      grid->ranks, grid->ranks, (ptrdiff_t)2 * grid->column_block * slab->line_block, 1, 1,
      (double *)(forward ? slab->by_line : slab->by_column),
      (double *)(forward ? slab->by_column : slab->by_line), grid->comm,
      PLANNER | FFTW_DESTROY_INPUT | FFTW_MPI_TRANSPOSED_IN | FFTW_MPI_TRANSPOSED_OUT);
}

static void prepare_columns(Slab *slab, int sign) {
  const SlabGrid *const grid = slab->grid;
  const int planes = slab->planes, height = grid->length[1];
  const bool forward = sign == FFTW_FORWARD;
  slab->spectrum = allocate((size_t)planes * grid->plane_stride, sizeof(fftw_complex));
  slab->column_values = allocate((size_t)planes * grid->plane_stride, sizeof(fftw_complex));
  slab->place = allocate(slab->line_total, sizeof(int));
  for (int line = 0; line < slab->line_total; line++)
    slab->place[line] = line % planes * grid->plane_stride + line / planes;
  const fftw_iodim along = {height, 1, 1};
  const fftw_iodim loops[2] = {{planes, grid->plane_stride, grid->plane_stride},
                               {grid->batch, height, height}};
  slab->column_plan =
      fftw_plan_guru_dft(1, &along, 2, loops, forward ? slab->column_values : slab->spectrum,
                         forward ? slab->spectrum : slab->column_values, sign, PLANNER);
}

int slab_line_block(int lines, int ranks) {
  int block = divide_up(lines, ranks);
  if (block > 4 * LINE_BATCH) block = divide_up(block, LINE_BATCH) * LINE_BATCH;
  /* Columns a whole number of pages apart would fight over one cache set. */
  return block % (8 * LINE_BATCH) ? block : block + LINE_BATCH;
}

Slab slab_create(const SlabGrid *grid, int planes, int lines, int line_block, int sign) {
  Slab slab = {.grid = grid, .planes = planes, .line_total = lines, .line_block = line_block};
  if (grid->comm == MPI_COMM_NULL) return slab;
  slab.first_line = grid->rank * line_block;
  slab.line_count = max_int(0, min_int(line_block, lines - slab.first_line));

  const size_t exchanged = (size_t)grid->ranks * grid->column_block * line_block;
  slab.by_line = allocate(exchanged, sizeof(fftw_complex));
  slab.by_column = grid->ranks > 1 ? allocate(exchanged, sizeof(fftw_complex)) : slab.by_line;
  slab.row_values = allocate(LINE_BATCH * row_length(grid), sizeof(double));
  slab.row_spectrum = allocate((size_t)LINE_BATCH * grid->columns, sizeof(fftw_complex));
  slab.row_plan = plan_rows(&slab, sign);
  if (planes) prepare_columns(&slab, sign);
  slab.transpose = plan_transpose(&slab, sign == FFTW_FORWARD);
  return slab;
}

void slab_destroy(Slab *slab) {
  if (!slab->by_line) return;
  fftw_destroy_plan(slab->row_plan);
  if (slab->planes) fftw_destroy_plan(slab->column_plan);
  fftw_destroy_plan(slab->transpose);
  if (slab->by_column != slab->by_line) free(slab->by_column);
  free(slab->by_line);
  free(slab->spectrum);
  free(slab->column_values);
  free(slab->row_values);
  free(slab->row_spectrum);
  free(slab->place);
}

/* One move of 16 bytes, where an assignment would be two. */
static inline void copy_complex(fftw_complex *to, const fftw_complex *from) {
  memcpy(to, from, sizeof *to);
}

/* The hardware does not follow a stride as long as that from column to column. */
static inline void prefetch_lines(const fftw_complex *batch, size_t column, size_t columns,
                                  size_t line_block) {
  enum { AHEAD = 8, PER_CACHE_LINE = 4 };
  for (size_t n = 0; column + AHEAD < columns && n < LINE_BATCH; n += PER_CACHE_LINE)
    __builtin_prefetch(batch + (column + AHEAD) * line_block + n);
}

void slab_forward_rows(const Slab *slab, LineMove fill, void *context) {
  const size_t columns = slab->grid->columns, length = row_length(slab->grid);
  const size_t line_block = slab->line_block;
  for (int first = 0; first < slab->line_count; first += LINE_BATCH) {
    const size_t count = min_int(LINE_BATCH, slab->line_count - first);
    for (size_t n = 0; n < count; n++) fill(context, first + (int)n, slab->row_values + n * length);
    fftw_execute(slab->row_plan);
    const fftw_complex *const from = slab->row_spectrum;
    fftw_complex *const to = slab->by_line + first;
    for (size_t column = 0; column < columns; column++) {
      prefetch_lines(to, column, columns, line_block);
      for (size_t n = 0; n < count; n++)
        copy_complex(to + column * line_block + n, from + n * columns + column);
    }
  }
  fftw_execute(slab->transpose);
}

void slab_backward_rows(const Slab *slab, LineMove drain, void *context) {
  const size_t columns = slab->grid->columns, length = row_length(slab->grid);
  const size_t line_block = slab->line_block;
  fftw_execute(slab->transpose);
  for (int first = 0; first < slab->line_count; first += LINE_BATCH) {
    const size_t count = min_int(LINE_BATCH, slab->line_count - first);
    const fftw_complex *const from = slab->by_line + first;
    fftw_complex *const to = slab->row_spectrum;
    for (size_t column = 0; column < columns; column++) {
      prefetch_lines(from, column, columns, line_block);
      for (size_t n = 0; n < count; n++)
        copy_complex(to + n * columns + column, from + column * line_block + n);
    }
    fftw_execute(slab->row_plan);
    for (size_t n = 0; n < count; n++)
      drain(context, first + (int)n, slab->row_values + n * length);
  }
}

/* Moves a batch between by_column and column_values. */
static inline void move_columns(const Slab *slab, int batch, bool gather) {
  const SlabGrid *const grid = slab->grid;
  const int first = batch * grid->batch, end = min_int(first + grid->batch, grid->column_count);
  for (int rank = 0; rank * slab->line_block < slab->line_total; rank++) {
    const int *const place = slab->place + (size_t)rank * slab->line_block;
    const int count = min_int(slab->line_block, slab->line_total - rank * slab->line_block);
    for (int column = first; column < end; column++) {
      fftw_complex *const lines =
          slab->by_column + ((size_t)rank * grid->column_block + column) * slab->line_block;
      fftw_complex *const values = slab->column_values + (size_t)(column - first) * grid->length[1];
      for (int n = 0; n < count; n++)
        copy_complex(gather ? values + place[n] : lines + n,
                     gather ? lines + n : values + place[n]);
    }
  }
}

void slab_forward_columns(const Slab *slab, int batch) {
  move_columns(slab, batch, true);
  fftw_execute(slab->column_plan);
}

void slab_backward_columns(const Slab *slab, int batch) {
  fftw_execute(slab->column_plan);
  move_columns(slab, batch, false);
}

void slab_move_run(const Slab *slab, int column, int first_line, int count, fftw_complex *values,
                   bool gather) {
  for (int line = first_line, end = first_line + count; line < end;) {
    const int rank = line / slab->line_block, at = line % slab->line_block;
    const int run = min_int(end - line, slab->line_block - at);
    fftw_complex *const lines =
        slab->by_column + ((size_t)rank * slab->grid->column_block + column) * slab->line_block +
        at;
    memcpy(gather ? values : lines, gather ? lines : values, run * sizeof *values);
    values += run;
    line += run;
  }
}
