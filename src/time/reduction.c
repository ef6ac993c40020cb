#include "time/reduction.h"

#include <petscdm.h>

enum { ENTRIES = sizeof(StepSummary) / sizeof(double) };
enum { SUMS = offsetof(StepSummary, largest) / sizeof(double) };

static void combine(void *theirs, void *ours, int *count, MPI_Datatype *type) {
  (void)type;
  const double *const in = theirs;
  double *const out = ours;
  for (int n = 0; n < *count * ENTRIES; n++)
    out[n] = n % ENTRIES < SUMS ? out[n] + in[n] : fmax(out[n], in[n]);
}

PetscErrorCode reduction_create(MPI_Comm comm, Reduction *reduction) {
  reduction->comm = comm;
  PetscCallMPI(MPI_Type_contiguous(ENTRIES, MPI_DOUBLE, &reduction->type));
  PetscCallMPI(MPI_Type_commit(&reduction->type));
  PetscCallMPI(MPI_Op_create(combine, 1, &reduction->operation));
  return PetscLogEventRegister("StepReduction", DM_CLASSID, &reduction->event);
}

PetscErrorCode reduction_destroy(Reduction *reduction) {
  PetscCallMPI(MPI_Type_free(&reduction->type));
  PetscCallMPI(MPI_Op_free(&reduction->operation));
  return PETSC_SUCCESS;
}

PetscErrorCode reduction_apply(const Reduction *reduction, StepSummary *summary) {
  PetscCall(PetscLogEventBegin(reduction->event, 0, 0, 0, 0));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, summary, 1, reduction->type, reduction->operation,
                             reduction->comm));
  return PetscLogEventEnd(reduction->event, 0, 0, 0, 0);
}
