/* Objects that go with a communicator and its duplicates. `key` starts as MPI_KEYVAL_INVALID. */
#pragma once
#include <mpi.h>
#include <stddef.h>

static inline void attachment_set(MPI_Comm comm, int *key, void *object) {
  if (*key == MPI_KEYVAL_INVALID)
    MPI_Comm_create_keyval(MPI_COMM_DUP_FN, MPI_COMM_NULL_DELETE_FN, key, NULL);
  MPI_Comm_set_attr(comm, *key, object);
}

/* NULL if there is none. */
static inline void *attachment_get(MPI_Comm comm, const int *key) {
  void *object = NULL;
  int is_attached = 0;
  if (*key != MPI_KEYVAL_INVALID) MPI_Comm_get_attr(comm, *key, (void *)&object, &is_attached);
  return is_attached ? object : NULL;
}
