#include "base/safe_file.h"

#include "base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/statvfs.h>
#include <unistd.h>

char *temporary_path(const char *path, int owner) {
  Text temporary = {0};
  text_append(&temporary, "%s.%d.dgflow-part", path, owner);
  return temporary.data;
}

bool is_temporary_name(const char *name) {
  return strstr(name, ".dgflow-part") != NULL; /* MPI-IO adds suffixes of its own */
}

void explain_write_error(const char *path, int error, Message *why) {
  const bool is_full = error == ENOSPC || error == EDQUOT || error == EFBIG;
  message_set(why, "cannot write %s: %s. %s", path, strerror(error),
              is_full ? "Earlier files are intact: free some disk space and go on with -restart, "
                        "or choose another -output."
                      : "Check the folder and its permissions, or choose another -output.");
}

/* Returns an error number. Only an allocation shows quotas; where there is none, the free space
 * has to do. */
static int reserve(int descriptor, double bytes) {
#ifdef __linux__
  if (!fallocate(descriptor, 0, 0, (off_t)bytes)) return 0;
  if (errno != EOPNOTSUPP && errno != ENOSYS) return errno;
#endif
  struct statvfs disk;
  if (ftruncate(descriptor, (off_t)bytes)) return errno;
  if (fstatvfs(descriptor, &disk) || !disk.f_blocks) return 0;
  return (double)disk.f_bavail * (double)disk.f_frsize < bytes ? ENOSPC : 0;
}

bool try_room(const char *temporary, const char *path, double bytes, Message *why) {
  const int descriptor = open(temporary, O_WRONLY | O_CREAT | O_TRUNC, 0666);
  const int error = descriptor < 0 ? errno : reserve(descriptor, bytes);
  if (descriptor >= 0) close(descriptor);
  unlink(temporary);
  if (error) explain_write_error(path, error, why);
  return !error;
}

bool publish_file(const char *temporary, const char *path, Message *why) {
  const int descriptor = open(temporary, O_RDONLY);
  const bool is_flushed = descriptor >= 0 && (!fsync(descriptor) || errno == EINVAL);
  const int error = is_flushed && !rename(temporary, path) ? 0 : errno;
  if (descriptor >= 0) close(descriptor);
  if (error) explain_write_error(path, error, why);
  return !error;
}

bool write_text_file(const char *folder, const char *name, const Text *text, Message *why) {
  char *const path = path_join(folder, name), *const temporary = temporary_path(path, getpid());
  FILE *const file = fopen(temporary, "w");
  bool ok = file && fwrite(text_string(text), 1, text->length, file) == text->length;
  if (file && fclose(file)) ok = false;
  if (!ok) explain_write_error(path, errno, why);
  ok = ok && publish_file(temporary, path, why);
  if (!ok) unlink(temporary);
  free(path);
  free(temporary);
  return ok;
}
