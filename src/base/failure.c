#include "base/failure.h"

bool share_first_message(MPI_Comm comm, Message *message) {
  int rank, size;
  MPI_Comm_rank(comm, &rank);
  MPI_Comm_size(comm, &size);
  int first = message->text[0] ? rank : size;
  MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, comm);
  if (first < size) MPI_Bcast(message->text, sizeof message->text, MPI_CHAR, first, comm);
  return first < size;
}

PetscErrorCode fail_together(MPI_Comm comm, PetscErrorCode code, const Message *why) {
  Message shared = *why;
  PetscCheck(!share_first_message(comm, &shared), PETSC_COMM_SELF, code, "%s", shared.text);
  return PETSC_SUCCESS;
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
