/* sum_b W_ab * rho_b at the nodes: by FFT on a uniform mesh, by a direct sum on a graded or
 * radial one. */
#pragma once
#include "convolution/direct.h"
#include "convolution/fft.h"

typedef struct {
  const Mesh *mesh;
  Kernels kernels; /* none if the model has no interaction */
  bool uses_fft;
  FftShape shape;
  FftConvolution *fft;
  DirectSum *direct;
  int64_t evaluations;
  PetscLogEvent event;
} Convolution;

/* Checks the kernels and chooses the method, which is quick; convolution_set_up then integrates
 * them. All but convolution_bytes are collective. */
PetscErrorCode convolution_create(const Mesh *mesh, Model *model,
                                  const ConvolutionSettings *settings, Convolution *convolution);
PetscErrorCode convolution_set_up(Convolution *convolution);
PetscErrorCode convolution_destroy(Convolution *convolution);

/* An estimate for one kernel by FFT on many ranks, before there is a mesh. */
double convolution_bytes_per_node(int dimension, int degree);
/* What the busiest rank will allocate. */
double convolution_bytes(const Convolution *convolution);

/* Adds to the owned nodes of `potential`. */
PetscErrorCode convolution_add(Convolution *convolution, const double *state, double *potential);
