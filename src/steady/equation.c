#include "steady/equation.h"

#include "formula/transform.h"

/* A V that jumps across a periodic seam drives a current. */
bool species_is_at_equilibrium(const Equation *equation, int a) {
  const Model *const model = equation->op->model;
  const Species *const species = &model->species[a];
  for (int axis = 0; axis < model->dimension; axis++)
    if (species->drift[axis] != EXPR_ZERO || species->velocity[axis] != EXPR_ZERO ||
        equation->confinement->seam_jump[a][axis] != 0 ||
        (equation->op->mesh->axis[axis].periodic &&
         expr_uses(model->pool, species->varying_confinement, 1U << (VAR_X + axis))))
      return false;
  return model_conserves_mass(model, a);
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
  Expr formulas[MOST_FORCINGS];
  for (int n = model_list_forcings(model, formulas) - 1; n >= 0; n--)
    if (expr_uses(model->pool, formulas[n], coordinate)) return false;
  for (int a = 0; a < model->count; a++)
    if (!has_uniform_force(model, model->species[a].confinement, axis)) return false;
  for (int n = 0; n < model->field_count; n++)
    if (expr_uses(model->pool, model->fields[n].diffusion, coordinate)) return false;
  return !model->radial;
}

bool species_has_tails(const Operator *op, int a) {
  return op->model->species[a].needs_floor && !op->vacuum.species[a].is_degenerate;
}
