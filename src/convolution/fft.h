/* W*rho on a uniform mesh, by the distributed FFT. */
#pragma once
#include "convolution/spectrum.h"

typedef struct FftConvolution FftConvolution;

/* `ranks` is the number asked for, or 0 for the number that should be fastest. */
FftShape fft_shape(const Mesh *mesh, const Kernels *kernels, int ranks);
/* On each FFT rank. */
double fft_bytes(const FftShape *shape, const Kernels *kernels);

/* All are collective. */
PetscErrorCode fft_create(const Mesh *mesh, const Kernels *kernels, const FftShape *shape,
                          FftConvolution **result);
PetscErrorCode fft_destroy(FftConvolution *fft);
PetscErrorCode fft_add(const FftConvolution *fft, const double *state, double *potential);
