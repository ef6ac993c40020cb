/* Formulas of position, time and the densities, such as the sources and the drifts, as the scheme
 * sees them at the nodes. A smooth, resolved formula is sampled. Each side of a jump on a face
 * takes its own limit, and jumps within cells, narrow features and singularities are integrated.
 *
 * The value at a node depends on the densities at that node alone, and a factor that depends only
 * on them and on the time, such as rho, stays a factor. A formula that keeps its sign does so at
 * the nodes. A ghost cell gets the values of its owner if it holds the owner's densities. */
#pragma once
#include "mesh/sampler.h"

typedef struct Product Product;

typedef struct {
  Sampler sampler;
  double *fields; /* NULL in a zeroed Forcing, which stands for none */
  double time;    /* of the fields; NaN at first */
  Pool *pool;
  Expr formulas[MAX_SAMPLED];
  Product *products;
  int product_count;
  bool is_integrand;
  double *amplitudes; /* of one row */
  Message trouble;    /* why a cell of this rank could not be integrated; it lacks a subject */
} Forcing;

Forcing forcing_create(const Mesh *mesh, Pool *pool, int count, const Expr formulas[]);
/* For a formula that is only integrated. Its values may then leave its range, and in return a jump
 * costs the integral no accuracy. */
void forcing_use_as_integrand(Forcing *forcing);
/* The exact derivatives of the nodal values with respect to VAR_DENSITY + species. */
Forcing forcing_create_derivative(const Forcing *forcing, int variable);
void forcing_destroy(Forcing *forcing);

/* One field per formula, which is evaluated again only if its arguments may have changed. */
const double *forcing_at(Forcing *forcing, double time, const double *state);
