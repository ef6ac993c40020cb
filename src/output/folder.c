#include "output/folder.h"

#include "base/file.h"
#include "base/memory.h"
#include "base/safe_file.h"

#include <dirent.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

SnapshotName snapshot_name(int index) {
  SnapshotName name;
  snprintf(name.text, sizeof name.text, "snapshot_%04d.h5", index);
  return name;
}

/* -1 for any other name. */
static int snapshot_index(const char *name) {
  if (!starts_with(name, "snapshot_")) return -1;
  const int index = (int)strtol(name + strlen("snapshot_"), NULL, 10);
  return strcmp(name, snapshot_name(index).text) != 0 ? -1 : index;
}

static bool is_result(const char *name) {
  static const char *const names[] = {SUMMARY_FILE, HISTORY_FILE, XDMF_FILE, CHECKPOINT_FILE,
                                      OPTIONS_FILE, BRANCH_FILE,  MODES_FILE};
  for (int n = 0; n < LENGTH(names); n++)
    if (!strcmp(name, names[n])) return true;
  return snapshot_index(name) >= 0;
}

static bool make_aside(const char *folder, Text *aside) {
  for (int n = 1;; n++) {
    text_destroy(aside);
    text_append(aside, "%s%sprevious_%d", folder, ends_with(folder, "/") ? "" : "/", n);
    if (!mkdir(aside->data, 0777)) return true;
    if (errno != EEXIST) return false;
  }
}

/* Deletes the file if `aside` is NULL. */
static bool discard(const char *folder, const char *name, Text *aside, Message *why) {
  char *const path = path_join(folder, name);
  bool ok = !aside || aside->length || make_aside(folder, aside);
  char *const target = aside && ok ? path_join(aside->data, name) : NULL;
  ok = ok && (!(target ? rename(path, target) : unlink(path)) || errno == ENOENT);
  if (!ok) explain_write_error(path, errno, why);
  free(path);
  free(target);
  return ok;
}

/* With kept < 0 all results go; otherwise the summary, the modes and the snapshots from `kept` on.
 */
static bool sweep(const char *folder, int kept, Text *aside, Message *why) {
  struct dirent **entries;
  const int count = scandir(folder, &entries, NULL, alphasort);
  if (count < 0) {
    explain_write_error(folder, errno, why);
    return false;
  }
  bool ok = true;
  for (int n = 0; n < count; n++) {
    const char *const name = entries[n]->d_name;
    if (is_temporary_name(name))
      ok = ok && discard(folder, name, NULL, why);
    else if (kept < 0 ? is_result(name)
                      : snapshot_index(name) >= kept || !strcmp(name, SUMMARY_FILE) ||
                            !strcmp(name, MODES_FILE))
      ok = ok && discard(folder, name, aside, why);
    free(entries[n]);
  }
  free((void *)entries);
  return ok;
}

bool folder_clear(const char *folder, bool overwrite, Text *aside, Message *why) {
  return sweep(folder, -1, overwrite ? NULL : aside, why);
}

bool folder_rewind(const char *folder, int snapshots, Message *why) {
  return sweep(folder, snapshots, NULL, why);
}

/* A snapshot that cannot be linked is left out of the new folder's time series. */
void folder_adopt_snapshot(const char *folder, const char *from, int index) {
  char *const source = path_join(from, snapshot_name(index).text);
  char *const target = path_join(folder, snapshot_name(index).text);
  char *const absolute = realpath(source, NULL);
  if (absolute && link(absolute, target) && symlink(absolute, target)) errno = 0;
  free(absolute);
  free(source);
  free(target);
}
