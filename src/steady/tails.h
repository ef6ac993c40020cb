/* A norm of the residual cannot see where the density is tiny. These calls make a steady state
 * right there too, relative to its own size. Both are collective, and u must be the vector that
 * was evaluated last. */
#pragma once
#include "steady/bordered.h"

/* A species with H' = T log(rho) and no current rests at rho = exp(-(xi - H') / T) / Z. `gibbs` is
 * u with that in its place, which also shares the mass between wells that no flow within rounding
 * connects. `moved` is the relative size of the change. */
PetscErrorCode tails_equilibrate(const System *system, Vec u, Vec gibbs, double *moved);

/* Takes the tails of such species from there. Those of the others come from Newton steps on the
 * nodes below a level, which falls to the least density. `bordered` must be linearised next to u.
 */
PetscErrorCode tails_resolve(Bordered *bordered, Vec u);
