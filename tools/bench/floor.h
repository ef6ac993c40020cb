/* The least that a stage with a logarithm could cost: d = c + s (log(a) + b), vectorised. */
#pragma once
#include "base/isa.h"

#include <stddef.h>

typedef struct {
  void (*run)(size_t count, double s, const double *a, const double *b, const double *c, double *d);
} FloorLoop;

ISA_DECLARE(FloorLoop, floor_loop);
