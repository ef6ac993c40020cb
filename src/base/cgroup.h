/* The memory limit that a batch system or a container has set. */
#pragma once

/* The least limit, in bytes, of the process's control groups and of those above them; INFINITY if
 * there is none. `membership` is the path of /proc/self/cgroup, and `mount` that of /sys/fs/cgroup.
 */
double cgroup_memory_limit(const char *membership, const char *mount);
