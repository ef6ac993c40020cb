#include "model/model.h"

#include "formula/transform.h"

#include <stdio.h>

/* Relative to the initial peak. Far lower floors only add steps: the front next to vacuum gets
 * steeper, while the mass in it is already below rounding. */
static const double VACUUM_FLOOR = 1e-16;

const char *const SIDE_NAMES[MAX_SIDES] = {"left", "right", "bottom", "top", "back", "front"};

unsigned model_elliptic_fields(const Model *model) {
  unsigned fields = 0;
  for (int a = model->count; a < model_components(model); a++)
    if (model_field(model, a)->time_scale == 0) fields |= 1U << a;
  return fields;
}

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

/* The outfluxes come first among the totals. */
bool model_uses_outflux(const Model *model) {
  return model->total_count > 0 && model->totals[0].integral == NO_INTEGRAL;
}

bool model_has_drift(const Model *model) {
  for (int a = 0; a < model->count; a++)
    for (int axis = 0; axis < model->dimension; axis++)
      if (model->species[a].drift[axis] != EXPR_ZERO) return true;
  return false;
}

bool model_has_velocity(const Model *model) {
  for (int a = 0; a < model->count; a++)
    for (int axis = 0; axis < model->dimension; axis++)
      if (model->species[a].velocity[axis] != EXPR_ZERO) return true;
  return false;
}

bool model_has_varying_confinement(const Model *model) {
  for (int a = 0; a < model->count; a++)
    if (model->species[a].varying_confinement != EXPR_ZERO) return true;
  return false;
}

bool model_has_cross_mobility(const Model *model) {
  for (int a = 0; a < model->count; a++)
    for (int i = 0; i < model->dimension; i++)
      for (int j = 0; j < i; j++)
        if (model->species[a].mobility_factor[i][j] != EXPR_ZERO) return true;
  return false;
}

bool model_has_mobility_factor(const Model *model) {
  for (int a = 0; a < model->count; a++)
    for (int axis = 0; axis < model->dimension; axis++)
      if (model->species[a].mobility_factor[axis][axis] != EXPR_ONE) return true;
  return model_has_cross_mobility(model);
}

bool model_is_open(const Model *model, int a) {
  for (int side = 0; side < MAX_SIDES; side++)
    if (model->walls[a][side].kind != WALL_CLOSED) return true;
  return false;
}

bool model_has_open_species(const Model *model) {
  for (int a = 0; a < model->count; a++)
    if (model_is_open(model, a)) return true;
  return false;
}

bool model_conserves_mass(const Model *model, int species) {
  return model->species[species].source == EXPR_ZERO && !model_is_open(model, species);
}

const char *model_extension(const Model *model) {
  return model_has_open_species(model)          ? "open walls"
         : model->field_count                   ? "fields"
         : model->total_count                   ? "integrals in formulas"
         : model_has_mobility_factor(model)     ? "a mobility that varies or is a tensor"
         : model_has_varying_confinement(model) ? "a V that varies in time"
         : model_has_velocity(model)            ? "plain transport"
                                                : NULL;
}

int model_list_forcings(const Model *model, Expr formulas[MOST_FORCINGS]) {
  int count = 0;
  for (int a = 0; a < model->count; a++) {
    const Species *const species = &model->species[a];
    formulas[count++] = species->source;
    formulas[count++] = species->varying_confinement;
    for (int i = 0; i < model->dimension; i++) {
      formulas[count++] = species->drift[i];
      formulas[count++] = species->velocity[i];
      for (int j = 0; j <= i; j++) formulas[count++] = species->mobility_factor[i][j];
    }
  }
  for (int n = 0; n < model->field_count; n++) formulas[count++] = model->fields[n].reaction;
  for (int a = 0; a < model_components(model); a++)
    for (int side = 0; side < MAX_SIDES; side++) formulas[count++] = model->walls[a][side].formula;
  for (int n = 0; n < model->total_count; n++)
    if (model->totals[n].integral != NO_INTEGRAL)
      formulas[count++] = model->integrals[model->totals[n].integral].integrand;
  return count;
}

bool model_depends_on_time(const Model *model) {
  Expr formulas[MOST_FORCINGS];
  for (int n = model_list_forcings(model, formulas) - 1; n >= 0; n--)
    if (expr_uses(model->pool, formulas[n], USES_TIME)) return true;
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

OptionName model_option(const Model *model, int a, const char *name) {
  OptionName option;
  if (model->count == 1 && a == 0)
    snprintf(option.text, sizeof option.text, "-%s", name);
  else
    snprintf(option.text, sizeof option.text, "-%s_%s", model_name(model, a), name);
  return option;
}

OptionName model_kernel_option(const Model *model, int species, int other) {
  char name[MAX_NAME + 16] = "interaction";
  if (model->count > 1) snprintf(name, sizeof name, "interaction_%s", model->species[other].name);
  return model_option(model, species, name);
}
