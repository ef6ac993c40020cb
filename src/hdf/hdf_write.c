#include "base/file.h"
#include "base/memory.h"
#include "base/safe_file.h"
#include "hdf/hdf.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

hid_t hdf_checked(HdfFile *file, hid_t result) {
  if (result < 0 && !file->why.text[0])
    explain_write_error(file->path, errno ? errno : EIO, &file->why);
  return result;
}

static bool is_parallel(const HdfFile *file) {
  int size;
  MPI_Comm_size(file->comm, &size);
  return size > 1;
}

/* The format of HDF5 1.8 has checksums on its metadata, and every reader in use opens it. */
static hid_t access_list(const HdfFile *file) {
  const hid_t list = H5Pcreate(H5P_FILE_ACCESS);
  H5Pset_libver_bounds(list, H5F_LIBVER_V18, H5F_LIBVER_V18);
  H5Pset_meta_block_size(list, 0);
  H5Pset_small_data_block_size(list, 0);
  hdf_disable_locking(list);
  if (is_parallel(file)) {
    H5Pset_fapl_mpio(list, file->comm, MPI_INFO_NULL);
    H5Pset_coll_metadata_write(list, true);
  }
  return list;
}

/* ROMIO takes what precedes a colon for the name of a file system, and Open MPI aborts on a path of
 * about 200 characters. Such a file is written from within its folder. */
static const char *name_for_mpi(HdfFile *file) {
  enum { LONGEST_SAFE_PATH = 160 };
  const char *const path = file->temporary, *const slash = strrchr(path, '/');
  if (!is_parallel(file) || !slash || (!strchr(path, ':') && strlen(path) <= LONGEST_SAFE_PATH))
    return path;
  char *const folder = path_folder(path);
  file->home = open(".", O_RDONLY);
  if (file->home < 0 || chdir(folder)) explain_write_error(file->path, errno, &file->why);
  free(folder);
  return slash + 1;
}

static void return_home(HdfFile *file) {
  if (file->home < 0) return;
  if (fchdir(file->home)) explain_write_error(file->path, errno, &file->why);
  close(file->home);
}

static PetscErrorCode finish(HdfFile *file) {
  return_home(file);
  PetscErrorCode code = fail_together(file->comm, RUN_FAILED, &file->why);
  if (!code && is_first_rank(file->comm)) publish_file(file->temporary, file->path, &file->why);
  if (!code) code = fail_together(file->comm, RUN_FAILED, &file->why);
  if (code && is_first_rank(file->comm)) unlink(file->temporary);
  free(file->path);
  free(file->temporary);
  return code;
}

/* Parallel HDF5 does not survive a full disk, so the room is tried out first. */
PetscErrorCode hdf_create(MPI_Comm comm, const char *path, double bytes, HdfFile *file) {
  int owner = getpid();
  PetscCallMPI(MPI_Bcast(&owner, 1, MPI_INT, 0, comm));
  *file =
      (HdfFile){comm, H5I_INVALID_HID, copy_string(path), temporary_path(path, owner), -1, {""}};
  int has_room = !is_first_rank(comm) || try_room(file->temporary, path, bytes, &file->why);
  PetscCallMPI(MPI_Bcast(&has_room, 1, MPI_INT, 0, comm));
  if (!has_room) return finish(file);
  const char *const name = name_for_mpi(file);
  if (share_first_message(comm, &file->why)) return finish(file);
  hdf_start_library();
  const hid_t list = access_list(file);
  errno = 0;
  file->id = hdf_checked(file, H5Fcreate(name, H5F_ACC_TRUNC, H5P_DEFAULT, list));
  H5Pclose(list);
  return PETSC_SUCCESS;
}

PetscErrorCode hdf_commit(HdfFile *file) {
  hdf_checked(file, H5Fflush(file->id, H5F_SCOPE_GLOBAL));
  hdf_checked(file, H5Fclose(file->id));
  return finish(file);
}

void hdf_write_attribute(HdfFile *file, const char *object, const char *name, hid_t type,
                         const void *value) {
  const hid_t space = H5Screate(H5S_SCALAR), owner = H5Oopen(file->id, object, H5P_DEFAULT);
  const hid_t attribute = H5Acreate2(owner, name, type, space, H5P_DEFAULT, H5P_DEFAULT);
  hdf_checked(file, H5Awrite(attribute, type, value));
  H5Aclose(attribute);
  H5Oclose(owner);
  H5Sclose(space);
}

void hdf_write_label(HdfFile *file, const char *name, const char *text) {
  const hid_t type = H5Tcopy(H5T_C_S1);
  H5Tset_size(type, strlen(text) + 1);
  H5Tset_cset(type, H5T_CSET_UTF8);
  hdf_write_attribute(file, "/", name, type, text);
  H5Tclose(type);
}

void hdf_write_array(HdfFile *file, const char *name, hid_t type, const Block *block,
                     const void *values) {
  const hid_t links = H5Pcreate(H5P_LINK_CREATE), transfer = H5Pcreate(H5P_DATASET_XFER);
  H5Pset_create_intermediate_group(links, true);
  if (is_parallel(file)) H5Pset_dxpl_mpio(transfer, H5FD_MPIO_COLLECTIVE);
  const hid_t space = H5Screate_simple(block->rank, block->whole, NULL);
  const hid_t array =
      hdf_checked(file, H5Dcreate2(file->id, name, type, space, links, H5P_DEFAULT, H5P_DEFAULT));
  const hid_t memory = block_select(block, space);
  if (block->whole[0]) hdf_checked(file, H5Dwrite(array, type, memory, space, transfer, values));
  hdf_checked(file, H5Dclose(array));
  H5Sclose(memory);
  H5Sclose(space);
  H5Pclose(transfer);
  H5Pclose(links);
  uint64_t checksum = block_checksum(block, type, values);
  MPI_Allreduce(MPI_IN_PLACE, &checksum, 1, MPI_UINT64_T, MPI_SUM, file->comm);
  hdf_write_attribute(file, name, "checksum", H5T_NATIVE_UINT64, &checksum);
}

void hdf_write_list(HdfFile *file, const char *name, hid_t type, size_t length,
                    const void *values) {
  const Block block = block_on_first_rank(file->comm, length);
  hdf_write_array(file, name, type, &block, values);
}
