#include "model/energy.h"

#include "formula/transform.h"

/* H(rho) = rho int_0^1 H'(s rho) ds by the tanh-sinh rule, which does not mind the singularities
 * of H' at vacuum and at an upper bound. */
static Expr integrate_potential(const Model *model, int a) {
  enum { HALF_POINTS = 19 };
  const double step = 1.0 / 6;
  Pool *const pool = model->pool;
  const Expr rho = expr_variable(pool, VAR_DENSITY + a);
  Expr sum = EXPR_ZERO;
  for (int n = -HALF_POINTS; n <= HALF_POINTS; n++) {
    const double u = M_PI_2 * sinh(n * step), s = 1 / (1 + exp(-2 * u));
    const double weight = step * M_PI_4 * cosh(n * step) / (cosh(u) * cosh(u));
    const Expr value = expr_substitute(pool, model->species[a].internal_potential, VAR_DENSITY + a,
                                       expr_scale(pool, s, rho));
    sum = expr_add(pool, sum, expr_scale(pool, weight, value));
  }
  return expr_multiply(pool, rho, sum);
}

static Expr slope_of(const Model *model, Expr formula, int variable) {
  return expr_derivative(model->pool, formula, VAR_DENSITY + variable);
}

double model_field_coupling(const Model *model, int field) {
  Pool *const pool = model->pool;
  double kappa = NAN;
  bool acts = false, is_proportional = true;
  for (int a = 0; a < model->count; a++) {
    const Expr charge = slope_of(model, model->species[a].varying_confinement, field);
    const Expr yield = slope_of(model, model_field(model, field)->reaction, a);
    acts |= charge != EXPR_ZERO;
    is_proportional &= expr_is_constant(pool, charge) && expr_is_constant(pool, yield);
    if (!is_proportional || (charge == EXPR_ZERO && yield == EXPR_ZERO)) continue;
    const double ratio = expr_value(pool, yield) / expr_value(pool, charge);
    is_proportional = isfinite(ratio) && !(fabs(ratio - kappa) > 1e-12 * fabs(ratio));
    kappa = ratio;
  }
  return !acts ? 0 : is_proportional ? kappa : NAN;
}

/* Whether the formula is linear in the field, and holds no other variable but those allowed. */
static bool is_linear_in(const Model *model, Expr formula, int field, unsigned allowed) {
  return !expr_uses(model->pool, slope_of(model, formula, field), USES_STATE) &&
         !expr_uses(model->pool, formula, USES_STATE & ~uses_variables(allowed | 1U << field));
}

static bool has_field_energy(const Model *model, int a) {
  const Field *const field = model_field(model, a);
  const double kappa = model_field_coupling(model, a);
  if (kappa == 0) return true;
  bool is_linear = is_linear_in(model, field->reaction, a, model_species(model));
  for (int side = 0; side < MAX_SIDES; side++)
    is_linear &= is_linear_in(model, model->walls[a][side].formula, a, 0);
  return is_linear && (kappa < 0 || (kappa > 0 && field->time_scale == 0));
}

void model_check_energy(Model *model) {
  const unsigned totals = USES_STATE & ~uses_variables((1U << model_components(model)) - 1);
  for (int a = 0; a < model->count; a++) {
    const Species *const species = &model->species[a];
    if (!model->internal_energy_given &&
        expr_uses(model->pool, species->internal_potential, USES_STATE & ~uses_variables(1U << a)))
      model->no_energy = "the potentials of the species are coupled, and come from no one H";
    if (expr_uses(model->pool, species->varying_confinement, totals))
      model->no_energy = "V depends on an integral or an outflux";
  }
  for (int a = model->count; a < model_components(model); a++)
    if (!has_field_energy(model, a))
      model->no_energy =
          "the species and a field do not act on each other through one linear coupling";
}

/* Half of the coupling to a field is part of that field's energy. */
Expr model_energy_density(const Model *model) {
  Pool *const pool = model->pool;
  Expr energy = model->internal_energy_given ? model->internal_energy : EXPR_ZERO;
  for (int a = 0; !model->internal_energy_given && a < model->count; a++)
    energy = expr_add(pool, energy, integrate_potential(model, a));
  energy = model_guard(model, energy, 1e-60);
  for (int a = 0; a < model->count; a++) {
    Expr potential = model->species[a].varying_confinement;
    for (int b = model->count; b < model_components(model); b++)
      if (model_field_coupling(model, b) != 0)
        potential = expr_substitute(pool, potential, VAR_DENSITY + b,
                                    expr_scale(pool, 0.5, expr_variable(pool, VAR_DENSITY + b)));
    energy = expr_add(pool, energy,
                      expr_multiply(pool, potential, expr_variable(pool, VAR_DENSITY + a)));
  }
  return energy;
}
