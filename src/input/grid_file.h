/* Reads a table of positions and values from a file of any of the known kinds. */
#pragma once
#include "base/failure.h"
#include "formula/grid.h"

/* Collective. The first rank reads. `name` is the dataset to prefer in an HDF5 file. */
PetscErrorCode grid_read(MPI_Comm comm, const char *path, const char *name, Grid *grid);
/* Collective. Whether there is such a file, leaving aside the name of a dataset after it. */
bool grid_file_exists(MPI_Comm comm, const char *path);
