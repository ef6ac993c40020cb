#include "output/stored_tables.h"

typedef struct {
  char text[2 * MAX_NAME];
} TablePath;

static TablePath path_of(const char *name) {
  TablePath path;
  snprintf(path.text, sizeof path.text, "restart/table_%s", name);
  return path;
}

size_t stored_tables_bytes(const Settings *settings) {
  size_t bytes = 0;
  for (int n = 0; n < settings->function_count; n++)
    if (settings->functions[n].table)
      bytes += sizeof(double) * settings->functions[n].table->grid.length;
  return bytes;
}

void stored_tables_write(HdfFile *file, const Settings *settings) {
  for (int n = 0; n < settings->function_count; n++) {
    const UserFunction *const function = &settings->functions[n];
    if (!function->table) continue;
    const Grid *const grid = &function->table->grid;
    hdf_write_list(file, path_of(function->name).text, H5T_NATIVE_DOUBLE, grid->length,
                   grid->numbers);
  }
}

PetscErrorCode stored_table_read(MPI_Comm comm, const char *checkpoint, const char *name,
                                 Grid *grid) {
  HdfFile file = hdf_open(comm, checkpoint);
  size_t length;
  double *const numbers = hdf_read_list(&file, path_of(name).text, H5T_NATIVE_DOUBLE, &length);
  if (!file.why.text[0] && !grid_unpack(numbers, length, grid))
    message_set(&file.why, "%s is damaged: it holds no table %s. Use a copy of it.", checkpoint,
                name);
  free(numbers);
  return hdf_close(&file);
}
