/* The entries of the plain sum: what the nodes of one source cell add to W*rho at given targets. */
#pragma once
#include "convolution/origin.h"
#include "convolution/sphere.h"

typedef struct {
  const Mesh *mesh;
  const Kernels *kernels;
  int index;
  Program *program;
  Cubature *cubature;
  OriginMoments *origin; /* on a line */
  SphereKernel *sphere;  /* on a radial mesh */
} KernelColumns;

/* For one of the distinct kernels. */
KernelColumns columns_create(const Mesh *mesh, const Kernels *kernels, int index);
void columns_destroy(KernelColumns *columns);

/* entries[p * count + n] = what node p of the cell adds at target n, per unit of its density. The
 * cell may belong to any rank. Sets `why` if an entry is not finite. */
void columns_fill(const KernelColumns *columns, const Cell *source, int count,
                  const double *const position[MAX_AXES], double *entries, Message *why);
