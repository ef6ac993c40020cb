/* All that dgflow asks of SLEPc, which a build may lack. The calls that return a code are
 * collective. */
#pragma once
#include "base/failure.h"

#include <petscmat.h>

/* Without SLEPc, every other call here is refused. */
bool krylov_is_available(void);

/* SLEPc runs between these two calls. `was_running` tells the second to leave it to its owner. */
PetscErrorCode krylov_start(bool *was_running);
PetscErrorCode krylov_finish(bool was_running);

typedef struct {
  double real, imaginary;
  double error; /* the relative residual */
} RitzValue;

/* All Ritz values of `size` Arnoldi steps, converged or not, the largest first. */
PetscErrorCode krylov_survey(Mat matrix, Vec start, int size, RitzValue values[], int *count);

typedef struct {
  int wanted;    /* eigenvalues */
  int spare;     /* vectors of the Krylov space beyond twice as many */
  int room;      /* for values and vectors, which may be more than are wanted */
  int dimension; /* the most vectors that the Krylov space may have */
  double tolerance;
  const RitzValue *target; /* the values nearest to it are wanted; if NULL, the largest */
} KrylovRequest;

/* The Krylov-Schur method. Creates an orthonormal basis for the `count` values that converged. */
PetscErrorCode krylov_solve(Mat matrix, Vec start, const KrylovRequest *request, RitzValue values[],
                            Vec basis[], int *count);

/* All eigenvalues of a small matrix that is stored by columns, the largest first. Column k of
 * `real` and `imaginary` is the eigenvector of value k. Not collective. */
PetscErrorCode dense_eigenpairs(int size, double *matrix, RitzValue values[], double *real,
                                double *imaginary);
