#include "dg/forcing.h"

Forcing forcing_create(const Mesh *mesh, Pool *pool, int count, const Expr formulas[]) {
  return (Forcing){sampler_create(mesh, pool, count, formulas), mesh_create_fields(mesh, count),
                   NAN};
}

void forcing_destroy(Forcing *forcing) {
  sampler_destroy(&forcing->sampler);
  free(forcing->fields);
}

const double *forcing_at(Forcing *forcing, double time, const double *state) {
  if (!forcing->fields) return NULL;
  const unsigned uses = forcing->sampler.uses;
  if (isnan(forcing->time) || (uses & USES_DENSITY) ||
      ((uses & USES_TIME) && time != forcing->time))
    sampler_fields(&forcing->sampler, time, state, forcing->fields);
  forcing->time = time;
  return forcing->fields;
}
