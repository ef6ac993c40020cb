#include "input/dataset.h"

#include "base/memory.h"
#include "hdf/field.h"
#include "input/table.h"

#include <hdf5_hl.h>
#include <unistd.h>

char *dataset_split_path(MPI_Comm comm, const char *path, const char **dataset) {
  const char *const colon = access(path, F_OK) ? strrchr(path, ':') : NULL;
  int is_hdf = is_first_rank(comm) && (colon || hdf_is_file(path));
  MPI_Bcast(&is_hdf, 1, MPI_INT, 0, comm);
  *dataset = colon ? colon + 1 : NULL;
  if (!is_hdf) return NULL;
  return colon ? copy_substring(path, colon - path) : copy_string(path);
}

/* The axis that a dataset with this path is named after, or -1. */
static int axis_named(const char *path) {
  const char *const slash = strrchr(path, '/'), *const name = slash ? slash + 1 : path;
  for (int a = 0; a < MAX_AXES; a++)
    if ((name[0] == "xyz"[a] || name[0] == "XYZ"[a]) && !name[1]) return a;
  return -1;
}

static bool is_scale(const HdfFile *file, const char *name) {
  const hid_t array = H5Dopen2(file->id, name, H5P_DEFAULT);
  const bool is_marked = H5DSis_scale(array) > 0;
  H5Dclose(array);
  return is_marked;
}

/* Counts the objects at the root that may hold values, and names the last. */
static int find_values(const HdfFile *file, DatasetName *found) {
  H5G_info_t root = {0};
  H5Gget_info(file->id, &root);
  int count = 0;
  for (int skips_axes = 0; skips_axes < 2 && count != 1; skips_axes++) {
    count = 0;
    for (hsize_t n = 0; n < root.nlinks; n++) {
      DatasetName name = {""};
      H5Lget_name_by_idx(file->id, ".", H5_INDEX_NAME, H5_ITER_INC, n, name.text, sizeof name.text,
                         H5P_DEFAULT);
      if (is_scale(file, name.text) || (skips_axes && axis_named(name.text) >= 0)) continue;
      *found = name;
      count++;
    }
  }
  return count;
}

DatasetName dataset_choose(HdfFile *file, const char *asked, const char *wanted) {
  DatasetName name;
  snprintf(name.text, sizeof name.text, "%s",
           asked                   ? asked
           : hdf_has(file, wanted) ? wanted
                                   : "rho");
  if (file->why.text[0] || hdf_has(file, name.text)) return name;
  if (asked || find_values(file, &name) != 1)
    message_set(&file->why, "%s has no dataset %s. Name the right one, as in %s:/density.",
                file->path, asked ? asked : wanted, file->path);
  return name;
}

static herr_t note_scale(hid_t array, unsigned slot, hid_t scale, void *name) {
  (void)array, (void)slot;
  return H5Iget_name(scale, name, sizeof(DatasetName)) > 0;
}

/* The dataset with the positions along one dimension of the array; "" if there is none. */
static DatasetName find_scale(HdfFile *file, const char *name, const Block *shape, int slot) {
  DatasetName scale = {""};
  const hid_t array = H5Dopen2(file->id, name, H5P_DEFAULT);
  if (H5DSget_num_scales(array, slot) > 0)
    H5DSiterate_scales(array, slot, NULL, note_scale, scale.text);
  H5Dclose(array);
  const char *const slash = strrchr(name, '/');
  if (!scale.text[0])
    snprintf(scale.text, sizeof scale.text, "%.*s%c", slash ? (int)(slash + 1 - name) : 0, name,
             "xyz"[file_axis(shape->rank, slot)]);
  const bool is_other = hdf_has(file, scale.text) && strcmp(scale.text, name) != 0;
  const Block found = is_other ? hdf_shape(file, scale.text) : (Block){0};
  return found.rank == 1 && found.whole[0] == shape->whole[slot] ? scale : (DatasetName){""};
}

bool dataset_has_positions(HdfFile *file, const char *name) {
  const Block shape = hdf_shape(file, name);
  for (int slot = 0; slot < shape.rank; slot++)
    if (!find_scale(file, name, &shape, slot).text[0]) return false;
  return shape.rank > 0;
}

static double *read_whole(HdfFile *file, const char *name) {
  const Block block = hdf_shape(file, name);
  double *const values = allocate(block_size(&block), sizeof(double));
  hdf_read_array(file, name, H5T_NATIVE_DOUBLE, &block, values);
  return values;
}

/* The last dimension is x, unless the scales are named after the axes in another order. */
static void assign_axes(const DatasetName scales[], int rank, int axis[]) {
  int named = 0;
  for (int slot = 0; slot < rank; slot++) {
    axis[slot] = axis_named(scales[slot].text);
    if (axis[slot] >= 0) named |= 1 << axis[slot];
  }
  for (int slot = 0; named != (1 << rank) - 1 && slot < rank; slot++)
    axis[slot] = file_axis(rank, slot);
}

static Table list_points(HdfFile *file, const char *name, const Block *shape) {
  const size_t columns = (size_t)shape->rank + 1, rows = block_size(shape);
  const Table table = {
      .values = allocate(rows * columns, sizeof(double)), .rows = rows, .columns = columns};
  DatasetName scales[MAX_AXES];
  int axis[MAX_AXES];
  for (int slot = 0; slot < shape->rank; slot++) scales[slot] = find_scale(file, name, shape, slot);
  assign_axes(scales, shape->rank, axis);
  size_t stride = rows;
  for (int slot = 0; slot < shape->rank; slot++) {
    double *const positions = read_whole(file, scales[slot].text);
    stride /= shape->whole[slot];
    for (size_t n = 0; n < rows; n++)
      table.values[n * columns + axis[slot]] = positions[n / stride % shape->whole[slot]];
    free(positions);
  }
  double *const values = read_whole(file, name);
  for (size_t n = 0; n < rows; n++) table.values[n * columns + shape->rank] = values[n];
  free(values);
  return table;
}

void dataset_read_grid(HdfFile *file, const char *name, Grid *grid) {
  const Block shape = hdf_shape(file, name);
  double bytes = shape.rank ? sizeof(double) : 0;
  for (int slot = 0; slot < shape.rank; slot++) bytes *= (double)shape.whole[slot];
  if (file->why.text[0]) return;
  if (bytes == 0 || bytes > MAX_TABLE_BYTES) {
    message_set(&file->why,
                "%s:%s is no array of 1 to %d dimensions and at most %d MiB. Name another dataset.",
                file->path, name, MAX_AXES, MAX_TABLE_BYTES >> 20);
    return;
  }
  const bool has_positions = dataset_has_positions(file, name);
  const Table table = has_positions ? list_points(file, name, &shape)
                                    : (Table){.values = read_whole(file, name),
                                              .rows = shape.whole[0],
                                              .columns = block_size(&shape) / shape.whole[0],
                                              .layers = shape.rank == 3 ? shape.whole[0] : 0};
  if (!file->why.text[0] && !table_to_grid(file->path, &table, grid, &file->why) && !has_positions)
    message_set(&file->why, "%s Or attach the positions as dimension scales.", file->why.text);
  free(table.values);
}
