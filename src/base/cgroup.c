#include "base/cgroup.h"

#include "base/file.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_BYTES = 1 << 16 };

static double limit_in(const char *root, const char *group, const char *file) {
  Text path = {0}, text = {0};
  Message ignored;
  text_append(&path, "%s%s/%s", root, group, file);
  const double limit =
      read_file(path.data, MOST_BYTES, &text, &ignored) ? strtod(text_string(&text), NULL) : 0;
  text_destroy(&path);
  text_destroy(&text);
  return limit > 0 ? limit : INFINITY;
}

/* SLURM limits the job and the step, and puts the process into a group below them. */
static double least_limit_above(const char *root, char *group, const char *file) {
  double limit = limit_in(root, group, file);
  for (char *slash; (slash = strrchr(group, '/'));) {
    *slash = '\0';
    limit = fmin(limit, limit_in(root, group, file));
  }
  return limit;
}

/* A line is number:controllers:group. Version 2 names no controllers. */
double cgroup_memory_limit(const char *membership, const char *mount) {
  Text lines = {0};
  Message ignored;
  char *const version_1 = path_join(mount, "memory");
  double limit = INFINITY;
  read_file(membership, MOST_BYTES, &lines, &ignored);
  for (char *rest = lines.data; rest;) {
    char *group = strsep(&rest, "\n");
    strsep(&group, ":");
    const char *const controllers = strsep(&group, ":");
    if (group && !*controllers) limit = fmin(limit, least_limit_above(mount, group, "memory.max"));
    if (group && strstr(controllers, "memory"))
      limit = fmin(limit, least_limit_above(version_1, group, "memory.limit_in_bytes"));
  }
  free(version_1);
  text_destroy(&lines);
  return limit;
}
