#include "base/file.h"

#include "base/memory.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

bool read_file(const char *path, size_t limit, Text *bytes, Message *why) {
  struct stat status;
  FILE *const file = fopen(path, "rb");
  if (!file) return REFUSE(why, "cannot read %s: %s. Check the path.", path, strerror(errno));
  bool is_too_large =
      !stat(path, &status) && (size_t)status.st_size > limit && !path_is_folder(path);
  char block[1 << 16];
  for (size_t count = sizeof block; count == sizeof block && !is_too_large;) {
    count = fread(block, 1, sizeof block, file);
    text_append_bytes(bytes, block, count);
    is_too_large = bytes->length > limit;
  }
  const int error = ferror(file) ? errno : 0;
  fclose(file);
  if (error) return REFUSE(why, "cannot read %s: %s. Check the path.", path, strerror(error));
  if (is_too_large)
    return REFUSE(why, "%s is larger than the limit of %zu MiB. Check that it is the right file.",
                  path, limit >> 20);
  return true;
}

bool read_file_together(MPI_Comm comm, const char *path, size_t limit, Text *bytes, Message *why) {
  int rank, length = -1;
  MPI_Comm_rank(comm, &rank);
  if (rank == 0 && read_file(path, limit, bytes, why)) length = (int)bytes->length;
  MPI_Bcast(&length, 1, MPI_INT, 0, comm);
  if (length < 0) {
    MPI_Bcast(why->text, sizeof why->text, MPI_CHAR, 0, comm);
    return false;
  }
  if (rank != 0) *bytes = (Text){allocate((size_t)length + 1, 1), length, (size_t)length + 1};
  MPI_Bcast(bytes->data, length, MPI_CHAR, 0, comm);
  return true;
}

char *path_join(const char *folder, const char *name) {
  Text path = {0};
  text_append(&path, "%s%s%s", folder, ends_with(folder, "/") ? "" : "/", name);
  return path.data;
}

char *path_folder(const char *path) {
  const char *const slash = strrchr(path, '/');
  return slash ? copy_substring(path, slash - path + (slash == path)) : copy_string(".");
}

/* A path may end in the name of a dataset, as in data.h5:/density. */
static bool names_file(const char *path) {
  const char *const colon = strrchr(path, ':');
  char *const file = copy_substring(path, colon ? (size_t)(colon - path) : 0);
  const bool exists = !access(path, F_OK) || !access(file, F_OK);
  free(file);
  return exists;
}

char *path_find(const char *path, const char *referrer) {
  if (!referrer || path[0] == '/' || names_file(path)) return copy_string(path);
  char *const folder = path_folder(referrer), *const beside = path_join(folder, path);
  free(folder);
  if (names_file(beside)) return beside;
  free(beside);
  return copy_string(path);
}

bool path_is_folder(const char *path) {
  struct stat status;
  return !stat(path, &status) && S_ISDIR(status.st_mode);
}

bool path_is_same(const char *a, const char *b) {
  struct stat first, second;
  return !stat(a, &first) && !stat(b, &second) && first.st_dev == second.st_dev &&
         first.st_ino == second.st_ino;
}
