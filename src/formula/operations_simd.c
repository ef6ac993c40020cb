/* One vector loop per operation. */
#include "formula/operations.h"

/* glibc announces its vector functions only under -ffast-math, which would also remove the NaN
 * checks. These prototypes announce them without it. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define VECTOR_MATH __attribute__((simd("notinbranch"))) double
VECTOR_MATH exp(double), log(double), sin(double), cos(double), pow(double, double);
#if __GLIBC_PREREQ(2, 35)
VECTOR_MATH cbrt(double), tan(double), asin(double), acos(double), atan(double),
    atan2(double, double), sinh(double), cosh(double), tanh(double), erf(double), erfc(double);
#endif
#endif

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

#define LIST_LOOP(name, value) loop_##name,
const OperationLoops ISA_SYMBOL(operation_loops) = {{FORMULA_OPERATIONS(LIST_LOOP)}};
