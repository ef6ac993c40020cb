/* The vector logarithm, which is the largest single cost of most stages. It needs no table, so it is
 * faster than glibc's, and it exists on every platform. Its error is about one unit in the last
 * place. */
#pragma once
#include "base/simd.h"

#include <float.h>
#include <math.h>

typedef uint64_t Bits __attribute__((vector_size(8 * LANES), aligned(8)));

/* With x = 2^k m and sqrt(1/2) <= m < sqrt(2), log(m) = 2 atanh(s) for s = (m - 1) / (m + 1). The
 * coefficients are the minimax ones of fdlibm for (2 atanh(s) - 2 s) / s^3 in powers of s^2. */
INLINE Simd log_of_normal(Simd x) {
  static const double series[] = {0.6666666666666735130, 0.3999999999940941908,
                                  0.2857142874366239149, 0.2222219843214978396,
                                  0.1818357216161805012, 0.1531383769920937332,
                                  0.1479819860511658591};
  const uint64_t one = 0x3ff0000000000000U, root_of_half = 0x3fe6a09e667f3bcdU;
  const Bits shifted = (Bits)x + (one - root_of_half);
  const Simd k = (Simd)(shifted >> 52 | (Bits)simd_splat(0x1p52)) - (0x1p52 + 1023);
  const Simd m = (Simd)((shifted & 0xfffffffffffffU) + root_of_half);
  const Simd f = m - 1, s = f / (m + 1), z = s * s;
  Simd sum = simd_splat(series[6]);
  UNROLL
  for (int n = 5; n >= 0; n--) sum = series[n] + z * sum;
  return k * M_LN2 + (f - s * (f - z * sum));
}

/* A lane's result does not depend on the other lanes, nor then on how the mesh is split. */
INLINE Simd simd_log(Simd x) {
  Simd result = log_of_normal(x);
  const Mask is_special = ~((Mask)(x >= DBL_MIN) & (Mask)(x <= DBL_MAX));
  if (__builtin_expect(simd_any(is_special), 0))
    for (int lane = 0; lane < LANES; lane++)
      if (is_special[lane]) result[lane] = log(x[lane]);
  return result;
}
