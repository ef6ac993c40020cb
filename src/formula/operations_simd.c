/* One vector loop per operation. */
#include "formula/logarithm.h"
#include "formula/operations.h"
#include "formula/vector_math.h"

#define DEFINE_LOOP(name, value)                                                                   \
  static void loop_##name(int count, double *result, const double *first, const double *second,    \
                          const double *third) {                                                   \
    _Pragma("omp simd") for (int i = 0; i < count; i++) {                                          \
      const double a = first[i], b = second[i], c = third[i];                                      \
      (void)b, (void)c;                                                                            \
      result[i] = (value);                                                                         \
    }                                                                                              \
  }
FORMULA_OPERATIONS(DEFINE_LOOP)

INLINE void take_logarithms(int count, double *result, const double *argument, Simd least) {
  int i = 0;
  for (; i + LANES <= count; i += LANES)
    simd_store(result + i, simd_log(simd_max(least, simd_load(argument + i))));
  for (; i < count; i++) result[i] = simd_log(simd_max(least, simd_splat(argument[i])))[0];
}

static void loop_LOG(int count, double *result, const double *first, const double *second,
                     const double *third) {
  (void)second, (void)third;
  take_logarithms(count, result, first, simd_splat(-INFINITY));
}

static void loop_FLOORED_LOG(int count, double *result, const double *first, const double *second,
                             const double *third) {
  (void)third;
  take_logarithms(count, result, first, simd_splat(second[0]));
}

#define LIST_LOOP(name, value) loop_##name,
const OperationLoops ISA_SYMBOL(operation_loops) = {
    {FORMULA_OPERATIONS(LIST_LOOP) loop_LOG, loop_FLOORED_LOG}};
