/* HDF5 files whose arrays carry checksums. A file remembers its first fault and later calls go on
 * harmlessly, so that the ranks never part ways before they have agreed on a failure. */
#pragma once
#include "base/failure.h"
#include "base/limits.h"

#include <hdf5.h>

/* Of snapshots and checkpoints. */
enum { FORMAT_VERSION = 1 };

typedef struct {
  MPI_Comm comm;
  hid_t id;
  char *path;
  char *temporary; /* where the file is while it is written */
  int home;        /* the working directory to return to after writing, or -1 */
  Message why;     /* the first fault on this rank */
} HdfFile;

/* A file and a direction. With it, writing and reading walk the same list of entries, so the two
 * cannot drift apart. */
typedef struct {
  HdfFile *file;
  bool writes;
} HdfTransfer;

/* One rank's part of an array, with the slowest axis first. */
typedef struct {
  int rank;
  hsize_t whole[MAX_AXES], start[MAX_AXES], count[MAX_AXES];
} Block;

/* All of a one-dimensional array on the first rank, and nothing on the others. */
Block block_on_first_rank(MPI_Comm comm, size_t length);
size_t block_size(const Block *block);

/* Writing is collective, and attributes must be equal on all ranks. `bytes` is about what the file
 * will hold. It appears under `path`, whole, when hdf_commit succeeds, and not before. */
PetscErrorCode hdf_create(MPI_Comm comm, const char *path, double bytes, HdfFile *file);
PetscErrorCode hdf_commit(HdfFile *file);
/* Notes a fault if the result of an HDF5 call is negative, and returns it. */
hid_t hdf_checked(HdfFile *file, hid_t result);
void hdf_write_attribute(HdfFile *file, const char *object, const char *name, hid_t type,
                         const void *value);
void hdf_write_label(HdfFile *file, const char *name, const char *text);
void hdf_write_array(HdfFile *file, const char *name, hid_t type, const Block *block,
                     const void *values);
/* A one-dimensional array, with the values of the first rank. */
void hdf_write_list(HdfFile *file, const char *name, hid_t type, size_t length, const void *values);

/* Every rank reads for itself. hdf_close is collective, and raises BAD_INPUT after any fault. */
HdfFile hdf_open(MPI_Comm comm, const char *path);
PetscErrorCode hdf_close(HdfFile *file);
/* Closes the file on this rank alone, and returns its fault. */
Message hdf_release(HdfFile *file);
bool hdf_is_file(const char *path);
bool hdf_has(const HdfFile *file, const char *name);
void hdf_read_attribute(HdfFile *file, const char *object, const char *name, hid_t type,
                        void *value);
/* Notes a fault if the file is from a later format. */
void check_format_version(HdfFile *file);
/* The whole of an array; rank 0 after a fault. */
Block hdf_shape(HdfFile *file, const char *name);
void hdf_read_array(HdfFile *file, const char *name, hid_t type, const Block *block, void *values);
/* Also compares with the checksum. Collective; the ranks' blocks must tile the array. */
void hdf_read_checked(HdfFile *file, const char *name, hid_t type, const Block *block,
                      void *values);
/* A small one-dimensional array, checked and whole on every rank, with a zero byte after it. The
 * caller frees it. */
void *hdf_read_list(HdfFile *file, const char *name, hid_t type, size_t *length);

/* Shared by hdf_write.c and hdf_read.c. */
void hdf_start_library(void);
void hdf_disable_locking(hid_t access_list);
/* This rank's term of a sum that does not depend on the partition. */
uint64_t block_checksum(const Block *block, hid_t type, const void *values);
/* Selects the block in the array's space, and returns a space for it in memory. */
hid_t block_select(const Block *block, hid_t space);
