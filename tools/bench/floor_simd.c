#include "floor.h"
#include "formula/vector_math.h"

static void run(size_t count, double s, const double *a, const double *b, const double *c,
                double *d) {
#pragma omp simd
  for (size_t i = 0; i < count; i++) d[i] = c[i] + s * (log(a[i]) + b[i]);
}

const FloorLoop ISA_SYMBOL(floor_loop) = {run};
