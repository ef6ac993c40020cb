#include "base/simd.h"
#include "convolution/multiply.h"

typedef struct {
  Simd re, im;
} Complex;

/* Two vectors of pairs (re, im) are split without crossing halves of a register, which is slow on
 * some CPUs. That leaves the wave numbers in the order of spectral_lane. The same shuffles join. */
#define FIRST_OF_PAIR(lane) ((lane) / 2 * 2 + (lane) % 2 * LANES)
#define SECOND_OF_PAIR(lane) (FIRST_OF_PAIR(lane) + 1)
#define PAIRS_BACKWARDS(lane) (LANES - 2 - (lane) / 2 * 2 + (lane) % 2)

INLINE Simd load_pairs(const double *from, int half, bool backwards) {
  const Simd pairs = simd_load(from + (half != backwards ? LANES : 0));
  return backwards ? SHUFFLE(pairs, pairs, PAIRS_BACKWARDS) : pairs;
}

INLINE void store_pairs(double *to, int half, bool backwards, Simd pairs) {
  simd_store(to + (half != backwards ? LANES : 0),
             backwards ? SHUFFLE(pairs, pairs, PAIRS_BACKWARDS) : pairs);
}

INLINE Complex load_complex(const double *from, bool backwards) {
  const Simd low = load_pairs(from, 0, backwards), high = load_pairs(from, 1, backwards);
  return (Complex){SHUFFLE(low, high, FIRST_OF_PAIR), SHUFFLE(low, high, SECOND_OF_PAIR)};
}

INLINE void store_complex(double *to, Complex z, bool backwards) {
  store_pairs(to, 0, backwards, SHUFFLE(z.re, z.im, FIRST_OF_PAIR));
  store_pairs(to, 1, backwards, SHUFFLE(z.re, z.im, SECOND_OF_PAIR));
}

INLINE Complex conjugate(Complex z) {
  return (Complex){z.re, -z.im};
}

INLINE Complex times(Complex a, Complex b) {
  return (Complex){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

/* One vector of wave numbers: if it is flipped, that along the column has the other sign. */
typedef struct {
  bool is_flipped;
  size_t at, stride;            /* within a plane, and between planes */
  Complex phase[1 << MAX_AXES]; /* by PlaneSet.on_face */
} Waves;

INLINE size_t find_plane(const Waves *waves, const PlaneSet *planes, int plane) {
  return waves->at + waves->stride * (waves->is_flipped ? planes->flipped[plane] : plane);
}

INLINE Complex load_centred(const Waves *waves, const PlaneSet *planes, int plane,
                            const double *in) {
  const Complex z = load_complex(in + find_plane(waves, planes, plane), waves->is_flipped);
  return planes->on_face[plane] ? times(z, waves->phase[planes->on_face[plane]]) : z;
}

INLINE void store_centred(const Waves *waves, const PlaneSet *planes, int plane, double *out,
                          Complex z) {
  if (planes->on_face[plane]) z = times(z, conjugate(waves->phase[planes->on_face[plane]]));
  store_complex(out + find_plane(waves, planes, plane), z, waves->is_flipped);
}

INLINE void fold_sources(const Waves *waves, const PlaneSet *planes, const double *in,
                         Complex folded[]) {
  for (int s = 0; s < planes->count; s++) {
    const int mirror = planes->mirror[s];
    if (mirror < s) continue;
    const Complex a = load_centred(waves, planes, s, in);
    folded[s] = a;
    if (mirror == s) continue;
    const Complex b = load_centred(waves, planes, mirror, in);
    folded[s] = (Complex){a.re + b.re, a.im + b.im};
    folded[mirror] = (Complex){b.im - a.im, a.re - b.re};
  }
}

INLINE void unfold_targets(const Waves *waves, const PlaneSet *planes, const Complex folded[],
                           double *out) {
  for (int t = 0; t < planes->count; t++) {
    const int mirror = planes->mirror[t];
    const Complex a = folded[t], b = folded[mirror];
    if (mirror == t) store_centred(waves, planes, t, out, a);
    if (mirror <= t) continue;
    store_centred(waves, planes, t, out, (Complex){a.re - b.im, a.im + b.re});
    store_centred(waves, planes, mirror, out, (Complex){a.re + b.im, a.im - b.re});
  }
}

/* Adds to `rows` targets at once, which share the loads of the sources. */
INLINE void add_rows(size_t rows, size_t sources, const double *matrix, const Complex in[],
                     Complex out[]) {
  enum { AHEAD = 512 }; /* doubles; the hardware does not prefetch across pages */
  Complex sum[4];
  UNROLL
  for (size_t t = 0; t < rows; t++) sum[t] = out[t];
  for (size_t s = 0; s < sources; s++) {
    UNROLL
    for (size_t n = 0; n < rows * LANES; n += 8)
      __builtin_prefetch(matrix + s * rows * LANES + n + AHEAD);
    UNROLL
    for (size_t t = 0; t < rows; t++) {
      const Simd entry = simd_load(matrix + (t * sources + s) * LANES);
      sum[t].re += entry * in[s].re;
      sum[t].im += entry * in[s].im;
    }
  }
  UNROLL
  for (size_t t = 0; t < rows; t++) out[t] = sum[t];
}

INLINE void add_product(size_t targets, size_t sources, const double *matrix, const Complex in[],
                        Complex out[]) {
  size_t t = 0;
  for (; t + 4 <= targets; t += 4) add_rows(4, sources, matrix + t * sources * LANES, in, out + t);
  for (; t < targets; t++) add_rows(1, sources, matrix + t * sources * LANES, in, out + t);
}

/* Adds the phases of the planes that lie on the faces across one more axis. */
INLINE void add_phases(const SpectralProduct *product, size_t k, int axis, Waves *waves) {
  Complex along = load_complex(product->phase[axis] + 2 * k, false);
  if (waves->is_flipped && axis == product->column_axis) along = conjugate(along);
  waves->phase[1 << axis] = along;
  for (int faces = 1; faces < 1 << axis; faces++)
    waves->phase[faces | 1 << axis] = times(waves->phase[faces], along);
}

INLINE void multiply_waves(const SpectralProduct *product, size_t k, bool is_flipped) {
  const size_t sources = product->sources->count, targets = product->targets->count;
  const size_t stride = product->stride;
  Waves waves;
  waves.is_flipped = is_flipped;
  waves.at = 2 * (is_flipped ? product->height - k - (LANES - 1) : k);
  waves.stride = stride;
  add_phases(product, k, 0, &waves);
  add_phases(product, k, 1, &waves);
  if (product->column_axis == 2) add_phases(product, k, 2, &waves);
  Complex *const out = (Complex *)product->folded, *const in = out + targets;
  for (int b = 0; b < product->species; b++)
    fold_sources(&waves, product->sources, product->in + stride * b * sources, in + b * sources);
  for (int a = 0; a < product->species; a++) {
    for (size_t t = 0; t < targets; t++) out[t] = (Complex){simd_splat(0), simd_splat(0)};
    for (int b = 0; b < product->species; b++)
      if (product->matrix[a][b])
        add_product(targets, sources, product->matrix[a][b] + k * targets * sources,
                    in + b * sources, out);
    unfold_targets(&waves, product->targets, out, product->out + stride * a * targets);
  }
}

/* The flipped image of k = 0 is the spare entry after the column. */
static void multiply(const SpectralProduct *product) {
  for (size_t k = 0; k < product->count; k += LANES) {
    multiply_waves(product, k, false);
    if (product->height) multiply_waves(product, k, true);
  }
}

const SpectralKernels ISA_SYMBOL(spectral_kernels) = {multiply};
