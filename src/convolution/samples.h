/* A kernel on a tensor grid of pieces, which are refined until Chebyshev series resolve it. */
#pragma once
#include "convolution/separation_parts.h"

typedef struct {
  const KernelView *view;
  Pieces *pieces;       /* of each axis; they belong to the caller */
  int points[MAX_AXES]; /* PIECE_POINTS on each piece */
  double *values;       /* of W times the weights of its pieces, with x fastest */
  size_t count;
  double size, peak; /* the mean of |W|, and the largest weighted value */
  double negligible; /* a weighted error that need not be pursued */
} Samples;

/* Returns false if that takes more than `most` samples. The caller frees the values either way. */
bool samples_resolve(Samples *samples, size_t most);
/* That of its end which is farther from 0; see kernel_error_weight. */
double piece_weight(const Samples *samples, int axis, int piece);
