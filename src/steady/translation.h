/* The translations under which a state stays steady. Each is a null vector of the Jacobian. */
#pragma once
#include "steady/system.h"

/* Collective. Sets `directions` to an orthonormal basis of the derivatives of u along the axes on
 * which it is free to slide: those that are homogeneous, and are periodic or have walls which
 * neither a density nor a field reaches. The vector u must be the one that was evaluated last. A
 * move by one cell is about cell_moves[i] times direction i. */
PetscErrorCode translations_find(const System *system, Vec u, Vec directions[MAX_AXES],
                                 double cell_moves[MAX_AXES], int *count);
