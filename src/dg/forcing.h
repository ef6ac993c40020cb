/* Formulas of position, time and the densities, such as the sources and the drifts, as the scheme
 * sees them at the nodes. */
#pragma once
#include "mesh/sampler.h"

typedef struct {
  Sampler sampler;
  double *fields; /* NULL in a zeroed Forcing, which stands for none */
  double time;    /* of the fields; NaN at first */
} Forcing;

Forcing forcing_create(const Mesh *mesh, Pool *pool, int count, const Expr formulas[]);
void forcing_destroy(Forcing *forcing);

/* One field per formula, which is evaluated again only if its arguments may have changed. */
const double *forcing_at(Forcing *forcing, double time, const double *state);
