/* Finds coefficients and walls that make the problem ill-posed. */
#pragma once
#include "dg/operator.h"

/* Collective. Raises `code` on all ranks if it finds one. At the start it checks everything, and
 * later what may have changed. The algebraic entries of the state must be set. */
PetscErrorCode extension_check(Operator *op, double time, const double *state, bool is_start,
                               PetscErrorCode code);
