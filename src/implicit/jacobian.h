/* The exact linearisation of the scheme about a state, from the derivatives of the formulas:
 *
 *   J v = local v + response (W*v).
 *
 * `local` is the derivative of the rate with V + W*rho held fixed, and `response` its derivative by
 * that potential. Both are sparse, and their pattern does not depend on the state or on which cells
 * are rough. The dense W stays an operator. */
#pragma once
#include "dg/potential.h"
#include "implicit/unknowns.h"

/* The derivatives by one species of the formulas of another. */
typedef struct {
  Sampler flux;    /* of H', f and g; zeroed if the flux does not depend on that species */
  bool has_source; /* the source does */
} Coupling;

typedef struct {
  Operator *op;
  Potential *potential;
  Unknowns unknowns;
  Mat local;
  Mat response; /* NULL without W; its columns are the entries of a state, with ghosts */
  Sampler nodal[MAX_SPECIES]; /* H', f and g */
  Coupling coupling[MAX_SPECIES][MAX_SPECIES];
  Forcing source_slopes[MAX_SPECIES]; /* of all sources, by each species */
  double *values, *slopes;            /* three fields each */
  double *direction, *convolved;
  Vec convolved_vector, response_vector;
  PetscLogEvent event;
} Jacobian;

/* All are collective. */
PetscErrorCode jacobian_create(Operator *op, Potential *potential, Jacobian *jacobian);
PetscErrorCode jacobian_destroy(Jacobian *jacobian);

/* Linearises about `state`, whose V + W*rho is `potential`, and fills the state's ghosts. */
PetscErrorCode jacobian_assemble(Jacobian *jacobian, double time, double *state,
                                 const double *potential);

/* result = response (W*v). It needs a W. */
PetscErrorCode jacobian_apply_interaction(const Jacobian *jacobian, Vec v, Vec result);
/* result = J v. */
PetscErrorCode jacobian_apply(const Jacobian *jacobian, Vec v, Vec result);

/* The most entries that a row of `local` can have. */
int jacobian_row_length(const Model *model, int degree);
