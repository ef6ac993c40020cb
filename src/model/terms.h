/* Brings the terms of the equation, as the user gives them, into the form that a Species holds. */
#pragma once
#include "model/model.h"

/* Writes the mobility tensor as f M. Where the formulas allow, f holds all that depends on the
 * densities. Otherwise f is rho, or rho (1 - rho / B) under a bound B, and M is the rest. */
void model_set_mobility(Model *model, int species, const Expr tensor[MAX_AXES][MAX_AXES]);

/* Parts the terms of V that depend on the position alone from the rest. */
void model_set_confinement(Model *model, int species, Expr potential);

/* Comes after the mobility and the drift. Where f M = rho, the velocity joins the drift. */
void model_set_velocity(Model *model, int species, const Expr velocity[MAX_AXES]);

/* Comes after all terms. Where nothing diffuses across a wall, its value can hold only for what
 * flows in, so such a wall gets the upwind flux. */
void model_complete_walls(Model *model);

/* The terms of the sum `formula` that use none of these variables. */
Expr terms_free_of(Pool *pool, Expr formula, unsigned variables);
