/* Solves (shift - J) x = b, where J is the Jacobian of the scheme. PETSc's -ksp_ and -pc_ options
 * apply.
 *
 * The algebraic entries of a state follow from the others; see dg/extension.h. Their equations are
 * part of the system, so a stiff coupling through a field is implicit too. But b is not read there,
 * and x is returned as 0. */
#pragma once
#include "implicit/jacobian.h"

#include <petscksp.h>

typedef struct {
  Jacobian jacobian; /* its local matrix is scaled and shifted in place */
  KSP solver;
  Mat whole; /* with the nonlocal part; NULL if there is none */
  /* Each row is multiplied by the mass of its node, which makes the fluxes symmetric. Each species
   * is measured in its own unit, so that the solver's norm sees a trace species too. */
  Vec masses, row_scale, column_scale;
  Vec inertia;   /* the masses of the rows that have the shift, and 0 for the others */
  bool *is_free; /* by local unknown: whether b is read and x returned */
  Vec right_side, solution, scratch;
  double shift;
  bool has_given_tolerance; /* from -ksp_rtol */
  int64_t iterations;       /* since the last resolvent_set */
} Resolvent;

/* All are collective, and a resolvent cannot be moved. */
PetscErrorCode resolvent_create(Operator *op, Potential *potential, Resolvent *resolvent);
/* Solves -J x = b for these elliptic fields alone, whatever the shift. It takes no units. */
PetscErrorCode resolvent_create_for_fields(Operator *op, unsigned fields, Resolvent *resolvent);
PetscErrorCode resolvent_destroy(Resolvent *resolvent);

/* Linearises about the state. `units` holds a typical size of each species, such as its mass.
 * The fields are measured against themselves. */
PetscErrorCode resolvent_set(Resolvent *resolvent, double time, double *state,
                             const double *potential, const double units[], double shift);

/* The error of each solution that follows, relative to its size. */
PetscErrorCode resolvent_set_tolerance(Resolvent *resolvent, double tolerance);

/* Replaces b by x in the owned cells of a state. */
PetscErrorCode resolvent_solve(Resolvent *resolvent, double *state, bool *converged);

/* About what a resolvent needs for each unknown. */
double resolvent_bytes(const Model *model, int degree);
