#include "request_main.h"

#include "run/petsc_options.h"

int request_main(int argc, char **argv, MPI_Comm comm, PetscErrorCode (*job)(Request *request)) {
  MPI_Init(&argc, &argv);
  Request request = {.comm = comm};
  Message why;
  if (!request_read(&request, argc - 1, (const char *const *)argv + 1, &why)) {
    fprintf(stderr, "%s\n", why.text);
    return 2;
  }
  PetscCall(petsc_start(request.comm, &request.options));
  PetscCall(request_settle(&request));
  PetscCall(job(&request));
  request_destroy(&request);
  PetscCall(PetscFinalize());
  return MPI_Finalize();
}
