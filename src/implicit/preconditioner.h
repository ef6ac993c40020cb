/* The preconditioner for matrices with the pattern of the local Jacobian. */
#pragma once
#include "implicit/unknowns.h"

#include <petscksp.h>

/* Whether it is an exact solver. */
bool preconditioner_is_direct(const Mesh *mesh);

/* Collective. In 1D the matrix is banded and is factorised. Otherwise a sweep of ILU removes the
 * jumps between cells, and the rest is solved for among the continuous functions, by a sparse
 * factorisation or by algebraic multigrid. */
PetscErrorCode preconditioner_set_up(const Unknowns *unknowns, PC pc);

/* Collective. Makes it an exact solver if the matrix is small enough, which pays for one that
 * serves many solves. Returns whether it has. */
PetscErrorCode preconditioner_make_exact(const Unknowns *unknowns, PC pc, bool *is_exact);
