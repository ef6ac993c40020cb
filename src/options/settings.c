#include "options/settings.h"

#include "base/memory.h"

static void read_kernel(Reader *reader) {
  Option *const option = take_option(reader, "kernel");
  const Isa isa = option ? (Isa)as_choice(reader, option) : reader->pool->isa;
  if (isa <= reader->pool->isa)
    reader->pool->isa = isa;
  else
    refuse_option(reader, option,
                  "%s does not run on this CPU, or on that of another rank. Leave it out.",
                  isa_name(isa));
}

/* A formula in one variable, which is stored as VAR_X. */
static Expr read_function_of(Reader *reader, Option *option, const char *variable) {
  scope_bind(&reader->constants, variable, expr_variable(reader->pool, VAR_X), false);
  const Expr formula = as_formula(reader, option, &reader->constants);
  reader->constants.binding_count--;
  return formula;
}

static void read_domain(Reader *reader, MeshSettings *mesh) {
  double ends[2 * MAX_AXES] = {0};
  Option *const option = take_required(reader, "domain");
  const int count = as_reals(reader, option, LENGTH(ends), ends);
  if (option && count != 2 && count != 4 && count != 6)
    refuse_option(reader, option,
                  "has %d value%s, but takes a,b in 1D, a,b,c,d in 2D or a,b,c,d,e,f in 3D. "
                  "Separate them with commas, "
                  "and write decimals with a point.",
                  count, count == 1 ? "" : "s");
  mesh->dimension = count == 6 ? 3 : count == 4 ? 2 : 1;
  for (size_t a = 0; a < (size_t)mesh->dimension; a++) {
    mesh->axis[a].lower = ends[2 * a];
    mesh->axis[a].upper = ends[2 * a + 1];
    const double length = ends[2 * a + 1] - ends[2 * a];
    if (option && !(length > 1e-50 && length < 1e50))
      refuse_option(
          reader, option,
          "runs from %g to %g along %c. Put the lower end first, as in xmin,xmax,ymin,ymax, "
          "and keep the length between 1e-50 and 1e50.",
          ends[2 * a], ends[2 * a + 1], AXIS_NAMES[a]);
  }
}

static void read_axis(Reader *reader, int a, MeshSettings *mesh) {
  static const char *const gradings[] = {"mesh_x", "mesh_y", "mesh_z"};
  static const char *const ranks[] = {"da_processors_x", "da_processors_y", "da_processors_z"};
  Option *option = take_option(reader, gradings[a]);
  const Expr grading = read_function_of(reader, option, "s");
  const bool is_uniform = grading == expr_variable(reader->pool, VAR_X);
  if (expr_is_constant(reader->pool, grading))
    refuse_option(reader, option, "must be an increasing formula in s, such as s^2.");
  if (a >= mesh->dimension && !is_uniform)
    refuse_option(reader, option, "needs a %dD -domain.", a + 1);
  mesh->axis[a].grading = is_uniform ? EXPR_ZERO : grading;
  option = take_option(reader, ranks[a]);
  mesh->axis[a].ranks = as_integer(reader, option, 1, a < mesh->dimension ? MAX_CELLS_PER_AXIS : 1);
}

static void read_radial(Reader *reader, MeshSettings *mesh) {
  Option *const option = take_option(reader, "radial");
  mesh->radial = as_integer(reader, option, 2, 3);
  if (!option || !reader_ok(reader)) return;
  if (mesh->dimension == 1 && mesh->axis[0].lower < 0)
    refuse_option(reader, option, "has no negative radii. Write -domain 0,R or -domain r0,R.");
  else if (mesh->dimension > 1)
    refuse_option(reader, option, "needs an interval of radii. Write -domain 0,R or -domain r0,R.");
  else if (mesh->axis[0].periodic)
    refuse_option(reader, option, "has no periodic radius. Leave out -boundary periodic.");
  else if (mesh->degree < 2)
    refuse_option(reader, option,
                  "needs -degree 2 or more: a line with no slope at the origin is a constant.");
}

static void read_mesh(Reader *reader, MeshSettings *mesh) {
  int cells[MAX_AXES] = {1, 1, 1}, periodic[MAX_AXES] = {0};
  read_domain(reader, mesh);
  const bool are_chosen = options_find(reader->given, "accuracy") != NULL;
  Option *const given = take_option(reader, "cells");
  if (!given && !are_chosen && reader_ok(reader))
    message_set(reader->why,
                "-cells is missing. Give it as -cells %s, or give an error such as -accuracy 1e-3 "
                "and dgflow will choose.",
                option_info("cells")->value);
  as_axis_integers(reader, given, mesh->dimension, MAX_CELLS_PER_AXIS, cells);
  mesh->degree = as_integer(reader, take_option(reader, "degree"), 1, MAX_DEGREE);
  as_axis_choices(reader, take_option(reader, "boundary"), mesh->dimension, periodic);
  for (int a = 0; a < MAX_AXES; a++) {
    mesh->axis[a].cells = cells[a];
    mesh->axis[a].periodic = periodic[a];
    read_axis(reader, a, mesh);
  }
  read_radial(reader, mesh);
}

static void read_scheme(Reader *reader, Settings *settings) {
  const MeshSettings *const mesh = &settings->mesh;
  Text fallback = {0};
  int nearest[MAX_AXES] = {0};
  for (int a = 0; a < mesh->dimension; a++)
    text_append(&fallback, "%s%s", a ? "," : "", mesh->axis[a].periodic ? "nearest" : "none");
  as_axis_choices(reader, take_option_or(reader, "interaction_images", text_string(&fallback)),
                  mesh->dimension, nearest);
  text_destroy(&fallback);
  if (mesh->radial && nearest[0])
    refuse_option(reader, options_find(reader->given, "interaction_images"),
                  "must be none under -radial, because a radius has no images.");
  for (int a = 0; a < MAX_AXES; a++) settings->convolution.nearest_image[a] = nearest[a];
  settings->convolution.rule = as_choice(reader, take_option(reader, "convolution"));
  settings->convolution.fft_ranks =
      as_integer(reader, take_option(reader, "fft_ranks"), 1, INT_MAX);
  settings->limiter = as_choice(reader, take_option(reader, "limiter"));
}

/* -dt on the command line means fixed steps even if a file says otherwise. */
static void read_stepping(Reader *reader, TimeSettings *time, Text *warnings) {
  const Option *const dt = options_find(reader->given, "dt");
  Option *option = take_option_or(reader, "stepping", dt ? "fixed" : "auto");
  time->stepping = as_choice(reader, option);
  if (dt && !dt->origin.file && option->origin.file) {
    time->stepping = STEPPING_FIXED;
    free(option->value);
    option->value = copy_string("fixed");
  }
  if (dt && time->stepping != STEPPING_FIXED) {
    if (dt->origin.file == option->origin.file)
      text_append(warnings, "-dt has no effect under -stepping %s.\n", option->value);
  } else if (dt) {
    option = take_option(reader, "dt");
    time->dt = read_function_of(reader, option, "h");
    if (time->dt == EXPR_ZERO) refuse_option(reader, option, "must be positive, not 0.");
  }
}

static void read_time(Reader *reader, TimeSettings *time, Text *warnings) {
  Option *option = take_option(reader, "t_start");
  time->start = as_real(reader, option);
  option = asks_for_steady_state(reader->given) ? take_option_or(reader, "t_end", option->value)
                                                : take_required(reader, "t_end");
  time->end = as_real(reader, option);
  if (option && !(time->end >= time->start && isfinite(time->end - time->start)))
    refuse_option(reader, option, "%g lies before -t_start %g. Raise it.", time->end, time->start);
  read_stepping(reader, time, warnings);
  option = take_option(reader, "tolerance");
  time->tolerance = as_real(reader, option);
  if (!(time->tolerance >= 1e-13 && time->tolerance <= 0.1))
    refuse_option(reader, option, "must lie between 1e-13 and 0.1, not at %g.", time->tolerance);
  time->steady_tolerance = as_positive(reader, take_option(reader, "steady_tolerance"));
}

static void read_run(Reader *reader, const char *default_folder, RunSettings *run) {
  const Option *const restart = take_option(reader, "restart");
  run->restart = restart ? restart->value : NULL;
  const Option *const mesh_file = take_option(reader, "write_mesh");
  run->mesh_file = mesh_file ? mesh_file->value : NULL;
  run->folder = take_option_or(reader, "output", default_folder)->value;
  run->snapshots = as_integer(reader, take_option(reader, "snapshots"), 0, MAX_SNAPSHOTS);
  run->overwrite = as_switch(reader, take_option(reader, "overwrite"));
  run->stop_on_collapse = as_switch(reader, take_option(reader, "stop_on_collapse"));
  run->check_only = as_switch(reader, take_option(reader, "check"));
  run->checkpoint_interval = as_duration(reader, take_option(reader, "checkpoint_interval"));
  run->max_wall_time = as_duration(reader, take_option(reader, "max_wall_time"));
  as_integer(reader, take_option(reader, "ts_max_steps"), 0, INT_MAX - 1);
}

/* These would be overruled without a word. */
static void take_petsc_options(Reader *reader) {
  static const char *const replaced[][2] = {{"ts_dt", "dt"},
                                            {"ts_time_step", "dt"},
                                            {"ts_max_time", "t_end"},
                                            {"ts_init_time", "t_start"}};
  for (int n = 0; n < LENGTH(replaced); n++) {
    const Option *const option = options_find(reader->given, replaced[n][0]);
    if (option) refuse_option(reader, option, "is not used by dgflow. Use -%s.", replaced[n][1]);
  }
  for (int n = 0; n < reader->given->count; n++)
    if (!reader->given->items[n].info) options_add(reader->resolved, &reader->given->items[n]);
}

bool settings_read(const SettingsSource *source, Settings *settings, Message *why) {
  *settings = (Settings){.functions = source->functions, .function_count = source->function_count};
  *why = (Message){0};
  Reader reader = {source->options,
                   &settings->resolved,
                   source->pool,
                   {.functions = source->functions, .function_count = source->function_count},
                   why};
  read_kernel(&reader);
  read_constants(&reader, source->warnings);
  take_tables(&reader, source->warnings);
  read_mesh(&reader, &settings->mesh);
  read_scheme(&reader, settings);
  read_time(&reader, &settings->time, source->warnings);
  read_equation(&reader, settings);
  read_steady(&reader, settings);
  read_run(&reader, source->default_folder, &settings->run);
  read_adaptivity(&reader, settings);
  take_petsc_options(&reader);
  free(reader.constants.bindings);
  return reader_ok(&reader);
}

void settings_destroy(Settings *settings) {
  options_destroy(&settings->resolved);
}
