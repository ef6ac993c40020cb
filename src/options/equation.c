/* The options that hold the equation and its initial data. */
#include "base/memory.h"
#include "formula/coverage.h"
#include "formula/transform.h"
#include "options/settings.h"

#include <strings.h>

enum { SPACE = 1, TIME = 2, DENSITIES = 4, NO_SPECIES = -1 };

typedef struct {
  Reader *reader;
  Settings *settings;
  Model *model;
} EquationReader;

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

/* In the formulas of one species, rho is its own density. */
static Expr read_in(const EquationReader *equation, Option *option, unsigned variables, int own) {
  Reader *const reader = equation->reader;
  const Model *const model = equation->model;
  Pool *const pool = model->pool;
  Scope scope = reader->constants;
  scope.bindings = allocate(scope.binding_count, sizeof(Binding));
  for (int n = 0; n < scope.binding_count; n++) scope.bindings[n] = reader->constants.bindings[n];
  if (variables & SPACE)
    bind_position(model, option && option->info == option_info("interaction"), &scope);
  if (variables & TIME) scope_bind(&scope, "t", expr_variable(pool, VAR_TIME), false);
  if ((variables & DENSITIES) && own != NO_SPECIES)
    scope_bind(&scope, "rho", expr_variable(pool, VAR_DENSITY + own), false);
  for (int a = 0; (variables & DENSITIES) && equation->settings->is_system && a < model->count; a++)
    scope_bind(&scope, model->species[a].name, expr_variable(pool, VAR_DENSITY + a), false);
  const Expr formula = as_formula(reader, option, &scope);
  free(scope.bindings);
  if (option && reader_ok(reader)) check_tables(equation, option, formula);
  return formula;
}

/* Names of species become datasets, variables and prefixes of keys. */
static bool is_free_for_species(const EquationReader *equation, const char *name) {
  static const char *const taken[] = {"rho",      "xi",       "param",  "weight_x",
                                      "weight_y", "weight_z", "restart"};
  for (int n = 0; n < LENGTH(taken); n++)
    if (!strcasecmp(name, taken[n])) return false;
  for (int a = 0; a < equation->model->count; a++)
    if (!strcasecmp(name, equation->model->species[a].name)) return false;
  const Scope *const constants = &equation->reader->constants;
  for (int n = 0; n < constants->binding_count; n++)
    if (!strcmp(name, constants->bindings[n].name)) return false;
  return formula_name_is_free(name) && name[0] != '_' && !starts_with(name, "xi_");
}

static void read_species_names(const EquationReader *equation) {
  Model *const model = equation->model;
  Option *const option = take_option(equation->reader, "species");
  equation->settings->is_system = option != NULL;
  char *const list = copy_string(option ? option->value : ""), *rest = list;
  Text names = {0};
  for (const char *name; reader_ok(equation->reader) && (name = strsep(&rest, " ,"));) {
    if (!*name) continue;
    if (model->count == MAX_SPECIES)
      refuse_option(equation->reader, option, "may name at most %d species.", MAX_SPECIES);
    else if (!is_free_for_species(equation, name))
      refuse_option(
          equation->reader, option,
          "cannot name a species '%.100s': the name is taken, or is not a letter followed "
          "by letters and digits. Choose another.",
          name);
    else
      snprintf(model->species[model->count++].name, MAX_NAME + 1, "%s", name);
    text_append(&names, "%s;", name);
  }
  free(list);
  if (option) option->meaning = names.data;
  if (model->count) return;
  if (option) refuse_option(equation->reader, option, "names no species. Write -species a,b.");
  snprintf(model->species[model->count++].name, MAX_NAME + 1, "rho");
}

static void read_energy(const EquationReader *equation) {
  Reader *const reader = equation->reader;
  Model *const model = equation->model;
  const int own = model->count == 1 ? 0 : NO_SPECIES;
  Option *const potential = take_option(reader, "internal_potential");
  const bool has_potential = potential != NULL;
  if (potential && model->count > 1)
    refuse_option(reader, potential, "cannot serve a system. Give one -internal_energy H(a, b).");
  model->species[0].internal_potential = read_in(equation, potential, DENSITIES, own);
  Option *const energy = take_option_or(reader, "internal_energy", has_potential ? NULL : "0");
  model->internal_energy_given = energy != NULL;
  model->internal_energy = read_in(equation, energy, DENSITIES, own);
  for (int a = 0; !has_potential && a < model->count; a++)
    model->species[a].internal_potential =
        expr_derivative(model->pool, model->internal_energy, VAR_DENSITY + a);
}

typedef struct {
  char text[4 * MAX_NAME];
} Key;

static Key own_key(const EquationReader *equation, int a, const char *key) {
  Key own;
  if (!equation->settings->is_system)
    snprintf(own.text, sizeof own.text, "%s", key);
  else
    snprintf(own.text, sizeof own.text, "%s_%s", equation->model->species[a].name, key);
  return own;
}

static Option *take_own(const EquationReader *equation, int a, const char *key) {
  return take_own_option(equation->reader, own_key(equation, a, key).text, key);
}

static Expr read_own(const EquationReader *equation, int a, const char *key, unsigned variables) {
  return read_in(equation, take_own(equation, a, key), variables, a);
}

static void read_terms(const EquationReader *equation, int a) {
  Reader *const reader = equation->reader;
  Model *const model = equation->model;
  Species *const species = &model->species[a];
  species->mobility = read_own(equation, a, "mobility", DENSITIES);
  species->confinement = read_own(equation, a, "confinement", SPACE);
  for (int b = 0; b < model->count; b++) {
    char key[2 * MAX_NAME] = "interaction";
    if (equation->settings->is_system)
      snprintf(key, sizeof key, "interaction_%s", model->species[b].name);
    Option *const option = take_own_option(reader, own_key(equation, a, key).text, "interaction");
    species->interaction[b] = read_in(equation, option, SPACE, a);
  }
  species->source = read_own(equation, a, "source", SPACE | TIME | DENSITIES);
  for (int axis = 0; axis < MAX_AXES; axis++) {
    static const char *const keys[MAX_AXES] = {"drift_x", "drift_y", "drift_z"};
    Option *const drift = take_own(equation, a, keys[axis]);
    species->drift[axis] = read_in(equation, drift, SPACE | TIME, a);
    if (axis >= model->dimension && species->drift[axis] != EXPR_ZERO)
      refuse_option(reader, drift, "needs a %dD -domain. Use -drift_x.", axis + 1);
  }
  Option *option = take_own(equation, a, "flux_g");
  if (option) species->flux = FLUX_GIVEN;
  species->flux_g = read_in(equation, option, DENSITIES, a);
  option = take_own(equation, a, "exact");
  species->has_exact = option != NULL;
  species->exact = read_in(equation, option, SPACE | TIME, a);
}

/* The command line outranks a file, and the key of one species the shared key. */
static int rank_of(const EquationReader *equation, int a, const char *key) {
  const Option *const own = options_find(equation->reader->given, own_key(equation, a, key).text);
  const Option *const option = own ? own : options_find(equation->reader->given, key);
  return option ? 1 + (own != NULL) + 2 * !option->origin.file : 0;
}

static void read_initial(const EquationReader *equation, int a) {
  Reader *const reader = equation->reader;
  InitialSettings *const initial = &equation->settings->initial[a];
  const int formula = rank_of(equation, a, "initial"), file = rank_of(equation, a, "initial_file");
  if (formula == file && reader_ok(reader) && (file || !options_find(reader->given, "restart")))
    message_set(reader->why, "-%s and -%s are both %s. Give exactly one of them.",
                own_key(equation, a, "initial").text, own_key(equation, a, "initial_file").text,
                file ? "given" : "missing");
  if (file > formula) {
    initial->file = take_path(take_own(equation, a, "initial_file"));
  } else {
    const Expr start = expr_constant(reader->pool, equation->settings->time.start);
    initial->formula = expr_substitute(reader->pool, read_own(equation, a, "initial", SPACE | TIME),
                                       VAR_TIME, start);
  }
  Option *const mass = take_own(equation, a, "mass");
  initial->mass = mass ? as_positive(reader, mass) : NAN;
}

void read_equation(Reader *reader, Settings *settings) {
  Model *const model = &settings->model;
  const EquationReader equation = {reader, settings, model};
  *model = (Model){
      .pool = reader->pool, .dimension = settings->mesh.dimension, .radial = settings->mesh.radial};
  read_species_names(&equation);
  read_energy(&equation);
  Option *const bound = take_option(reader, "upper_bound");
  model->upper_bound = bound ? as_positive(reader, bound) : INFINITY;
  if (bound && settings->limiter == LIMITER_NONE)
    refuse_option(reader, bound, "needs the limiter. Leave out -limiter none.");
  for (int a = 0; a < model->count; a++) {
    read_terms(&equation, a);
    read_initial(&equation, a);
  }
}
