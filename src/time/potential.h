/* The potential V + W*rho through time. W*rho is costly and not stiff, so between evaluations it
 * can be extrapolated from the last two. */
#pragma once
#include "convolution/convolution.h"
#include "dg/operator.h"

typedef struct {
  Operator *op;
  Convolution *convolution;
  const double *confinement; /* NULL if there is none */
  bool varies;               /* there is a W */
  double *now;               /* NULL if there is neither V nor W */
  double *earlier, *trial;   /* NULL unless it varies */
  double time, earlier_time; /* of `now` and `earlier`; the second is NaN at first */
} Potential;

/* All but the views are collective. */
PetscErrorCode potential_create(Operator *op, Convolution *convolution, const double *confinement,
                                Potential *potential);
void potential_destroy(Potential *potential);

/* Evaluates the potential of `state` into `trial`, and gives a view of it. */
PetscErrorCode potential_try(Potential *potential, const double *state, PotentialView *view);
/* The trial becomes the potential at `time`. */
void potential_accept(Potential *potential, double time);
PotentialView potential_extrapolate(const Potential *potential, double time);

/* Whether `now` is the potential of the state at `time`. */
bool potential_is_fresh(const Potential *potential, double time);
/* A view of the true potential of the state at `time`, which is evaluated if it is not fresh. */
PetscErrorCode potential_of(Potential *potential, double time, const double *state,
                            PotentialView *view);

/* Completes a field whose owned cells are set. */
PetscErrorCode potential_fill_ghosts(const Potential *potential, double *field);
