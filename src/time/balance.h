/* Keeps the densities of the hybrid scheme within their bounds, and their mass in balance with what
 * has escaped through the walls. All that return a code are collective. */
#pragma once
#include "time/attempt.h"

/* Cuts `next` off at the bounds. A species without a source then gets its mass back, in proportion
 * to rho (1 - rho / B). Both changes count as errors of the step. The held nodes are left empty. */
PetscErrorCode balance_restore(Stepper *stepper, Attempt *attempt);
/* Once the held nodes of `next` are set, counts what they have gained as having come in. */
PetscErrorCode balance_held_nodes(const Stepper *stepper, Attempt *attempt);

/* The share of an error in the balance of one species that lies in the density. The rest lies in
 * the outflux, since walls that pass much mass in a step forget an error of the mass, while the
 * rounding errors of the outflux add up. `outflux` is the sum over the step and the ranks. */
double balance_share_of_density(const Stepper *stepper, int species, const Outflux *outflux,
                                double dt);
