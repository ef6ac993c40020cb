#include "model/model.h"

#include "formula/transform.h"

#include <stdio.h>

/* Relative to the initial peak. Far lower floors only add steps: the front next to vacuum gets
 * steeper, while the mass in it is already below rounding. */
static const double VACUUM_FLOOR = 1e-16;

bool model_has_interaction(const Model *model) {
  for (int a = 0; a < model->count; a++)
    for (int b = 0; b < model->count; b++)
      if (model->species[a].interaction[b] != EXPR_ZERO) return true;
  return false;
}

bool model_has_source(const Model *model) {
  for (int a = 0; a < model->count; a++)
    if (model->species[a].source != EXPR_ZERO) return true;
  return false;
}

bool model_has_exact(const Model *model) {
  for (int a = 0; a < model->count; a++)
    if (model->species[a].has_exact) return true;
  return false;
}

bool model_has_drift(const Model *model) {
  for (int a = 0; a < model->count; a++)
    for (int axis = 0; axis < model->dimension; axis++)
      if (model->species[a].drift[axis] != EXPR_ZERO) return true;
  return false;
}

bool model_depends_on_time(const Model *model) {
  for (int a = 0; a < model->count; a++) {
    if (expr_uses(model->pool, model->species[a].source, USES_TIME)) return true;
    for (int axis = 0; axis < model->dimension; axis++)
      if (expr_uses(model->pool, model->species[a].drift[axis], USES_TIME)) return true;
  }
  return false;
}

Expr model_guard(const Model *model, Expr formula, double floor) {
  Pool *const pool = model->pool;
  for (int a = 0; a < model->count; a++) {
    Expr held = expr_variable(pool, VAR_DENSITY + a);
    if (floor > 0)
      held = expr_binary(pool, OP_AT_LEAST, held,
                         expr_constant(pool, floor * model->species[a].scale));
    if (isfinite(model->upper_bound))
      held = expr_binary(pool, OP_AT_MOST, held,
                         expr_constant(pool, model->upper_bound * (1 - 1e-15)));
    formula = expr_substitute(pool, formula, VAR_DENSITY + a, held);
  }
  return formula;
}

Expr model_guarded_potential(const Model *model, int species) {
  const Species *const of = &model->species[species];
  return model_guard(model, of->internal_potential, of->needs_floor ? VACUUM_FLOOR : 0);
}

Expr model_diffusivity(const Model *model, int species) {
  Pool *const pool = model->pool;
  const Species *const of = &model->species[species];
  Expr sum = EXPR_ZERO;
  for (int b = 0; b < model->count; b++) {
    const Expr curvature = expr_derivative(pool, of->internal_potential, VAR_DENSITY + b);
    sum =
        expr_add(pool, sum, expr_unary(pool, OP_ABS, expr_multiply(pool, of->mobility, curvature)));
  }
  return model_guard(model, sum, VACUUM_FLOOR);
}

OptionName model_option(const Model *model, int species, const char *name) {
  OptionName option;
  if (model->count == 1)
    snprintf(option.text, sizeof option.text, "-%s", name);
  else
    snprintf(option.text, sizeof option.text, "-%s_%s", model->species[species].name, name);
  return option;
}

OptionName model_kernel_option(const Model *model, int species, int other) {
  char name[MAX_NAME + 16] = "interaction";
  if (model->count > 1) snprintf(name, sizeof name, "interaction_%s", model->species[other].name);
  return model_option(model, species, name);
}
