/* The named integrals of a model. Jumps and narrow features of an integrand are integrated as those
 * of a source are. */
#pragma once
#include "dg/operator.h"

/* The integrand at the nodes. A logarithm of the densities is finite in vacuum, so that rho
 * log(rho) is 0 there. */
Forcing integrand_create(const Mesh *mesh, const Model *model, int integral);

/* Collective. The integral, and that of the integrand's size. */
PetscErrorCode integrand_sum(const Operator *op, Forcing *integrand, double time,
                             const double *state, double sums[2]);
