/* The distributed FFT along two axes of a stack of planes, pruned and split into its two passes.
 *
 * A line is one row of one plane. The lines are shared out among the ranks, which transform them;
 * FFTW-MPI transposes; then each rank holds a block of wave numbers and transforms these columns.
 * Rows of padding are never stored or transformed, and a batch of columns can go forward, be
 * multiplied and go back while it is in cache. */
#pragma once
#include "base/failure.h"
#include "base/limits.h"

#include <complex.h>
#include <fftw3-mpi.h>

/* How the wave numbers of the rows are shared out. */
typedef struct {
  MPI_Comm comm; /* MPI_COMM_NULL on ranks that take no part */
  int ranks, rank;
  bool is_real;  /* the rows are */
  int length[2]; /* of the padded rows and columns */
  int columns, column_block, first_column, column_count;
  int batch;        /* columns per batch */
  int batch_count;  /* on this rank */
  int plane_stride; /* a batch is [plane][column][wave number], with this many entries per plane */
} SlabGrid;

/* Takes over `comm`, which has this many ranks. A batch has at least `batch_entries` entries. */
SlabGrid slab_grid_create(MPI_Comm comm, int ranks, bool is_real, const int length[2],
                          int batch_entries);

typedef struct {
  const SlabGrid *grid;
  int planes;
  int line_total, line_block, first_line, line_count; /* line = row * planes + plane */
  fftw_complex *by_line;                              /* [column][line of this rank] */
  fftw_complex *by_column;                            /* [rank][column of this rank][its line] */
  fftw_complex *spectrum;                             /* of one batch */
  fftw_complex *column_values;                        /* of one batch, before or after */
  double *row_values;
  fftw_complex *row_spectrum;
  int *place; /* of each line in a batch */
  fftw_plan row_plan, column_plan, transpose;
} Slab;

/* The lines that a rank takes, of so many. */
int slab_line_block(int lines, int ranks);
/* The lines fill the first rows of the planes. With 0 planes there is no pass along the columns.
 * `sign` is FFTW_FORWARD or FFTW_BACKWARD. Collective over the grid's ranks; the others get the
 * sizes alone. */
Slab slab_create(const SlabGrid *grid, int planes, int lines, int line_block, int sign);
void slab_destroy(Slab *slab);

/* Sets, or takes away, the values of one line of this rank. Complex ones are pairs. */
typedef void (*LineMove)(void *context, int line, double *values);

/* lines -> by_column; collective over the grid's ranks. */
void slab_forward_rows(const Slab *slab, LineMove fill, void *context);
/* by_column -> spectrum */
void slab_forward_columns(const Slab *slab, int batch);
/* The way back, unnormalised. */
void slab_backward_columns(const Slab *slab, int batch);
void slab_backward_rows(const Slab *slab, LineMove drain, void *context);

/* Copies `count` lines of one column of this rank out of by_column, or back into it. */
void slab_move_run(const Slab *slab, int column, int first_line, int count, fftw_complex *values,
                   bool gather);
