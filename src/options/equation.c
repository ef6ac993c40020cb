/* The options that hold the equation and its initial data. */
#include "base/memory.h"
#include "formula/transform.h"
#include "model/energy.h"
#include "model/terms.h"
#include "options/scope.h"

typedef enum { COMPONENT_SPECIES, COMPONENT_FIELD } ComponentKind;

static void add_component(const EquationReader *equation, const Option *option, ComponentKind kind,
                          const char *name) {
  Model *const model = equation->model;
  const bool is_field = kind == COMPONENT_FIELD;
  if (model_components(model) == MAX_SPECIES)
    refuse_option(equation->reader, option,
                  is_field ? "names too many: species and fields may be %d together."
                           : "may name at most %d species.",
                  MAX_SPECIES);
  else if (!is_free_for_component(equation, name))
    refuse_option(equation->reader, option,
                  "cannot name a %s '%.100s': the name is taken, or is not a letter followed by "
                  "letters and digits. Choose another.",
                  is_field ? "field" : "species", name);
  else if (is_field)
    snprintf(model->fields[model->field_count++].name, MAX_NAME + 1, "%s", name);
  else
    snprintf(model->species[model->count++].name, MAX_NAME + 1, "%s", name);
}

/* Adds a component for each name in the option. Commas or spaces separate the names. */
static void read_names(const EquationReader *equation, Option *option, ComponentKind kind) {
  char *const list = copy_string(option->value), *rest = list;
  Text names = {0};
  for (const char *name; reader_ok(equation->reader) && (name = strsep(&rest, " ,"));) {
    if (!*name) continue;
    add_component(equation, option, kind, name);
    text_append(&names, "%s;", name);
  }
  free(list);
  option->meaning = names.data;
}

static void read_species_names(const EquationReader *equation) {
  Model *const model = equation->model;
  Option *const option = take_option(equation->reader, "species");
  equation->settings->is_system = option != NULL;
  if (option) read_names(equation, option, COMPONENT_SPECIES);
  if (model->count) return;
  if (option) refuse_option(equation->reader, option, "names no species. Write -species a,b.");
  snprintf(model->species[model->count++].name, MAX_NAME + 1, "rho");
}

static void read_field_names(const EquationReader *equation) {
  Option *const option = take_option(equation->reader, "fields");
  if (!option) return;
  read_names(equation, option, COMPONENT_FIELD);
  if (!equation->model->field_count)
    refuse_option(equation->reader, option, "names no field. Write -fields c.");
}

/* A species without a potential of its own has the derivative of H. */
static void read_energy(const EquationReader *equation) {
  Reader *const reader = equation->reader;
  Model *const model = equation->model;
  bool has_potential[MAX_SPECIES], all_have = true, any_has = false;
  for (int a = 0; a < model->count; a++) {
    const bool is_lone =
        model->count == 1 &&
        !options_find(reader->given, own_key(equation, a, "internal_potential").text);
    Option *const potential = is_lone ? take_option(reader, "internal_potential")
                                      : take_own(equation, a, "internal_potential");
    has_potential[a] = potential != NULL;
    all_have &= has_potential[a];
    any_has |= has_potential[a];
    model->species[a].internal_potential = read_in(equation, potential, DENSITIES, a);
  }
  Option *const energy = take_option_or(reader, "internal_energy", all_have ? NULL : "0");
  if (energy && all_have && model->count > 1)
    refuse_option(reader, energy,
                  "has no effect, because each species has an -internal_potential. Give one or "
                  "the other.");
  model->internal_energy_given = energy != NULL && !(any_has && model->count > 1);
  model->internal_energy = read_in(equation, energy, DENSITIES, NO_SPECIES);
  for (int a = 0; a < model->count; a++)
    if (!has_potential[a])
      model->species[a].internal_potential =
          expr_derivative(model->pool, model->internal_energy, VAR_DENSITY + a);
}

/* The options KEY_x, KEY_y and KEY_z. */
static void read_vector(const EquationReader *equation, int a, const char *key,
                        Expr vector[MAX_AXES]) {
  for (int axis = 0; axis < MAX_AXES; axis++) {
    Key component;
    snprintf(component.text, sizeof component.text, "%s_%c", key, AXIS_NAMES[axis]);
    Option *const option = take_own(equation, a, component.text);
    vector[axis] = read_in(equation, option, SPACE | TIME | COUPLED, a);
    if (axis >= equation->model->dimension && vector[axis] != EXPR_ZERO)
      refuse_option(equation->reader, option, "needs a %dD -domain. Use -%s_x.", axis + 1, key);
  }
}

/* -mobility serves the axes that have no option of their own. */
static void read_mobility(const EquationReader *equation, int a) {
  static const char *const keys[MAX_AXES][MAX_AXES] = {
      {"mobility_x"}, {"mobility_xy", "mobility_y"}, {"mobility_xz", "mobility_yz", "mobility_z"}};
  const Expr isotropic = read_own(equation, a, "mobility", ANYTHING);
  Expr tensor[MAX_AXES][MAX_AXES];
  for (int i = 0; i < MAX_AXES; i++)
    for (int j = 0; j <= i; j++) {
      Option *const option = take_own(equation, a, keys[i][j]);
      tensor[i][j] = tensor[j][i] =
          i == j && !option ? isotropic : read_in(equation, option, ANYTHING, a);
      if (option && i >= equation->model->dimension && tensor[i][j] != EXPR_ZERO)
        refuse_option(equation->reader, option, "needs a %dD -domain. Leave it out.", i + 1);
    }
  model_set_mobility(equation->model, a, (const Expr(*)[MAX_AXES])tensor);
}

static void read_terms(const EquationReader *equation, int a) {
  Reader *const reader = equation->reader;
  Model *const model = equation->model;
  Species *const species = &model->species[a];
  Expr velocity[MAX_AXES];
  read_mobility(equation, a);
  model_set_confinement(model, a, read_own(equation, a, "confinement", SPACE | TIME | COUPLED));
  for (int b = 0; b < model->count; b++) {
    char key[2 * MAX_NAME] = "interaction";
    if (equation->settings->is_system)
      snprintf(key, sizeof key, "interaction_%s", model->species[b].name);
    Option *const option = take_own_option(reader, own_key(equation, a, key).text, "interaction");
    species->interaction[b] = read_in(equation, option, SPACE, a);
  }
  species->source = read_own(equation, a, "source", ANYTHING);
  read_vector(equation, a, "drift", species->drift);
  read_vector(equation, a, "velocity", velocity);
  model_set_velocity(model, a, velocity);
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
  EquationReader equation = {reader, settings, model, {0}};
  *model = (Model){
      .pool = reader->pool, .dimension = settings->mesh.dimension, .radial = settings->mesh.radial};
  for (int side = 0; side < 2 * model->dimension; side++) {
    const AxisSettings *const axis = &settings->mesh.axis[side / 2];
    const bool is_origin = model->radial && side == 0 && axis->lower == 0;
    if (!axis->periodic && !is_origin) model->sides |= 1U << side;
  }
  read_species_names(&equation);
  read_field_names(&equation);
  read_integrals(&equation);
  read_energy(&equation);
  Option *const bound = take_option(reader, "upper_bound");
  model->upper_bound = bound ? as_positive(reader, bound) : INFINITY;
  if (bound && settings->limiter == LIMITER_NONE)
    refuse_option(reader, bound, "needs the limiter. Leave out -limiter none.");
  for (int a = 0; a < model->count; a++) {
    read_terms(&equation, a);
    read_walls(&equation, a);
    read_initial(&equation, a);
  }
  for (int a = model->count; a < model_components(model); a++) read_field(&equation, a);
  free(equation.totals.bindings);
  model_complete_walls(model);
  model_check_energy(model);
}
