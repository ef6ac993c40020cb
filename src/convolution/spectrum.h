/* The spectra of the kernels, in the real form of multiply.h. */
#pragma once
#include "convolution/kernels.h"
#include "convolution/pencils.h"
#include "convolution/planes.h"

/* The sizes of an FFT convolution. */
typedef struct {
  PlaneSet sources, targets;
  FftSize size;
} FftShape;

/* exp(i k / 2) for the wave vectors of a batch. */
typedef struct {
  fftw_complex *along[MAX_AXES];
  fftw_complex *of_column;
  size_t count; /* wave vectors with a matrix per batch, rounded up to whole vectors */
} Phases;

Phases phases_create(const FftGrid *grid, int lanes);
void phases_destroy(Phases *phases);
void phases_move_to(const Phases *phases, const FftGrid *grid, int sheet, int batch);

/* Collective over the FFT ranks, which share out the integrals. Returns this rank's matrices,
 * [sheet][batch][vector of k][target][source][lane]; the caller frees them. */
double *spectrum_create(const Mesh *mesh, const Kernels *kernels, int index, const FftShape *shape,
                        const FftGrid *grid, const Phases *phases, Message *why);
