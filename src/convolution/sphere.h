/* The kernel of a radial problem: K(r, s) is the mean of W between a point at radius r and the
 * sphere of radius s, so that W*rho is the integral of K rho over the shells. */
#pragma once
#include "convolution/kernels.h"

typedef struct SphereKernel SphereKernel;

SphereKernel *sphere_kernel_create(const Mesh *mesh, const Kernels *kernels, int index);
void sphere_kernel_destroy(SphereKernel *kernel);

/* Whether K(r, s) = W(max(r, s)), as it is for log r in 2D and 1/r in 3D. */
bool sphere_kernel_is_harmonic(const SphereKernel *kernel);
/* means[i] = K(r, s[i]), for at most MAX_GAUSS_POINTS spheres. */
void sphere_kernel_values(const SphereKernel *kernel, double r, int count, const double s[],
                          double means[]);

/* columns[p * count + n] = what node p of the source cell adds to W*rho at radius n, per unit of
 * its density. The cell may belong to any rank. */
void sphere_kernel_columns(const SphereKernel *kernel, const Cell *source, int count,
                           const double radii[], double *columns);
