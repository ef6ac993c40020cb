#include "input/grid_file.h"

#include "base/file.h"
#include "base/memory.h"
#include "input/dataset.h"
#include "input/table.h"

#include <unistd.h>

static void read_on_one_rank(const char *path, const char *name, Grid *grid, Message *why) {
  const char *asked;
  char *const hdf_path = dataset_split_path(MPI_COMM_SELF, path, &asked);
  if (hdf_path) {
    HdfFile file = hdf_open(MPI_COMM_SELF, hdf_path);
    dataset_read_grid(&file, dataset_choose(&file, asked, name).text, grid);
    *why = hdf_release(&file);
    free(hdf_path);
    return;
  }
  Text bytes = {0};
  Table table = {0};
  if (read_file(path, MAX_TABLE_BYTES, &bytes, why) && table_parse(path, &bytes, &table, why))
    table_to_grid(path, &table, grid, why);
  text_destroy(&bytes);
  free(table.values);
}

PetscErrorCode grid_read(MPI_Comm comm, const char *path, const char *name, Grid *grid) {
  Message why = {0};
  *grid = (Grid){0};
  if (is_first_rank(comm)) read_on_one_rank(path, name, grid, &why);
  PetscCall(fail_together(comm, BAD_INPUT, &why));
  PetscCallMPI(MPI_Bcast(&grid->dimension, 1, MPI_INT, 0, comm));
  PetscCallMPI(MPI_Bcast(grid->count, sizeof grid->count, MPI_BYTE, 0, comm));
  if (!is_first_rank(comm)) *grid = grid_create(grid->dimension, grid->count);
  PetscCallMPI(MPI_Bcast(grid->numbers, (int)grid->length, MPI_DOUBLE, 0, comm));
  return PETSC_SUCCESS;
}

bool grid_file_exists(MPI_Comm comm, const char *path) {
  const char *asked;
  char *const hdf_path = dataset_split_path(comm, path, &asked);
  int exists = !access(hdf_path ? hdf_path : path, F_OK);
  free(hdf_path);
  MPI_Bcast(&exists, 1, MPI_INT, 0, comm);
  return exists;
}
