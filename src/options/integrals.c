/* The options -integral_NAME. The integrals and the outfluxes that formulas mention become the
 * model's totals. Their order does not depend on that of the options, so that a restart finds the
 * same formulas. */
#include "base/memory.h"
#include "options/scope.h"

/* The name becomes a column of the history and of a branch. */
static bool is_free_for_integral(const EquationReader *equation, const char *name) {
  static const char *const columns[] = {"step",
                                        "time",
                                        "dt",
                                        "mass",
                                        "energy",
                                        "dissipation",
                                        "error_l1",
                                        "error_l2",
                                        "error_linf",
                                        "rejected_steps",
                                        "rhs_evaluations",
                                        "convolutions",
                                        "branch",
                                        "unstable",
                                        "parameter",
                                        "second_moment",
                                        "rho"};
  const Model *const model = equation->model;
  for (int n = 0; n < LENGTH(columns); n++)
    if (!strcmp(name, columns[n])) return false;
  for (int a = 0; a < model_components(model); a++) {
    const size_t length = strlen(model_name(model, a));
    if (strncmp(name, model_name(model, a), length) != 0) continue;
    static const char *const endings[] = {"", "_mass", "_min", "_max", "_second_moment"};
    if (a >= model->count && !strcmp(name + length, "_mean")) return false;
    for (int n = 0; n < LENGTH(endings); n++)
      if (!strcmp(name + length, endings[n])) return false;
  }
  const Binding *const constant = scope_find_binding(&equation->reader->constants, name);
  return formula_name_is_free(name) && !(constant && !strcmp(constant->name, name)) &&
         !strstr(name, "outflux_") && !strstr(name, "escaped_");
}

/* A constant, a species or a field of the same name keeps it. */
static bool is_mentioned(const EquationReader *equation, const char *name, bool is_integral) {
  if (!is_integral && scope_find_binding(&equation->reader->constants, name)) return false;
  for (int a = 0; a < model_components(equation->model); a++)
    if (!strcmp(name, model_name(equation->model, a))) return false;
  EACH_OPTION (option, equation->reader->given)
    if (option->info && (option->info->flags & SETS_PROBLEM) && !(option->info->flags & IS_PATH) &&
        option->value && formula_mentions(option->value, name, false))
      return true;
  return false;
}

static void add_total(EquationReader *equation, const char *name, Total total) {
  Model *const model = equation->model;
  if (!is_mentioned(equation, name, total.integral != NO_INTEGRAL)) return;
  if (model_variables(model) < MAX_STATE_VARIABLES) {
    const Expr variable = expr_variable(model->pool, VAR_DENSITY + model_variables(model));
    scope_bind(&equation->totals, name, variable, false);
    model->totals[model->total_count++] = total;
  } else if (reader_ok(equation->reader)) {
    message_set(equation->reader->why,
                "the formulas use too many names, the last of them %s: species, fields, integrals "
                "and outfluxes may be %d together. Use fewer.",
                name, MAX_STATE_VARIABLES);
  }
}

static void add_outfluxes(EquationReader *equation) {
  const Model *const model = equation->model;
  for (int side = 0; side < MAX_SIDES; side++) {
    if (!(model->sides >> side & 1)) continue;
    Key name;
    snprintf(name.text, sizeof name.text, "outflux_%s", SIDE_NAMES[side]);
    add_total(equation, name.text, (Total){NO_INTEGRAL, model_species(model), side});
    for (int a = !equation->settings->is_system; a < model_components(model); a++)
      add_total(equation, own_key(equation, a, name.text).text,
                (Total){NO_INTEGRAL, 1U << a, side});
  }
}

/* The first by name of the integrals that are left and use none of those; or NO_INTEGRAL. */
static int next_in_order(const Model *model, const Option *const options[], const bool is_done[]) {
  int next = NO_INTEGRAL;
  for (int n = 0; n < model->integral_count; n++) {
    bool is_ready = !is_done[n] && options[n];
    for (int m = 0; m < model->integral_count && is_ready; m++)
      is_ready &=
          is_done[m] || !formula_mentions(options[n]->value, model->integrals[m].name, false);
    if (is_ready &&
        (next == NO_INTEGRAL || strcmp(model->integrals[n].name, model->integrals[next].name) < 0))
      next = n;
  }
  return next;
}

static void add_integrals(EquationReader *equation, const Option *const options[]) {
  const Model *const model = equation->model;
  bool is_done[MAX_INTEGRALS] = {false};
  for (int n; (n = next_in_order(model, options, is_done)) != NO_INTEGRAL; is_done[n] = true)
    add_total(equation, model->integrals[n].name, (Total){.integral = n});
  for (int n = 0; n < model->integral_count; n++)
    if (!is_done[n])
      refuse_option(equation->reader, options[n],
                    "goes in a circle: it uses an integral that uses itself, directly or through "
                    "others. Break the circle.");
}

void read_integrals(EquationReader *equation) {
  Reader *const reader = equation->reader;
  Model *const model = equation->model;
  const Option *options[MAX_INTEGRALS] = {NULL};
  EACH_OPTION (option, reader->given) {
    if (option->info != option_info("integral_")) continue;
    const char *const name = option->key + strlen("integral_");
    if (model->integral_count == MAX_INTEGRALS) {
      refuse_option(reader, option, "is one too many: there may be %d integrals.", MAX_INTEGRALS);
    } else if (!is_free_for_integral(equation, name)) {
      refuse_option(reader, option,
                    "cannot define '%.100s': the name is taken by a variable, a function or a "
                    "column of the history, or is not a letter followed by letters and digits. "
                    "Choose another.",
                    name);
    } else {
      options[model->integral_count] = option;
      snprintf(model->integrals[model->integral_count++].name, MAX_NAME + 1, "%s", name);
    }
  }
  add_outfluxes(equation);
  add_integrals(equation, options);
  for (int n = 0; n < model->integral_count && options[n]; n++)
    model->integrals[n].integrand =
        read_in(equation, take_given_as(reader, options[n]->key, options[n]), ANYTHING, NO_SPECIES);
}
