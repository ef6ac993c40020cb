#include "dg/varying_potential.h"

#include "dg/coefficients.h"
#include "dg/confinement.h"
#include "formula/transform.h"

VaryingPotential varying_potential_create(const Mesh *mesh, Pool *pool, int count,
                                          const Expr formulas[]) {
  VaryingPotential potential = {.values = sampler_with_limits(mesh, pool, count, formulas)};
  for (int a = 0; a < mesh->dimension; a++) {
    const Axis *const axis = &mesh->axis[a];
    if (!axis->periodic || !(potential.values.uses & 1U << (VAR_X + a))) continue;
    const Expr lower = expr_constant(pool, potential.values.node(axis, 0, 0));
    const Expr upper =
        expr_constant(pool, potential.values.node(axis, axis->cells - 1, mesh->degree));
    Expr rises[MAX_SPECIES];
    for (int k = 0; k < count; k++)
      rises[k] = expr_subtract(pool, expr_substitute(pool, formulas[k], VAR_X + a, upper),
                               expr_substitute(pool, formulas[k], VAR_X + a, lower));
    potential.rises[a] = sampler_with_limits(mesh, pool, count, rises);
    if (!potential.work) potential.work = mesh_create_fields(mesh, count);
  }
  return potential;
}

void varying_potential_destroy(VaryingPotential *potential) {
  sampler_destroy(&potential->values);
  for (int a = 0; a < MAX_AXES; a++) sampler_destroy(&potential->rises[a]);
  free(potential->work);
}

void varying_potential_sample(const VaryingPotential *potential, double time, const double *state,
                              double *fields) {
  const Mesh *const mesh = potential->values.mesh;
  sampler_fields(&potential->values, time, state, fields);
  for (int a = 0; a < MAX_AXES; a++) {
    if (!potential->rises[a].program) continue;
    sampler_fields(&potential->rises[a], time, state, potential->work);
    for (size_t k = 0; k < (size_t)potential->values.count; k++)
      shift_seam(mesh, a, potential->work + k * mesh->layout.size, fields + k * mesh->layout.size);
  }
}
