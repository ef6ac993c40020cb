/* Tables in HDF5 files that other programs have written. Faults are noted in the file. */
#pragma once
#include "formula/grid.h"
#include "hdf/hdf.h"

typedef struct {
  char text[1024];
} DatasetName;

/* Splits FILE:/name. Returns the file, which the caller frees, or NULL if it is no HDF5 file.
 * `dataset` points into `path`, or is NULL if that names none. Collective. */
char *dataset_split_path(MPI_Comm comm, const char *path, const char **dataset);

/* The dataset asked for, or else that called `wanted` or rho, or the only one beside the positions.
 */
DatasetName dataset_choose(HdfFile *file, const char *asked, const char *wanted);

/* Whether it comes with positions: dimension scales, or else datasets x and y beside it. */
bool dataset_has_positions(HdfFile *file, const char *name);
/* Without positions, the dataset is a list of points as in a text table. */
void dataset_read_grid(HdfFile *file, const char *name, Grid *grid);
