/* The conserved masses. A species without a source keeps its own, and so does one whose gains and
 * losses cancel. Reactions may keep a sum, as a <-> b keeps a + b. Each such law makes the Jacobian
 * singular and needs a constraint. Masses are changed along rho (1 - rho / B), which respects the
 * bounds. All calls are collective. */
#pragma once
#include "steady/system.h"

/* Fills in system->laws. */
PetscErrorCode laws_find(System *system);
/* The conserved sums of v. */
PetscErrorCode laws_measure(const System *system, Vec v, double sums[]);
/* The change of u along which the sum of one law is changed. */
PetscErrorCode laws_direction(const System *system, Vec u, int law, Vec direction);
/* Gives u the conserved masses of the equation. */
PetscErrorCode laws_restore(const System *system, Vec u);
/* Takes the conserved masses out of v, which is a change of the state u. */
PetscErrorCode laws_remove(const System *system, Vec u, Vec v);
