/* Prints the memory limit that a made-up tree of control groups sets. */
#include "base/cgroup.h"

#include <stdio.h>

int main(int argc, char **argv) {
  if (argc != 3) return 2;
  printf("%.17g\n", cgroup_memory_limit(argv[1], argv[2]));
  return 0;
}
