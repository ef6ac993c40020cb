/* The operator T = (shift - J)^-1 whose eigenvalues are sought, as a PETSc matrix. A rate lambda of
 * J is the eigenvalue 1 / (shift - lambda) of T, and conserved masses, algebraic entries and the
 * stiff end of the spectrum all go to 0.
 *
 * T acts on perturbations divided by sqrt(rho / volume). In that norm the linearised flow of a
 * density with tails is nearly symmetric, whereas in the plain one its eigenvalues are ill
 * conditioned. Nodes in the vacuum outside a compact support are left out: what is put there only
 * runs downhill, at rates that belong to the mesh. All calls are collective. */
#pragma once
#include "steady/bordered.h"

typedef struct {
  System *system;
  Bordered bordered;
  Linearisation how;
  Mat matrix;                /* T, followed by the projection off the basis */
  Vec point, scale, inverse; /* the state; a perturbation is `scale` times a vector */
  int dimension;             /* an upper bound on the rank of T */
  Vec *basis;                /* orthonormal, of the invariant subspace that has been found */
  int basis_size;
  PetscRandom random;
} ShiftInvert;

/* The basis has room for this many vectors. */
enum { MOST_BASIS_VECTORS = 600 };

/* About the state u. It cannot be moved. */
PetscErrorCode shift_invert_create(System *system, Vec u, Linearisation how, ShiftInvert *t);
PetscErrorCode shift_invert_destroy(ShiftInvert *t);
PetscErrorCode shift_invert_set_shift(ShiftInvert *t, double shift);

/* y = T x, without the projection. */
PetscErrorCode shift_invert_apply(ShiftInvert *t, Vec x, Vec y);
/* Another random vector in the range of the matrix. The sequence is the same in every run. */
PetscErrorCode shift_invert_draw(ShiftInvert *t, Vec start);
/* Takes the basis out of v, and returns the norm of the rest. */
PetscErrorCode shift_invert_project(const ShiftInvert *t, int count, Vec v, double *norm);
