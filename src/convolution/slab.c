#include "convolution/slab.h"

#include "base/isa.h"
#include "base/memory.h"

/* Lines are transformed this many at a time, so that the transposed copy moves whole cache lines.
 */
enum { LINE_BATCH = 8 };

/* Measured plans would change the last bits from run to run, and restarts are bit for bit. */
#define PLANNER FFTW_ESTIMATE

PetscErrorCode fft_grid_create(MPI_Comm comm, const int length[], int ranks, FftGrid *grid) {
  int rank, size;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  *grid = (FftGrid){.ranks = ranks,
                    .spacing = size / ranks,
                    .length = {length[0], length[1]},
                    .columns = length[0] / 2 + 1};
  grid->rank = rank / grid->spacing;
  const bool takes_part = rank % grid->spacing == 0 && grid->rank < ranks;
  PetscCallMPI(MPI_Comm_split(comm, takes_part ? 0 : MPI_UNDEFINED, rank, &grid->comm));
  grid->column_block = divide_up(grid->columns, ranks);
  grid->batch = min_int(grid->column_block, divide_up(COLUMN_BATCH_ENTRIES, length[1]));
  /* The extra vector keeps the planes out of each other's cache sets. */
  grid->plane_stride = (divide_up(grid->batch * length[1], MAX_LANES) + 1) * MAX_LANES;
  if (!takes_part) return PETSC_SUCCESS;
  grid->first_column = grid->rank * grid->column_block;
  grid->column_count = max_int(0, min_int(grid->column_block, grid->columns - grid->first_column));
  grid->batch_count = divide_up(grid->column_count, grid->batch);
  fftw_mpi_init();
  return PETSC_SUCCESS;
}

PetscErrorCode fft_grid_destroy(FftGrid *grid) {
  if (grid->ranks && grid->comm != MPI_COMM_NULL) PetscCallMPI(MPI_Comm_free(&grid->comm));
  return PETSC_SUCCESS;
}

static int lines_at_once(const Slab *slab) {
  return min_int(LINE_BATCH, slab->line_block);
}

static void make_plans(Slab *slab, int sign) {
  const FftGrid *const grid = slab->grid;
  const int *const nx = &grid->length[0], *const ny = &grid->length[1];
  const bool forward = sign == FFTW_FORWARD;
  if (forward)
    slab->row_plan =
        fftw_plan_many_dft_r2c(1, nx, lines_at_once(slab), slab->row_values, NULL, 1, *nx,
                               slab->row_spectrum, NULL, 1, grid->columns, PLANNER);
  else
    slab->row_plan = fftw_plan_many_dft_c2r(1, nx, lines_at_once(slab), slab->row_spectrum, NULL, 1,
                                            grid->columns, slab->row_values, NULL, 1, *nx, PLANNER);
  const fftw_iodim along = {*ny, 1, 1};
  const fftw_iodim loops[2] = {{slab->planes, grid->plane_stride, grid->plane_stride},
                               {grid->batch, *ny, *ny}};
  slab->column_plan =
      fftw_plan_guru_dft(1, &along, 2, loops, forward ? slab->column_values : slab->spectrum,
                         forward ? slab->spectrum : slab->column_values, sign, PLANNER);
  /* Both sides already keep what goes to one rank together, so the matrix has one entry per pair
   * of ranks and FFTW has no local transposes to do. */
  slab->transpose = fftw_mpi_plan_many_transpose(
      grid->ranks, grid->ranks, (ptrdiff_t)2 * grid->column_block * slab->line_block, 1, 1,
      (double *)(forward ? slab->by_line : slab->by_column),
      (double *)(forward ? slab->by_column : slab->by_line), grid->comm,
      PLANNER | FFTW_DESTROY_INPUT | FFTW_MPI_TRANSPOSED_IN | FFTW_MPI_TRANSPOSED_OUT);
}

Slab slab_create(const FftGrid *grid, int planes, const int extent[], int sign) {
  Slab slab = {
      .grid = grid, .planes = planes, .width = extent[0], .line_total = planes * extent[1]};
  slab.line_block = divide_up(slab.line_total, grid->ranks);
  if (slab.line_block > 4 * LINE_BATCH)
    slab.line_block = divide_up(slab.line_block, LINE_BATCH) * LINE_BATCH;
  /* Columns a whole number of pages apart would fight over one cache set. */
  if (slab.line_block % (8 * LINE_BATCH) == 0) slab.line_block += LINE_BATCH;
  if (grid->comm == MPI_COMM_NULL) return slab;
  slab.first_line = grid->rank * slab.line_block;
  slab.line_count = max_int(0, min_int(slab.line_block, slab.line_total - slab.first_line));

  const size_t exchanged = (size_t)grid->ranks * grid->column_block * slab.line_block;
  slab.lines = allocate((size_t)slab.line_count * slab.width, sizeof(double));
  slab.by_line = allocate(exchanged, sizeof(fftw_complex));
  slab.by_column = grid->ranks > 1 ? allocate(exchanged, sizeof(fftw_complex)) : slab.by_line;
  slab.spectrum = allocate((size_t)planes * grid->plane_stride, sizeof(fftw_complex));
  slab.column_values = allocate((size_t)planes * grid->plane_stride, sizeof(fftw_complex));
  slab.row_values = allocate((size_t)LINE_BATCH * grid->length[0], sizeof(double));
  slab.row_spectrum = allocate((size_t)LINE_BATCH * grid->columns, sizeof(fftw_complex));
  slab.place = allocate(slab.line_total, sizeof(int));
  for (int line = 0; line < slab.line_total; line++)
    slab.place[line] = line % planes * grid->plane_stride + line / planes;
  make_plans(&slab, sign);
  return slab;
}

void slab_destroy(Slab *slab) {
  if (!slab->lines) return;
  fftw_destroy_plan(slab->row_plan);
  fftw_destroy_plan(slab->column_plan);
  fftw_destroy_plan(slab->transpose);
  if (slab->by_column != slab->by_line) free(slab->by_column);
  free(slab->lines);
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
  const size_t columns = slab->grid->columns, length = slab->grid->length[0];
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
  const size_t columns = slab->grid->columns, length = slab->grid->length[0];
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
  const FftGrid *const grid = slab->grid;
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
