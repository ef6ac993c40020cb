#include "steady/equation.h"

#include "formula/transform.h"

bool species_conserves_mass(const Model *model, int a) {
  return model->species[a].source == EXPR_ZERO;
}

bool species_is_at_equilibrium(const Equation *equation, int a) {
  const Model *const model = equation->op->model;
  for (int axis = 0; axis < model->dimension; axis++)
    if (model->species[a].drift[axis] != EXPR_ZERO ||
        equation->confinement->seam_jump[a][axis] != 0)
      return false;
  return species_conserves_mass(model, a);
}

bool equation_is_gradient_flow(const Equation *equation) {
  for (int a = 0; a < equation->op->model->count; a++)
    if (!species_is_at_equilibrium(equation, a)) return false;
  return !equation->op->model->no_energy;
}

/* V acts through its gradient alone, so V = x is homogeneous. A jump of V has the derivative 0,
 * hence the test for a slope. */
static bool has_uniform_force(const Model *model, Expr confinement, int axis) {
  const unsigned coordinate = 1U << (VAR_X + axis);
  if (!expr_uses(model->pool, confinement, coordinate)) return true;
  const Expr slope = expr_derivative(model->pool, confinement, VAR_X + axis);
  return slope != EXPR_ZERO && expr_is_constant(model->pool, slope);
}

bool equation_is_homogeneous(const Equation *equation, int axis) {
  const Model *const model = equation->op->model;
  const unsigned coordinate = 1U << (VAR_X + axis);
  for (int a = 0; a < model->count; a++) {
    const Species *const species = &model->species[a];
    if (!has_uniform_force(model, species->confinement, axis) ||
        expr_uses(model->pool, species->source, coordinate) ||
        expr_uses(model->pool, species->mobility, coordinate))
      return false;
    for (int along = 0; along < model->dimension; along++)
      if (expr_uses(model->pool, species->drift[along], coordinate)) return false;
  }
  return !model->radial;
}

bool species_has_tails(const Operator *op, int a) {
  return op->model->species[a].needs_floor && !op->vacuum.species[a].is_degenerate;
}

int state_array_count(const Operator *op) {
  return op->model->count;
}
