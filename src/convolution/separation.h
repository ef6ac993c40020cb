/* A kernel in 2D or 3D as a short sum of products: W(x, y, z) = sum_t c_t u_t(x) v_t(y) w_t(z). */
#pragma once
#include "convolution/factor.h"
#include "convolution/kernels.h"

/* The error of a separated kernel is at most this part of |W| plus its typical size. */
static const double SEPARATION_TOLERANCE = 2e-9;

typedef struct {
  double coefficient;
  Factor factor[MAX_AXES];
  /* Its factors are as smooth as a Gaussian of this width, seams included; 0 if they are rough. */
  double smoothness;
} SeparatedTerm;

typedef struct Separation {
  SeparatedTerm *terms;
  int count;
  Pieces pieces[MAX_AXES]; /* of tabulated factors */
  double size;             /* of W, to which errors are compared */
  double core;             /* within this distance only the moments of W are matched */
} Separation;

/* Finds a separation and verifies it against the formula. Returns NULL if there is none. Every rank
 * comes to the same result, if their CPUs round alike. */
Separation *separation_create(const Mesh *mesh, const Kernels *kernels, int index);
/* Gaussians that follow any W closely near the origin, and only roughly from `radius` on. Returns
 * NULL and the radius 0 if W depends on the direction there. */
Separation *separation_near_origin(const Mesh *mesh, const Kernels *kernels, int index,
                                   double *radius);
void separation_destroy(Separation *separation);
