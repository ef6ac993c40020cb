/* The options of steady states, eigenvalues and continuation. */
#include "options/settings.h"

#include "steady/spectrum.h"

#include <strings.h>

/* A value that is neither counts as steady here, so that it gets its own message. */
bool asks_for_steady_state(const OptionList *given) {
  const Option *const solve = options_find(given, "solve");
  return options_find(given, "continue") ||
         (solve && solve->value && strcasecmp(solve->value, "transient") != 0);
}

static void require_slepc(const Reader *reader, const Option *option) {
  if (option && !krylov_is_available())
    refuse_option(reader, option,
                  "needs SLEPc, and this dgflow was built without it. Install libslepc-real-dev or "
                  "set SLEPC_DIR, and build again.");
}

static bool names_mass(const Settings *settings, const char *name, int *species) {
  *species = ALL_SPECIES;
  for (int a = 0; settings->is_system && a < settings->model.count; a++) {
    char key[2 * MAX_NAME];
    snprintf(key, sizeof key, "%s_mass", settings->model.species[a].name);
    if (!strcasecmp(name, key)) *species = a;
  }
  return *species != ALL_SPECIES || !strcasecmp(name, "mass");
}

/* A constant wins over a mass of the same name. */
static void read_parameter(Reader *reader, const Option *option, Settings *settings) {
  SteadySettings *const steady = &settings->steady;
  const char *const name = option->value + (starts_with(option->value, "param_") ? 6 : 0);
  const Binding *constant = scope_find_binding(&reader->constants, option->value);
  if (!constant) constant = scope_find_binding(&reader->constants, name);
  snprintf(steady->parameter, sizeof steady->parameter, "%s", constant ? constant->name : name);
  if (constant)
    steady->start = expr_value(reader->pool, constant->value);
  else if (!(steady->varies_mass = names_mass(settings, option->value, &steady->species)))
    refuse_option(reader, option,
                  "cannot follow '%.100s'. Name a constant that has a -param_NAME, or mass.",
                  option->value);
}

static void read_continuation(Reader *reader, Settings *settings) {
  SteadySettings *const steady = &settings->steady;
  Option *option = take_option(reader, "continue");
  const bool continues = option != NULL;
  require_slepc(reader, option);
  if (option) read_parameter(reader, option, settings);
  option = continues ? take_required(reader, "continue_to") : take_option(reader, "continue_to");
  steady->end = steady->varies_mass ? as_positive(reader, option) : as_real(reader, option);
  if (option && !continues)
    refuse_option(reader, option, "needs a parameter. Name it with -continue NAME.");
  option = take_option_or(reader, "switch_branches", NULL);
  steady->switches = option && as_switch(reader, option);
  if (steady->switches && !continues)
    refuse_option(reader, option, "needs a first branch. Give -continue NAME -continue_to VALUE.");
}

void read_steady(Reader *reader, Settings *settings) {
  SteadySettings *const steady = &settings->steady;
  steady->solves = asks_for_steady_state(reader->given);
  Option *option = take_option_or(reader, "solve", steady->solves ? "steady" : NULL);
  if (!as_choice(reader, option) && steady->solves)
    refuse_option(reader, option, "must be steady under -continue. Leave one of the two out.");
  if (steady->solves && reader_ok(reader) && model_depends_on_time(&settings->model))
    refuse_option(reader, option,
                  "steady needs an equation that does not change in time. Take t out of its "
                  "formulas, or give it a value with a constant.");
  option = take_option(reader, "eigenvalues");
  steady->eigenvalues = as_integer(reader, option, 0, MOST_RATES);
  if (steady->eigenvalues) require_slepc(reader, option);
  read_continuation(reader, settings);
}
