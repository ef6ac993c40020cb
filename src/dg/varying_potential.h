/* The part of V that depends on the time or the state, or a derivative of it, at the nodes.
 *
 * V acts through its gradient, so what it rises along a periodic axis is taken out of the seam. The
 * jump that a field has there stays, as on any other face. */
#pragma once
#include "mesh/sampler.h"

/* A zeroed one has no formulas. */
typedef struct {
  Sampler values;
  Sampler rises[MAX_AXES]; /* from one end of a periodic axis to the other, in the same state */
  double *work;
} VaryingPotential;

/* One formula for each species. */
VaryingPotential varying_potential_create(const Mesh *mesh, Pool *pool, int count,
                                          const Expr formulas[]);
void varying_potential_destroy(VaryingPotential *potential);

/* Sets one field for each, with its ghosts. The state must have its own. */
void varying_potential_sample(const VaryingPotential *potential, double time, const double *state,
                              double *fields);
