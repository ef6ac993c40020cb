/* A norm of the residual cannot see where the density is tiny. These calls make a steady state
 * right there too, relative to its own size. Both are collective, and u must be the vector that
 * was evaluated last. */
#pragma once
#include "steady/bordered.h"

/* A species with H' = T log(rho) and no current rests at rho = exp(-(xi - H') / T) / Z. Puts that
 * in its place, which also shares the mass between wells that no flow within rounding connects.
 * `moved` is the relative size of the change. */
PetscErrorCode tails_equilibrate(System *system, Vec u, double *moved);

/* For all other species with tails: Newton steps on the nodes below a level, which falls until it
 * reaches the least density. `bordered` must be linearised next to u. */
PetscErrorCode tails_resolve(Bordered *bordered, Vec u);
