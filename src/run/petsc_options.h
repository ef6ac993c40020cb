/* Hands PETSc the options that are its own. */
#pragma once
#include "base/failure.h"
#include "options/list.h"

/* Initialises PETSc on `comm`. It reads no .petscrc, and leaves the signals alone. */
PetscErrorCode petsc_start(MPI_Comm comm, const OptionList *options);

/* Enters them in PETSc's database, or takes them out again. */
PetscErrorCode petsc_options_set(const OptionList *options);
PetscErrorCode petsc_options_clear(const OptionList *options);

/* Once the TS is set up, refuses the -ts_ options that it did not read. */
PetscErrorCode petsc_options_require_used(const OptionList *options);
/* At the end of a run, warns of the solver options that nothing has read. */
void petsc_options_warn_unused(MPI_Comm comm, const OptionList *options);
