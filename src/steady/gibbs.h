/* A species with tails and no current rests where its xi is constant. For H' = T log(rho) that is
 * the state of Boltzmann and Gibbs, whose name the others borrow. Unlike a residual, xi sees the
 * far tails, and wells that no flow above rounding connects. */
#pragma once
#include "steady/system.h"

bool species_has_gibbs_state(const Equation *equation, int a);
/* Whether all species have one. */
bool equation_has_gibbs_state(const Equation *equation);

/* Collective. `gibbs` is u with a constant xi for each such species, in the potential of u. That
 * is exact for H' = T log(rho), and otherwise a Newton step in log(rho). The vector u must be the
 * one that was evaluated last. Unless `is_complete`, some species has been left as it was. */
PetscErrorCode gibbs_state(const System *system, Vec u, Vec gibbs, bool *is_complete);
