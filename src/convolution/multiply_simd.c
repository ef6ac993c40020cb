#include "base/simd.h"
#include "convolution/multiply.h"

typedef struct {
  Simd re, im;
} Complex;

/* Splitting and joining only have to undo each other, and to agree with the stored matrices on the
 * natural order of the lanes. */
#define EVEN_LANE(lane) (2 * (lane))
#define ODD_LANE(lane) (2 * (lane) + 1)
#define LOW_PAIR(lane) ((lane) / 2 + (lane) % 2 * LANES)
#define HIGH_PAIR(lane) (LOW_PAIR(lane) + LANES / 2)

INLINE Complex load_complex(const double *from) {
  const Simd low = simd_load(from), high = simd_load(from + LANES);
  return (Complex){SHUFFLE(low, high, EVEN_LANE), SHUFFLE(low, high, ODD_LANE)};
}

INLINE void store_complex(double *to, Complex z) {
  simd_store(to, SHUFFLE(z.re, z.im, LOW_PAIR));
  simd_store(to + LANES, SHUFFLE(z.re, z.im, HIGH_PAIR));
}

INLINE Complex times(Complex a, Complex b) {
  return (Complex){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

INLINE Complex load_centred(const double *from, int on_face, const Complex phase[]) {
  return on_face ? times(load_complex(from), phase[on_face]) : load_complex(from);
}

INLINE void store_centred(double *to, int on_face, const Complex phase[], Complex z) {
  store_complex(to, on_face ? times(z, (Complex){phase[on_face].re, -phase[on_face].im}) : z);
}

INLINE void fold_sources(const PlaneSet *planes, const double *in, size_t stride,
                         const Complex phase[], Complex folded[]) {
  for (int s = 0; s < planes->count; s++) {
    const int mirror = planes->mirror[s];
    if (mirror < s) continue;
    const Complex a = load_centred(in + s * stride, planes->on_face[s], phase);
    folded[s] = a;
    if (mirror == s) continue;
    const Complex b = load_centred(in + mirror * stride, planes->on_face[s], phase);
    folded[s] = (Complex){a.re + b.re, a.im + b.im};
    folded[mirror] = (Complex){b.im - a.im, a.re - b.re};
  }
}

INLINE void unfold_targets(const PlaneSet *planes, const Complex folded[], const Complex phase[],
                           double *out, size_t stride) {
  for (int t = 0; t < planes->count; t++) {
    const int mirror = planes->mirror[t], on_face = planes->on_face[t];
    const Complex a = folded[t], b = folded[mirror];
    if (mirror == t) store_centred(out + t * stride, on_face, phase, a);
    if (mirror <= t) continue;
    store_centred(out + t * stride, on_face, phase, (Complex){a.re - b.im, a.im + b.re});
    store_centred(out + mirror * stride, on_face, phase, (Complex){a.re + b.im, a.im - b.re});
  }
}

INLINE void add_product(int targets, int sources, const double *matrix, const Complex in[],
                        Complex out[]) {
  enum { AHEAD = 256 }; /* doubles; the hardware does not prefetch across pages */
  for (int t = 0; t < targets; t++) {
    Complex sum = out[t];
    for (int s = 0; s < sources; s++, matrix += LANES) {
      __builtin_prefetch(matrix + AHEAD);
      sum.re += simd_load(matrix) * in[s].re;
      sum.im += simd_load(matrix) * in[s].im;
    }
    out[t] = sum;
  }
}

static void multiply(const SpectralProduct *product) {
  const int sources = product->sources->count, targets = product->targets->count;
  const size_t stride = product->stride;
  Complex in[MAX_SPECIES][MAX_CELL_NODES], out[MAX_CELL_NODES], phase[1 << MAX_AXES];
  for (size_t k = 0; k < product->count; k += LANES) {
    phase[1] = load_complex(product->phase[0] + 2 * k);
    phase[2] = load_complex(product->phase[1] + 2 * k);
    phase[3] = times(phase[1], phase[2]);
    for (int b = 0; b < product->species; b++)
      fold_sources(product->sources, product->in + stride * b * sources + 2 * k, stride, phase,
                   in[b]);
    for (int a = 0; a < product->species; a++) {
      for (int t = 0; t < targets; t++) out[t] = (Complex){simd_splat(0), simd_splat(0)};
      for (int b = 0; b < product->species; b++)
        if (product->matrix[a][b])
          add_product(targets, sources, product->matrix[a][b] + k * targets * sources, in[b], out);
      unfold_targets(product->targets, out, phase, product->out + stride * a * targets + 2 * k,
                     stride);
    }
  }
}

const SpectralKernels ISA_SYMBOL(spectral_kernels) = {multiply};
