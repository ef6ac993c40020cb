/* The distributed real FFT of a stack of planes in 1, 2 or 3 dimensions.
 *
 * Up to 2D it is one slab. In 3D a first slab transforms along x alone. Each wave number kx then is
 * a sheet in y and z, which a second slab transforms while it is in cache. The FFT ranks form
 * teams: the first slab shares out the sheets among the teams, and the second runs within each. So
 * the ranks may outnumber the sheets. */
#pragma once
#include "convolution/slab.h"

/* Shorter columns are transformed several at a time. */
enum { COLUMN_BATCH_ENTRIES = 64 };

/* The sizes of a transform and its ranks. */
typedef struct {
  int dimension;
  int length[MAX_AXES]; /* of the padded grid */
  int ranks, team_size; /* up to 2D all ranks are one team */
  bool is_halved;       /* see multiply.h; a batch is then a single column */
} FftSize;

/* The axis along the columns, which is transformed last. */
static inline int column_axis(int dimension) {
  return dimension == 3 ? 2 : 1;
}

typedef struct {
  MPI_Comm comm; /* MPI_COMM_NULL on ranks that take no part */
  FftSize size;
  int spacing; /* FFT rank n is rank n * spacing of the mesh, which spreads them over the nodes */
  SlabGrid across_teams; /* in 3D; its columns are the sheets */
  SlabGrid in_team;
  int sheet_count; /* of this rank's team; up to 2D the whole grid is one sheet */
} FftGrid;

/* Collective. */
PetscErrorCode fft_grid_create(MPI_Comm comm, const FftSize *size, FftGrid *grid);
PetscErrorCode fft_grid_destroy(FftGrid *grid);

typedef struct {
  const FftGrid *grid;
  int planes, extent[MAX_AXES];
  Slab along_x; /* in 3D; its line is (a line of the sheet that this rank holds) * extent[1] + y */
  Slab sheet;
  int line_count, line_block; /* of real lines along x: on this rank, and at most */
  double *lines;              /* [line of this rank][extent[0]], for the caller */
} Pencils;

/* The planes hold `extent` entries in the corner of the grid. `sign` is FFTW_FORWARD or
 * FFTW_BACKWARD. Collective over the FFT ranks; the others get the sizes alone. */
Pencils pencils_create(const FftGrid *grid, int planes, const int extent[], int sign);
void pencils_destroy(Pencils *pencils);

/* A line along x, by its plane and its entry along the other axes. */
typedef struct {
  int plane, at[MAX_AXES];
} LineName;

/* Where a line is kept: the rank in the mesh's communicator, and its number there. */
typedef struct {
  int rank, line;
} LineHome;

LineHome pencils_find_line(const Pencils *pencils, const LineName *name);
LineName pencils_name_line(const Pencils *pencils, int line);

/* The way forward is all rows, and then for each sheet its rows and each batch of
 * slab_forward_columns. The way back mirrors it. All are collective over the FFT ranks. */
void pencils_forward_rows(const Pencils *pencils, LineMove fill, void *context);
void pencils_forward_sheet(const Pencils *pencils, int sheet);
void pencils_backward_sheet(const Pencils *pencils, int sheet);
void pencils_backward_rows(const Pencils *pencils, LineMove drain, void *context);
