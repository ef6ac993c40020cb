/* The vector type of the *_simd.c files, in the vector extension of GCC and Clang. */
#pragma once
#include "base/isa.h"

#include <stdint.h>
#if defined(__x86_64__)
#include <immintrin.h>
#endif

#define LANES ISA_SYMBOL(ISA_LANES)
/* Under the sanitizers, kernels that are specialised and unrolled take minutes to compile. */
#ifdef SMALL_CODE
#define INLINE static inline
#define UNROLL
#else
#define INLINE static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 9")
#endif

typedef double Simd __attribute__((vector_size(8 * LANES), aligned(8)));
typedef int64_t Mask __attribute__((vector_size(8 * LANES), aligned(8)));

#if defined(__x86_64__) && LANES == 2
#define X86(operation) _mm_##operation##_pd
#elif defined(__AVX2__) && LANES == 4
#define X86(operation) _mm256_##operation##_pd
#elif defined(__AVX512F__) && LANES == 8
#define X86(operation) _mm512_##operation##_pd
#endif

/* Lanes of the concatenation (a, b), picked by PICK(lane). */
#if LANES == 2
#define EACH_LANE(PICK) PICK(0), PICK(1)
#elif LANES == 4
#define EACH_LANE(PICK) PICK(0), PICK(1), PICK(2), PICK(3)
#else
#define EACH_LANE(PICK) PICK(0), PICK(1), PICK(2), PICK(3), PICK(4), PICK(5), PICK(6), PICK(7)
#endif
#if defined(__clang__)
#define SHUFFLE(a, b, PICK) __builtin_shufflevector(a, b, EACH_LANE(PICK))
#else
#define SHUFFLE(a, b, PICK) __builtin_shuffle(a, b, (Mask){EACH_LANE(PICK)})
#endif

INLINE Simd simd_load(const double *from) {
  return *(const Simd *)from;
}

INLINE void simd_store(double *to, Simd value) {
  *(Simd *)to = value;
}

INLINE Simd simd_splat(double value) {
  return value - (Simd){0};
}

INLINE Simd simd_where(Mask mask, Simd value) {
  return (Simd)(mask & (Mask)value);
}

INLINE Simd simd_select(Mask mask, Simd yes, Simd no) {
  return (Simd)((mask & (Mask)yes) | (~mask & (Mask)no));
}

/* simd_max and simd_min return b if either argument is NaN. */
INLINE Simd simd_max(Simd a, Simd b) {
#ifdef X86
  return X86(max)(a, b);
#else
  return simd_select((Mask)(a > b), a, b);
#endif
}

INLINE Simd simd_min(Simd a, Simd b) {
#ifdef X86
  return X86(min)(a, b);
#else
  return simd_select((Mask)(a < b), a, b);
#endif
}

INLINE Simd simd_abs(Simd a) {
  return simd_where(~(Mask)simd_splat(-0.0), a);
}

INLINE bool simd_any(Mask mask) {
#if defined(X86) && LANES == 8
  return _mm512_test_epi64_mask((__m512i)mask, (__m512i)mask) != 0;
#elif defined(X86)
  return X86(movemask)((Simd)mask) != 0;
#else
  int64_t any = 0;
  for (int lane = 0; lane < LANES; lane++) any |= mask[lane];
  return any != 0;
#endif
}

INLINE double simd_sum(Simd a) {
  double sum = 0;
  for (int lane = 0; lane < LANES; lane++) sum += a[lane];
  return sum;
}

INLINE double simd_largest(Simd a) {
  double largest = a[0];
  for (int lane = 1; lane < LANES; lane++) largest = a[lane] > largest ? a[lane] : largest;
  return largest;
}

/* Densities decay into subnormal numbers next to vacuum, which many CPUs handle a hundred times
 * slower. Between these two calls they count as zero. */
INLINE unsigned simd_flush_subnormals(void) {
#if defined(__x86_64__)
  const unsigned saved = _mm_getcsr();
  _mm_setcsr(saved | 0x8040);
  return saved;
#else
  return 0;
#endif
}

INLINE void simd_restore_subnormals(unsigned saved) {
#if defined(__x86_64__)
  _mm_setcsr(saved);
#else
  (void)saved;
#endif
}
