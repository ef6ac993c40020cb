/* The vector logarithm, which is the largest single cost of most stages. It needs no table, so it
 * is faster than glibc's, and it exists on every platform. Its error is below two units in the last
 * place, and no value depends on its neighbours.
 *
 * With x = 2^k m and sqrt(1/2) <= m < sqrt(2),  log(x) = k log(2) + 2 atanh(s),  s = (m-1)/(m+1).
 * The two halves are separate loops, whose short chains of operations the CPU can overlap. */
#pragma once
#include "base/simd.h"

#include <float.h>
#include <math.h>
#include <stddef.h>

typedef uint64_t Bits __attribute__((vector_size(8 * LANES), aligned(8)));

typedef struct {
  Simd whole, s;
} ReducedLog;

/* Valid where x is positive, finite and normal. */
INLINE ReducedLog reduce_log(Simd x) {
  const uint64_t one = 0x3ff0000000000000U, root_of_half = 0x3fe6a09e667f3bcdU;
  const Bits shifted = (Bits)x + (one - root_of_half);
  const Simd k = (Simd)(shifted >> 52 | (Bits)simd_splat(0x1p52)) - (0x1p52 + 1023);
  const Simd m = (Simd)((shifted & 0xfffffffffffffU) + root_of_half);
  return (ReducedLog){k * M_LN2, (m - 1) / (m + 1)};
}

/* The coefficients are the minimax ones of fdlibm. */
INLINE Simd finish_log(ReducedLog reduced) {
  const Simd z = reduced.s * reduced.s, w = z * z;
  Simd sum = 0.1531383769920937332 + z * 0.1479819860511658591;
  sum = (0.2222219843214978396 + z * 0.1818357216161805012) + w * sum;
  sum = (0.3999999999940941908 + z * 0.2857142874366239149) + w * sum;
  sum = (2 + z * 0.6666666666666735130) + w * sum;
  return reduced.whole + reduced.s * sum;
}

enum { LOG_VECTORS = 64 };

/* result = log(max(argument, least)) for at most LOG_VECTORS vectors. */
static void log_of_vectors(size_t count, double *result, const double *argument, double least) {
  ReducedLog reduced[LOG_VECTORS];
  Mask is_normal = ~(Mask){0};
  for (size_t n = 0; n < count; n++) {
    const Simd x = simd_max(simd_splat(least), simd_load(argument + n * LANES));
    is_normal &= (Mask)(x >= DBL_MIN) & (Mask)(x <= DBL_MAX);
    reduced[n] = reduce_log(x);
  }
  for (size_t i = 0; simd_any(~is_normal) && i < count * LANES; i++) {
    const double x = least > argument[i] ? least : argument[i];
    if (x >= DBL_MIN && x <= DBL_MAX) continue;
    reduced[i / LANES].whole[i % LANES] = log(x);
    reduced[i / LANES].s[i % LANES] = 0;
  }
  for (size_t n = 0; n < count; n++) simd_store(result + n * LANES, finish_log(reduced[n]));
}

static void take_logarithms(size_t count, double *result, const double *argument, double least) {
  size_t done = 0;
  for (size_t vectors; (vectors = (count - done) / LANES); done += vectors * LANES) {
    if (vectors > LOG_VECTORS) vectors = LOG_VECTORS;
    log_of_vectors(vectors, result + done, argument + done, least);
  }
  if (done == count) return;
  double rest[LANES] = {0};
  for (size_t i = 0; i < LANES; i++) rest[i] = done + i < count ? argument[done + i] : 1;
  log_of_vectors(1, rest, rest, least);
  for (size_t i = 0; done + i < count; i++) result[done + i] = rest[i];
}
