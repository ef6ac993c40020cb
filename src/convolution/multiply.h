/* The product with the kernels' spectra, one small matrix per wave vector.
 *
 * The product is bound by memory, so the matrices are stored real, at half the size. W is even;
 * with each plane referred to its centre by a phase, the entry between the mirror images of two
 * planes is therefore the conjugate of the entry between the planes. For a pair s < s' the sources
 * are replaced by  a_s + a_s'  and  i (a_s - a_s'),  and the targets t < t' are recovered as
 * w_t + i w_t'  and  w_t - i w_t'.  In these variables the matrix is real.
 *
 * If W is even along the columns alone, the matrix of -k is that of k with the planes flipped along
 * them. Then only half of the matrices are stored, and each is used twice while it is in cache. */
#pragma once
#include "base/isa.h"
#include "convolution/planes.h"

/* The lane that holds wave number k of its vector. */
static inline size_t spectral_lane(size_t k, size_t lanes) {
  return 2 * (k % (lanes / 2)) + k % lanes / (lanes / 2);
}

/* Complex arrays are pairs (re, im). */
typedef struct {
  const PlaneSet *sources, *targets;
  int species, column_axis;
  size_t count;                  /* wave vectors; a multiple of the lanes */
  size_t height;                 /* if positive, entry height - k is treated along with entry k */
  size_t stride;                 /* between planes, in doubles */
  const double *phase[MAX_AXES]; /* exp(i k / 2) */
  /* [target species][source species]: NULL, or [vector of k][target][source][lane] */
  const double *matrix[MAX_SPECIES][MAX_SPECIES];
  const double *in;
  double *out;
  double *folded; /* room for a complex vector per source of all species, and per target of one */
} SpectralProduct;

typedef struct {
  void (*multiply)(const SpectralProduct *product);
} SpectralKernels;

ISA_DECLARE(SpectralKernels, spectral_kernels);
