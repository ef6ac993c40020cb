#include "base/failure.h"

PetscErrorCode fail_together(MPI_Comm comm, PetscErrorCode code, const Message *why) {
  int rank, size;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  int first = why->text[0] ? rank : size;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, comm));
  if (first == size) return PETSC_SUCCESS;
  Message shared = *why;
  PetscCallMPI(MPI_Bcast(shared.text, sizeof shared.text, MPI_CHAR, first, comm));
  SETERRQ(PETSC_COMM_SELF, code, "%s", shared.text);
}

static PetscErrorCode record(MPI_Comm comm, int line, const char *function, const char *file,
                             PetscErrorCode code, PetscErrorType type, const char *text,
                             void *why) {
  (void)comm, (void)line, (void)function, (void)file;
  if (type == PETSC_ERROR_INITIAL) message_set(why, "%s", text ? text : "unknown PETSc error");
  return code;
}

PetscErrorCode capture_failures(Message *why) {
  return PetscPushErrorHandler(record, why);
}

bool is_first_rank(MPI_Comm comm) {
  int rank = 0;
  MPI_Comm_rank(comm, &rank);
  return rank == 0;
}
