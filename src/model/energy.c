#include "model/energy.h"

#include "formula/transform.h"

/* H(rho) = rho int_0^1 H'(s rho) ds by the tanh-sinh rule, which does not mind the singularities
 * of H' at vacuum and at an upper bound. */
static Expr integrate_potential(const Model *model) {
  enum { HALF_POINTS = 19 };
  const double step = 1.0 / 6;
  Pool *const pool = model->pool;
  const Expr rho = expr_variable(pool, VAR_DENSITY);
  Expr sum = EXPR_ZERO;
  for (int n = -HALF_POINTS; n <= HALF_POINTS; n++) {
    const double u = M_PI_2 * sinh(n * step), s = 1 / (1 + exp(-2 * u));
    const double weight = step * M_PI_4 * cosh(n * step) / (cosh(u) * cosh(u));
    const Expr value = expr_substitute(pool, model->species[0].internal_potential, VAR_DENSITY,
                                       expr_scale(pool, s, rho));
    sum = expr_add(pool, sum, expr_scale(pool, weight, value));
  }
  return expr_multiply(pool, rho, sum);
}

Expr model_energy_density(const Model *model) {
  const Expr energy =
      model->internal_energy_given ? model->internal_energy : integrate_potential(model);
  return model_guard(model, energy, 1e-60);
}
