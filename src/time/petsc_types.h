/* PETSc's own TS types, chosen with -ts_type. The explicit ones integrate the paper's semi-discrete
 * scheme, with the limiter after whole steps, so they suit solutions that stay away from vacuum.
 * The implicit ones get the hybrid scheme and its Jacobian. All functions are collective. */
#pragma once
#include "time/stepper.h"

/* Before the TS reads its options. */
PetscErrorCode petsc_type_create(Stepper *stepper);
PetscErrorCode petsc_type_destroy(struct PetscType *type);

/* Returns with `taken` false if the run has failed. */
PetscErrorCode step_petsc_type(Stepper *stepper, bool *taken);
