/* The distributed real FFT of a stack of planes, pruned and split into its two passes.
 *
 * A line is one row of one plane. The lines are shared out among the FFT ranks, which transform
 * them along x; FFTW-MPI transposes; then each rank holds a block of wave numbers kx and transforms
 * these columns along y. Rows of padding are never stored or transformed along x, and a batch of
 * columns can go forward, be multiplied and go back while it is in cache. */
#pragma once
#include "base/failure.h"
#include "base/limits.h"

#include <complex.h>
#include <fftw3-mpi.h>

/* Shorter columns are transformed several at a time. */
enum { COLUMN_BATCH_ENTRIES = 64 };

typedef struct {
  MPI_Comm comm; /* MPI_COMM_NULL on ranks that take no part */
  int ranks, rank;
  int spacing; /* FFT rank n is rank n * spacing of the mesh, which spreads them over the nodes */
  int length[MAX_AXES]; /* of the padded grid */
  int columns, column_block, first_column, column_count;
  int batch;        /* columns per batch */
  int batch_count;  /* on this rank */
  int plane_stride; /* a batch is [plane][column][ky], with this many entries per plane */
} FftGrid;

/* Collective. */
PetscErrorCode fft_grid_create(MPI_Comm comm, const int length[], int ranks, FftGrid *grid);
PetscErrorCode fft_grid_destroy(FftGrid *grid);

typedef struct {
  const FftGrid *grid;
  int planes, width;
  int line_total, line_block, first_line, line_count; /* line = row * planes + plane */
  double *lines;               /* [line of this rank][width], for the caller */
  fftw_complex *by_line;       /* [column][line of this rank] */
  fftw_complex *by_column;     /* [rank][column of this rank][its line] */
  fftw_complex *spectrum;      /* of one batch */
  fftw_complex *column_values; /* of one batch, before or after */
  double *row_values;
  fftw_complex *row_spectrum;
  int *place; /* of each line in a batch */
  fftw_plan row_plan, column_plan, transpose;
} Slab;

/* The planes hold extent[0] x extent[1] entries in the corner of the grid. `sign` is FFTW_FORWARD
 * or FFTW_BACKWARD. Collective over the FFT ranks; the others get the sizes alone. */
Slab slab_create(const FftGrid *grid, int planes, const int extent[], int sign);
void slab_destroy(Slab *slab);

/* Sets, or takes away, the values of one line of this rank. */
typedef void (*LineMove)(void *context, int line, double *values);

/* lines -> by_column; collective over the FFT ranks. */
void slab_forward_rows(const Slab *slab, LineMove fill, void *context);
/* by_column -> spectrum */
void slab_forward_columns(const Slab *slab, int batch);
/* The way back, unnormalised. */
void slab_backward_columns(const Slab *slab, int batch);
void slab_backward_rows(const Slab *slab, LineMove drain, void *context);
