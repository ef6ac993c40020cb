/* A norm of the residual cannot see where the density is tiny. */
#pragma once
#include "steady/bordered.h"

/* Collective. Makes a steady state right there too, relative to its own size. A species with a
 * Gibbs state takes its tails from that. Those of the others come from Newton steps on the nodes
 * below a level, which falls to the least density. The vector u must be the one that was evaluated
 * last, and `bordered` must be linearised next to it. */
PetscErrorCode tails_resolve(Bordered *bordered, Vec u);
