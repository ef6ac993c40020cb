/* The initial data of a field, which may have either sign. */
#pragma once
#include "mesh/mesh.h"

/* Collective. Samples the formula, and projects it in the cells that a jump or a kink cuts.
 * `option` names it in messages. */
PetscErrorCode field_from_formula(const Mesh *mesh, Pool *pool, Expr formula, const char *option,
                                  double *field);
