/* Linear systems with one unknown for each conserved mass or pinned translation. */
#pragma once
#include "base/limits.h"

enum { SMALL_SIZE = MAX_SPECIES };

typedef struct {
  int size;
  double entry[SMALL_SIZE][SMALL_SIZE];
} SmallMatrix;

/* Replaces b by the solution. An unknown whose column vanishes is set to 0. */
void small_solve(SmallMatrix matrix, double b[]);
