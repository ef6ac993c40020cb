/* What the convolution with one kernel takes on a graded or radial mesh. */
#pragma once

/* A product of a matrix and one vector waits for memory. That of a separated term uses each entry
 * for many lines, and is this many times faster. */
static const double REUSE_SPEED_UP = 6;

typedef struct {
  double products; /* on all ranks together, counted as those of a matrix and one vector */
  double bytes;    /* on this rank */
} Workload;
