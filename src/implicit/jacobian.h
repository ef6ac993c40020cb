/* The exact linearisation of the scheme about a state, from the derivatives of the formulas:
 *
 *   J v = local v + the nonlocal part.
 *
 * `local` is sparse, and its pattern does not depend on the state or on which cells are rough. The
 * dense W stays an operator; see nonlocal.h. The row of an elliptic field or a held node is the
 * derivative of its own equation, whose value is 0 on every solution. */
#pragma once
#include "implicit/nonlocal.h"
#include "implicit/slopes.h"

typedef struct {
  Operator *op;
  Unknowns unknowns;
  Mat local;
  Nonlocal nonlocal;
  Sampler terms[TERM_KINDS][MAX_SPECIES]; /* xi, f and g */
  Slopes *slopes;                         /* by variable */
  double *values, *changes;               /* of those three formulas */
  double *ones;
  PetscLogEvent event;
} Jacobian;

/* All are collective, and a Jacobian cannot be moved. */
PetscErrorCode jacobian_create(Operator *op, Potential *potential, Jacobian *jacobian);
/* That of the equations of some fields by those fields. */
PetscErrorCode jacobian_create_for_fields(Operator *op, unsigned fields, Jacobian *jacobian);
PetscErrorCode jacobian_destroy(Jacobian *jacobian);

/* Linearises about `state`, whose V + W*rho is `potential`, and fills the state's ghosts. The whole
 * Jacobian also sets its algebraic entries. */
PetscErrorCode jacobian_assemble(Jacobian *jacobian, double time, double *state,
                                 const double *potential);

/* result = J v. */
PetscErrorCode jacobian_apply(const Jacobian *jacobian, Vec v, Vec result);

/* The most entries that a row of `local` can have. */
int jacobian_row_length(const Model *model, int degree);
