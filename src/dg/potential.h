/* The potential V + W*rho through time, without the varying part of V. W*rho is costly and seldom
 * stiff, so within an explicit step it can be extrapolated from the ends of earlier steps.
 *
 * The nodes that walls hold are left out, because only a stage knows their values. It adds their
 * part itself. */
#pragma once
#include "convolution/convolution.h"
#include "dg/operator.h"

typedef struct {
  Operator *op;
  Convolution *convolution;
  const double *confinement;      /* NULL if there is none */
  bool varies;                    /* there is a W */
  double *now;                    /* of the present state; NULL if there is neither V nor W */
  double *trial;                  /* NULL unless it varies */
  double *past[POTENTIAL_MEMORY]; /* the latest first; NULL unless it is extrapolated */
  double *part;                   /* of a state; NULL unless walls hold nodes and there is a W */
  double time, past_time[POTENTIAL_MEMORY]; /* NaN until they are known */
} Potential;

/* All that return a code are collective. */
PetscErrorCode potential_create(Operator *op, Convolution *convolution, const double *confinement,
                                bool is_extrapolated, Potential *potential);
void potential_destroy(Potential *potential);

/* Evaluates the potential of `state`. The result holds until the next call in this file. */
PetscErrorCode potential_try(Potential *potential, const double *state, const double **result);
/* The last one that was tried becomes the present one. `earlier_dt` is the step before this one. */
void potential_accept(Potential *potential, double time, double earlier_dt);
/* The parabola through the last three potentials, at this time. */
PotentialView potential_extrapolate(const Potential *potential, double time);

/* result = W*state, with its ghosts. */
PetscErrorCode potential_convolve(const Potential *potential, const double *state, double *result);
/* The same for the held nodes alone. */
PetscErrorCode potential_of_held_nodes(const Potential *potential, const double *state,
                                       double *result);
/* Completes a field whose owned cells are set. */
PetscErrorCode potential_fill_ghosts(const Potential *potential, double *field);
