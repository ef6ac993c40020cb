#include "steady/krylov.h"

#include "base/memory.h"

#ifdef DGFLOW_HAS_SLEPC
#include <slepceps.h>

enum { MOST_RESTARTS = 50 };

bool krylov_is_available(void) {
  return true;
}

PetscErrorCode krylov_start(bool *was_running) {
  PetscBool is_running;
  PetscCall(SlepcInitialized(&is_running));
  *was_running = is_running;
  return is_running ? PETSC_SUCCESS : SlepcInitialize(NULL, NULL, NULL, NULL);
}

PetscErrorCode krylov_finish(bool was_running) {
  return was_running ? PETSC_SUCCESS : SlepcFinalize();
}

static PetscErrorCode create_solver(Mat matrix, Vec start, EPS *solver) {
  PetscCall(EPSCreate(PetscObjectComm((PetscObject)matrix), solver));
  PetscCall(EPSSetOperators(*solver, matrix, NULL));
  PetscCall(EPSSetProblemType(*solver, EPS_NHEP));
  PetscCall(EPSSetWhichEigenpairs(*solver, EPS_LARGEST_MAGNITUDE));
  PetscCall(EPSSetType(*solver, start ? EPSKRYLOVSCHUR : EPSLAPACK));
  return start ? EPSSetInitialSpace(*solver, 1, &start) : PETSC_SUCCESS;
}

static PetscErrorCode solve(EPS solver, int room, RitzValue values[], int *count) {
  PetscInt converged;
  PetscCall(EPSSolve(solver));
  PetscCall(EPSGetConverged(solver, &converged));
  *count = min_int(room, (int)converged);
  for (int n = 0; n < *count; n++) {
    PetscCall(EPSGetEigenvalue(solver, n, &values[n].real, &values[n].imaginary));
    PetscCall(EPSGetErrorEstimate(solver, n, &values[n].error));
  }
  return PETSC_SUCCESS;
}

/* Under an infinite tolerance all values of the first cycle count as converged. */
PetscErrorCode krylov_survey(Mat matrix, Vec start, int size, RitzValue values[], int *count) {
  EPS solver;
  PetscCall(create_solver(matrix, start, &solver));
  PetscCall(EPSSetDimensions(solver, size - 1, size, size));
  PetscCall(EPSSetTolerances(solver, PETSC_MAX_REAL, 1));
  PetscCall(solve(solver, size, values, count));
  return EPSDestroy(&solver);
}

static PetscErrorCode compare_distances(double first_real, double first_imaginary,
                                        double second_real, double second_imaginary,
                                        PetscInt *order, void *context) {
  const RitzValue *const target = context;
  const double height = fabs(target->imaginary);
  const double first = hypot(first_real - target->real, fabs(first_imaginary) - height),
               second = hypot(second_real - target->real, fabs(second_imaginary) - height);
  *order = (first > second) - (first < second);
  return PETSC_SUCCESS;
}

PetscErrorCode krylov_solve(Mat matrix, Vec start, const KrylovRequest *request, RitzValue values[],
                            Vec basis[], int *count) {
  const int size =
      min_int(2 * request->wanted + request->spare, min_int(request->dimension, request->room - 1));
  EPS solver;
  PetscCall(create_solver(matrix, start, &solver));
  if (request->target) {
    PetscCall(EPSSetEigenvalueComparison(solver, compare_distances, (void *)request->target));
    PetscCall(EPSSetWhichEigenpairs(solver, EPS_WHICH_USER));
  }
  PetscCall(EPSSetDimensions(solver, min_int(request->wanted, size - 1), size, size));
  PetscCall(EPSSetTolerances(solver, request->tolerance, MOST_RESTARTS));
  PetscCall(solve(solver, request->room, values, count));
  for (int n = 0; n < *count; n++) PetscCall(VecDuplicate(start, &basis[n]));
  if (*count) PetscCall(EPSGetInvariantSubspace(solver, basis));
  return EPSDestroy(&solver);
}

PetscErrorCode dense_eigenpairs(int size, double *matrix, RitzValue values[], double *real,
                                double *imaginary) {
  Mat dense;
  EPS solver;
  int count;
  PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, size, size, matrix, &dense));
  PetscCall(create_solver(dense, NULL, &solver));
  PetscCall(EPSSetDimensions(solver, size, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(solve(solver, size, values, &count));
  for (size_t n = 0; n < (size_t)count; n++) {
    Vec parts[2];
    PetscCall(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, size, real + n * size, &parts[0]));
    PetscCall(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, size, imaginary + n * size, &parts[1]));
    PetscCall(EPSGetEigenvector(solver, (PetscInt)n, parts[0], parts[1]));
    PetscCall(VecDestroy(&parts[0]));
    PetscCall(VecDestroy(&parts[1]));
  }
  PetscCall(EPSDestroy(&solver));
  return MatDestroy(&dense);
}

#else

bool krylov_is_available(void) {
  return false;
}

static PetscErrorCode refuse(void) {
  SETERRQ(PETSC_COMM_SELF, BAD_INPUT, "this dgflow was built without SLEPc.");
}

PetscErrorCode krylov_start(bool *was_running) {
  *was_running = false;
  return refuse();
}

PetscErrorCode krylov_finish(bool was_running) {
  (void)was_running;
  return refuse();
}

PetscErrorCode krylov_survey(Mat matrix, Vec start, int size, RitzValue values[], int *count) {
  (void)matrix, (void)start, (void)size, (void)values, (void)count;
  return refuse();
}

PetscErrorCode krylov_solve(Mat matrix, Vec start, const KrylovRequest *request, RitzValue values[],
                            Vec basis[], int *count) {
  (void)matrix, (void)start, (void)request, (void)values, (void)basis, (void)count;
  return refuse();
}

PetscErrorCode dense_eigenpairs(int size, double *matrix, RitzValue values[], double *real,
                                double *imaginary) {
  (void)size, (void)matrix, (void)values, (void)real, (void)imaginary;
  return refuse();
}
#endif
