/* The integrals and extremes that a run reports, all in the Lobatto rule. */
#pragma once
#include "dg/operator.h"

typedef struct {
  double mass, least, largest, second_moment;
  double error_l1, error_l2, error_linf; /* NaN without an exact solution */
} Moments;

typedef struct {
  Moments total, species[MAX_SPECIES]; /* the second by component */
  double outflux[MAX_SPECIES][MAX_SIDES], held[MAX_SPECIES][MAX_SIDES]; /* see dg/walls.h */
  double integrals[MAX_INTEGRALS];
  double energy;      /* NaN if the model has none */
  double dissipation; /* the integral of f |u|^2 */
} Measures;

typedef struct {
  Operator *op;
  const double *confinement;
  Sampler energy_density, squared_radius, exact, internal_potential;
  Forcing *integrands;
  double *rows;
} Diagnostics;

Diagnostics diagnostics_create(Operator *op, const double *confinement);
void diagnostics_destroy(Diagnostics *diagnostics);

/* Collective. `potential` is V + W*rho or NULL, and `scratch` a state that is overwritten. The
 * algebraic entries of the state are set. */
PetscErrorCode diagnostics_measure(const Diagnostics *diagnostics, double time, double *state,
                                   const double *potential, double *scratch, Measures *measures);

/* xi = H' + V + W*rho for every species. */
void diagnostics_xi(const Diagnostics *diagnostics, double time, const double *state,
                    const double *potential, double *xi);
