/* The options of the fields. */
#include "formula/transform.h"
#include "options/scope.h"

/* A field shares no option with the species. */
static Option *take_of_field(const EquationReader *equation, int a, const char *key) {
  return take_option_for(equation->reader, own_key(equation, a, key).text, field_option_info(key));
}

static void read_start(const EquationReader *equation, int a) {
  Reader *const reader = equation->reader;
  InitialSettings *const initial = &equation->settings->initial[a];
  const bool evolves = model_field(equation->model, a)->time_scale > 0;
  Option *option = take_of_field(equation, a, "initial_file");
  if (option) {
    initial->file = take_path(option);
  } else if ((option = take_of_field(equation, a, "initial"))) {
    const Expr start = expr_constant(reader->pool, equation->settings->time.start);
    initial->formula =
        expr_substitute(reader->pool, read_in(equation, option, SPACE | TIME, a), VAR_TIME, start);
  } else if (evolves && reader_ok(reader) && !options_find(reader->given, "restart")) {
    message_set(reader->why,
                "-%s is missing: a field with a time scale needs initial data. Give a formula, or "
                "a snapshot as -%s.",
                own_key(equation, a, "initial").text, own_key(equation, a, "initial_file").text);
  }
}

static bool is_level_fixed(const Model *model, int a) {
  const Field *const field = model_field(model, a);
  bool is_fixed =
      field->time_scale > 0 || expr_uses(model->pool, field->reaction, uses_variables(1U << a));
  for (int side = 0; side < MAX_SIDES; side++) {
    const Wall *const wall = &model->walls[a][side];
    is_fixed |=
        wall->kind == WALL_VALUE || expr_uses(model->pool, wall->formula, uses_variables(1U << a));
  }
  return is_fixed;
}

void read_field(const EquationReader *equation, int a) {
  Reader *const reader = equation->reader;
  Model *const model = equation->model;
  Pool *const pool = model->pool;
  Field *const field = &model->fields[a - model->count];
  Option *const time_scale = take_of_field(equation, a, "time_scale");
  field->time_scale = as_real(reader, time_scale);
  if (field->time_scale < 0)
    refuse_option(reader, time_scale, "must be positive or 0, not %g.", field->time_scale);
  field->diffusion = read_in(equation, take_of_field(equation, a, "diffusion"), SPACE, a);
  const Expr decay = read_in(equation, take_of_field(equation, a, "decay"), SPACE, a);
  const Expr source = read_in(equation, take_of_field(equation, a, "source"), ANYTHING, a);
  field->reaction =
      expr_subtract(pool, source, expr_multiply(pool, decay, expr_variable(pool, VAR_DENSITY + a)));
  read_walls(equation, a);
  read_start(equation, a);
  field->floats = !is_level_fixed(model, a);
}
