#include "options/scope.h"

#include "base/memory.h"
#include "formula/coverage.h"

#include <strings.h>

/* A kernel is needed at the distances between points, and the initial data at the start alone. */
static void check_tables(const EquationReader *equation, const Option *option, Expr formula) {
  const Settings *const settings = equation->settings;
  double lower[VAR_DENSITY] = {0}, upper[VAR_DENSITY] = {0};
  const bool is_kernel = option->info == option_info("interaction");
  for (int a = 0; a < settings->mesh.dimension; a++) {
    const AxisSettings *const axis = &settings->mesh.axis[a];
    const double reach =
        settings->mesh.radial
            ? 2 * axis->upper
            : (axis->upper - axis->lower) / (settings->convolution.nearest_image[a] ? 2 : 1);
    lower[VAR_X + a] = is_kernel ? -reach : axis->lower;
    upper[VAR_X + a] = is_kernel ? reach : axis->upper;
  }
  lower[VAR_TIME] = settings->time.start;
  upper[VAR_TIME] = option->info->flags & SETS_START ? settings->time.start : settings->time.end;
  const bool is_ignored =
      (option->info->flags & SETS_START) && options_find(equation->reader->given, "restart");
  Message why;
  if (!is_ignored && !tables_cover(equation->model->pool, formula, lower, upper, &why))
    refuse_option(
        equation->reader, option,
        "cannot be evaluated: %s. Extend the table, or say what holds beyond it with c ? a : b.",
        why.text);
}

/* A radial kernel is a function of the distance, whether that is written r or x. */
static void bind_position(const Model *model, bool is_kernel, Scope *scope) {
  Pool *const pool = model->pool;
  Expr squared = EXPR_ZERO;
  for (int a = 0; a < model->dimension; a++)
    squared = expr_add(pool, squared, expr_power(pool, expr_variable(pool, VAR_X + a), 2));
  const Expr r = model->dimension == 1 ? expr_unary(pool, OP_ABS, expr_variable(pool, VAR_X))
                                       : expr_unary(pool, OP_SQRT, squared);
  scope_bind(scope, "r", r, false);
  for (int a = model->dimension - 1; a >= 0; a--)
    scope_bind(scope, (char[]){AXIS_NAMES[a], 0},
               model->radial && is_kernel ? r : expr_variable(pool, VAR_X + a), false);
}

static void bind_all(const Scope *from, Scope *scope) {
  for (int n = 0; n < from->binding_count; n++)
    scope_bind(scope, from->bindings[n].name, from->bindings[n].value,
               from->bindings[n].ignores_case);
}

Expr read_in(const EquationReader *equation, Option *option, unsigned variables, int own) {
  Reader *const reader = equation->reader;
  const Model *const model = equation->model;
  Pool *const pool = model->pool;
  Scope scope = reader->constants;
  scope.bindings = NULL;
  scope.binding_count = 0;
  if (variables & COUPLED) bind_all(&equation->totals, &scope);
  bind_all(&reader->constants, &scope);
  if (own == NO_SPECIES || own >= model->count) own = model->count == 1 ? 0 : NO_SPECIES;
  if (variables & SPACE)
    bind_position(model, option && option->info == option_info("interaction"), &scope);
  if (variables & TIME) scope_bind(&scope, "t", expr_variable(pool, VAR_TIME), false);
  if ((variables & DENSITIES) && own != NO_SPECIES)
    scope_bind(&scope, "rho", expr_variable(pool, VAR_DENSITY + own), false);
  for (int a = 0; (variables & DENSITIES) && equation->settings->is_system && a < model->count; a++)
    scope_bind(&scope, model->species[a].name, expr_variable(pool, VAR_DENSITY + a), false);
  for (int a = model->count; (variables & COUPLED) && a < model_components(model); a++)
    scope_bind(&scope, model_name(model, a), expr_variable(pool, VAR_DENSITY + a), false);
  if (option && !(variables & DENSITIES) && formula_mentions(option->value, "rho", false) &&
      reader_ok(reader))
    refuse_option(reader, option,
                  "cannot use rho. The density may stand in the mobility, the internal energy, a "
                  "source, an outflux or an integral.");
  const Expr formula = as_formula(reader, option, &scope);
  free(scope.bindings);
  if (option && reader_ok(reader)) check_tables(equation, option, formula);
  return formula;
}

bool is_free_for_component(const EquationReader *equation, const char *name) {
  static const char *const taken[] = {"rho",      "xi",       "param",  "weight_x",
                                      "weight_y", "weight_z", "restart"};
  for (int n = 0; n < LENGTH(taken); n++)
    if (!strcasecmp(name, taken[n])) return false;
  for (int a = 0; a < model_components(equation->model); a++)
    if (!strcasecmp(name, model_name(equation->model, a))) return false;
  const Scope *const constants = &equation->reader->constants;
  for (int n = 0; n < constants->binding_count; n++)
    if (!strcmp(name, constants->bindings[n].name)) return false;
  return formula_name_is_free(name) && name[0] != '_' && !starts_with(name, "xi_");
}

Key own_key(const EquationReader *equation, int a, const char *key) {
  Key own;
  if (!equation->settings->is_system && a == 0)
    snprintf(own.text, sizeof own.text, "%s", key);
  else
    snprintf(own.text, sizeof own.text, "%s_%s", model_name(equation->model, a), key);
  return own;
}

Option *take_own(const EquationReader *equation, int a, const char *key) {
  return take_own_option(equation->reader, own_key(equation, a, key).text, key);
}

Expr read_own(const EquationReader *equation, int a, const char *key, unsigned variables) {
  return read_in(equation, take_own(equation, a, key), variables, a);
}
