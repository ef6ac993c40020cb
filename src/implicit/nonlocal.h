/* The part of the Jacobian that is no sparse matrix among the unknowns: W, the totals, the cross
 * terms of a mobility tensor, and the means of the fields that float.
 *
 * A change of the unknowns is spread into a vector of inputs, with ghosts:
 *
 *   [ the change of W*rho | that of the state, with its totals | that of the cross terms' drift ].
 *
 * `response` takes it to the rates. A functional takes it to one number, such as an outflux. */
#pragma once
#include "dg/potential.h"
#include "implicit/cross_change.h"
#include "implicit/unknowns.h"

/* The rows of a functional are dense, and hold this rank's share. They are NULL where not needed.
 */
typedef struct {
  const Unknowns *unknowns;
  Potential *potential; /* NULL without W */
  CrossChange *cross;   /* NULL without cross terms */
  bool has_totals;
  unsigned floating; /* components, as bits */

  size_t state_at, drift_at, length; /* of the inputs */
  double *inputs, *direction;        /* the second is the change of the state */
  Mat response;                      /* NULL unless there is a W, a total or a cross term */
  Vec input_vector, response_vector;

  double *outflux[MAX_SPECIES][MAX_SIDES]; /* by component */
  double *integral[MAX_STATE_VARIABLES];   /* by total */
  double *balance[MAX_SPECIES];            /* the integral of the rate of a floating field */
  /* Takes the changes of the totals that the unknowns cause to those with their feedback. */
  double feedback[MAX_STATE_VARIABLES][MAX_STATE_VARIABLES];
} Nonlocal;

/* All that return a code are collective. `potential` may be NULL if the unknowns are fields. */
PetscErrorCode nonlocal_create(const Unknowns *unknowns, Potential *potential, int row_length,
                               Nonlocal *nonlocal);
PetscErrorCode nonlocal_destroy(Nonlocal *nonlocal);

/* Whether it adds anything to the rates. */
static inline bool nonlocal_acts(const Nonlocal *nonlocal) {
  return nonlocal->response || nonlocal->floating;
}

/* These come before and after the assembly. The second may add to the sparse matrix, because that
 * of a floating field would be singular; nonlocal_apply takes that out again. */
PetscErrorCode nonlocal_begin(Nonlocal *nonlocal);
PetscErrorCode nonlocal_end(Nonlocal *nonlocal, double time, Mat local);

PetscErrorCode nonlocal_apply(const Nonlocal *nonlocal, Vec v, Vec result);
/* Adds `factor` times this rank's share of the change of each species' outflux under v. */
PetscErrorCode nonlocal_add_outflux(const Nonlocal *nonlocal, Vec v, double factor,
                                    Outflux outflux[]);
