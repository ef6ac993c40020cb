/* How failures travel. They are PETSc errors, so that PetscCall passes them up. Two codes are
 * raised on every rank alike and end in one plain message; any other code is a defect. */
#pragma once
#include "base/petsc_compat.h"
#include "base/text.h"

#define BAD_INPUT PETSC_ERR_USER_INPUT
#define RUN_FAILED PETSC_ERR_USER

/* The condition must be the same on every rank. */
#define REQUIRE_INPUT(condition, ...) PetscCheck(condition, PETSC_COMM_SELF, BAD_INPUT, __VA_ARGS__)

/* Collective. Gives all ranks the message of the lowest rank that has one, if there is any. */
bool share_first_message(MPI_Comm comm, Message *message);
/* Collective. If any rank holds a message, all raise `code` with that of the lowest such rank. */
PetscErrorCode fail_together(MPI_Comm comm, PetscErrorCode code, const Message *why);

/* Until PetscPopErrorHandler, errors print nothing and their first message goes to `why`. */
PetscErrorCode capture_failures(Message *why);

bool is_first_rank(MPI_Comm comm);
