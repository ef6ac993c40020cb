#include "base/memory.h"
#include "hdf/hdf.h"

#include <errno.h>
#include <unistd.h>

static void note_damage(HdfFile *file, const char *part, const char *fault) {
  if (file->why.text[0]) return;
  message_set(&file->why,
              "%s is damaged: %s %s. Use a copy of it, or start from a snapshot with "
              "-initial_file.",
              file->path, part, fault);
}

HdfFile hdf_open(MPI_Comm comm, const char *path) {
  HdfFile file = {.comm = comm, .id = H5I_INVALID_HID, .path = copy_string(path)};
  hdf_start_library();
  if (access(path, R_OK)) {
    message_set(&file.why, "cannot read %s: %s. Check the path.", path, strerror(errno));
    return file;
  }
  const hid_t list = H5Pcreate(H5P_FILE_ACCESS);
  hdf_disable_locking(list);
  H5Pset_sieve_buf_size(list, 0); /* it would read the other ranks' parts of each row too */
  file.id = H5Fopen(path, H5F_ACC_RDONLY, list);
  H5Pclose(list);
  if (file.id < 0) note_damage(&file, "it is", "truncated, corrupt or no HDF5 file");
  return file;
}

Message hdf_release(HdfFile *file) {
  if (file->id >= 0) H5Fclose(file->id);
  free(file->path);
  return file->why;
}

PetscErrorCode hdf_close(HdfFile *file) {
  const Message why = hdf_release(file);
  return fail_together(file->comm, BAD_INPUT, &why);
}

bool hdf_is_file(const char *path) {
  hdf_start_library();
  return H5Fis_hdf5(path) > 0;
}

bool hdf_has(const HdfFile *file, const char *name) {
  return H5Lexists(file->id, name, H5P_DEFAULT) > 0;
}

void hdf_read_attribute(HdfFile *file, const char *object, const char *name, hid_t type,
                        void *value) {
  const hid_t attribute = H5Aopen_by_name(file->id, object, name, H5P_DEFAULT, H5P_DEFAULT);
  const hid_t space = H5Aget_space(attribute);
  if (H5Sget_simple_extent_npoints(space) != 1 || H5Aread(attribute, type, value) < 0)
    note_damage(file, name, "cannot be read");
  H5Sclose(space);
  H5Aclose(attribute);
}

Block hdf_shape(HdfFile *file, const char *name) {
  const hid_t array = H5Dopen2(file->id, name, H5P_DEFAULT), space = H5Dget_space(array);
  Block block = {.rank = H5Sget_simple_extent_ndims(space)};
  if (block.rank < 0) note_damage(file, name, "cannot be read");
  if (block.rank < 0 || block.rank > MAX_AXES) block.rank = 0;
  if (block.rank) H5Sget_simple_extent_dims(space, block.whole, NULL);
  memcpy(block.count, block.whole, sizeof block.count);
  H5Sclose(space);
  H5Dclose(array);
  return block;
}

void hdf_read_array(HdfFile *file, const char *name, hid_t type, const Block *block, void *values) {
  const Block found = hdf_shape(file, name);
  if (found.rank != block->rank || memcmp(found.whole, block->whole, sizeof found.whole) != 0)
    note_damage(file, name, "has the wrong shape");
  if (file->why.text[0] || !block_size(block)) return;
  const hid_t array = H5Dopen2(file->id, name, H5P_DEFAULT), space = H5Dget_space(array);
  const hid_t memory = block_select(block, space);
  if (H5Dread(array, type, memory, space, H5P_DEFAULT, values) < 0)
    note_damage(file, name, "cannot be read as numbers");
  H5Sclose(memory);
  H5Sclose(space);
  H5Dclose(array);
}

static void compare_checksum(HdfFile *file, const char *name, uint64_t found) {
  uint64_t stored = 0;
  hdf_read_attribute(file, name, "checksum", H5T_NATIVE_UINT64, &stored);
  if (found != stored) note_damage(file, name, "does not match its checksum");
}

void hdf_read_checked(HdfFile *file, const char *name, hid_t type, const Block *block,
                      void *values) {
  hdf_read_array(file, name, type, block, values);
  uint64_t checksum = block_checksum(block, type, values);
  MPI_Allreduce(MPI_IN_PLACE, &checksum, 1, MPI_UINT64_T, MPI_SUM, file->comm);
  compare_checksum(file, name, checksum);
}

void *hdf_read_list(HdfFile *file, const char *name, hid_t type, size_t *length) {
  Block block = hdf_shape(file, name);
  if (block.rank != 1 || block.whole[0] > MAX_TABLE_BYTES) {
    note_damage(file, name, "has the wrong shape");
    block = (Block){.rank = 1};
  }
  *length = block.whole[0];
  void *const values = allocate(*length + 1, H5Tget_size(type));
  hdf_read_array(file, name, type, &block, values);
  compare_checksum(file, name, block_checksum(&block, type, values));
  return values;
}

void check_format_version(HdfFile *file) {
  int version = 0;
  hdf_read_attribute(file, "/", "format_version", H5T_NATIVE_INT, &version);
  if (!file->why.text[0] && (version < 1 || version > FORMAT_VERSION))
    message_set(&file->why,
                "%s has format_version %d, and this dgflow reads versions 1 to %d. Use a later "
                "release.",
                file->path, version, FORMAT_VERSION);
}
