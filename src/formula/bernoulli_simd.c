#include "formula/bernoulli.h"
#include "formula/vector_math.h"

/* Below this argument exp(s) - 1 would lose digits, and the Taylor series is exact to rounding. */
static const double SERIES_RANGE = 0.125;

static void values(int count, const double *argument, double *result, void *context) {
  (void)context;
#pragma omp simd
  for (int i = 0; i < count; i++) {
    const double s = argument[i], z = s * s, quotient = s / (exp(s) - 1);
    const double series =
        1 - s / 2 + z * (1.0 / 12 + z * (-1.0 / 720 + z * (1.0 / 30240 + z * (-1.0 / 1209600))));
    result[i] = s < SERIES_RANGE ? series : quotient;
  }
}

static void slopes(int count, const double *argument, double *result, void *context) {
  (void)context;
#pragma omp simd
  for (int i = 0; i < count; i++) {
    const double s = argument[i], z = s * s, inverse = 1 / (exp(s) - 1);
    const double quotient = inverse * (1 - s - s * inverse);
    const double series =
        -0.5 + s * (1.0 / 6 + z * (-1.0 / 180 + z * (1.0 / 5040 + z * (-1.0 / 151200))));
    result[i] = s < SERIES_RANGE ? series : quotient;
  }
}

const UserFunction ISA_SYMBOL(bernoulli) = {
    .name = "bernoulli", .value = values, .derivative = slopes};
