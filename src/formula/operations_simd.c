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

static void loop_LOG(int count, double *result, const double *first, const double *second,
                     const double *third) {
  (void)second, (void)third;
  take_logarithms(count, result, first, -INFINITY);
}

static void loop_FLOORED_LOG(int count, double *result, const double *first, const double *second,
                             const double *third) {
  (void)third;
  take_logarithms(count, result, first, second[0]);
}

#define LIST_LOOP(name, value) loop_##name,
const OperationLoops ISA_SYMBOL(operation_loops) = {
    {FORMULA_OPERATIONS(LIST_LOOP) loop_LOG, loop_FLOORED_LOG}};
