/* Initial data on the mesh. */
#pragma once
#include "dg/confinement.h"
#include "dg/limiter.h"

/* All are collective, and `option` names the data in messages. */

/* Interpolates where the formula is smooth, as the paper does. Cells with a jump or a kink get the
 * L2 projection, which keeps their mass; so do all cells, with a warning, if the mesh is too coarse
 * for the formula. */
PetscErrorCode initial_from_formula(const Mesh *mesh, Pool *pool, Expr formula, const char *option,
                                    double *field, Message *warning);

/* Moves cell means that a projection has left slightly out of bounds inside, and keeps the mass. */
PetscErrorCode initial_hold_in_bounds(const Limiter *limiter, double *field);

/* Empties the closed cells, rescales to `mass` unless that is NaN, and limits. */
PetscErrorCode initial_finish(const Limiter *limiter, const Confinement *confinement, double mass,
                              const char *option, double *field, double *peak, Message *warning);

/* Shrinks all species of each cell about their means until their sum keeps the upper bound. */
PetscErrorCode initial_bound_sum(const Limiter *limiter, int species, double *state);

/* Turns the integrals of a function against the basis of the cell into nodal values, in place. */
void project_moments(const Mesh *mesh, const Cell *cell, double moments[]);
