/* sum_b W_ab * rho_b at the nodes: by FFT on a uniform mesh, and as graded.h says on a graded or
 * radial one. */
#pragma once
#include "convolution/fft.h"
#include "convolution/graded.h"

typedef struct {
  const Mesh *mesh;
  Kernels kernels; /* none if the model has no interaction */
  bool uses_fft;
  FftShape shape;
  FftConvolution *fft;
  GradedSum *graded[MAX_SPECIES * MAX_SPECIES]; /* of each distinct kernel */
  double
      *fields; /* in a system, for the sum of the densities that share a kernel, and its result */
  double products; /* that a graded convolution takes for each node and species; see Workload */
  int64_t evaluations;
  PetscLogEvent event;
} Convolution;

/* Checks the kernels and chooses the method, which is quick; convolution_set_up then integrates
 * them. A Convolution must not be moved once it is created. These three and convolution_add are
 * collective. */
PetscErrorCode convolution_create(const Mesh *mesh, Model *model,
                                  const ConvolutionSettings *settings, Convolution *convolution);
PetscErrorCode convolution_set_up(Convolution *convolution);
PetscErrorCode convolution_destroy(Convolution *convolution);

/* An estimate for one kernel by FFT on many ranks, before there is a mesh. */
double convolution_bytes_per_node(int dimension, int degree);
/* What the busiest rank will allocate. */
double convolution_bytes(const Convolution *convolution);

/* Appends the name of the method. */
void convolution_describe(const Convolution *convolution, Text *text);

/* Adds to the owned nodes of `potential`. */
PetscErrorCode convolution_add(Convolution *convolution, const double *state, double *potential);

/* The option of the first kernel that is split, or NULL. Only such a sum has an error of note. */
const char *convolution_split_option(const Convolution *convolution);
/* Collective. Adds an estimate of that error to the owned nodes of `potential`, and finds the
 * largest relative error of the force of one species on another; see split.h. */
PetscErrorCode convolution_add_error(const Convolution *convolution, const double *state,
                                     double *potential, double *force_error);
