/* Recognises an elliptic field with constant coefficients, and gives it a direct solver.
 *
 * Its D and its decay are constants, each wall is closed, holds a value or has a constant Robin
 * coefficient, and its equation is linear. Then its matrix is a sum of one operator per axis. */
#pragma once
#include "fields/diagonalisation.h"
#include "model/model.h"

/* The fields, as bits, that can be solved for in this way, one after the other and before the rest
 * of the elliptic fields. There are none in 1D, where the general solver is direct too. */
unsigned constant_fields(const Mesh *mesh, const Model *model);

/* Collective. The solver of -J x = b for one of them, where J is the derivative of its rate in the
 * scheme with this penalty; see StagePlan. */
PetscErrorCode constant_field_create_solver(const Mesh *mesh, const Model *model, int component,
                                            double penalty, Diagonalisation **result);
