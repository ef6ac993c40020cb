/* Solves the equations of the elliptic fields. Those with constant coefficients are diagonalised,
 * and the rest are solved for together. Mostly these are linear and their matrix never changes.
 * Otherwise Newton's method takes a new matrix in each step. */
#pragma once
#include "dg/operator.h"

typedef struct Elliptic Elliptic;

/* Both are collective. The first gives the operator's extension its solver, and sets `result` to
 * NULL if the model has no elliptic field. */
PetscErrorCode elliptic_create(Operator *op, Elliptic **result);
PetscErrorCode elliptic_destroy(Elliptic *elliptic);
