/* The settings as they were understood, at the top of the log. */
#include "base/memory.h"
#include "fields/constant_field.h"
#include "terminal/terminal.h"

#include <dgflow/dgflow.h>

static void start_item(Text *text, const char *label) {
  text_append(text, "\n  %-19s ", label);
}

static void describe_equation(const Settings *settings, Text *text) {
  const Model *const model = &settings->model;
  bool has_energy = false, has_confinement = false;
  for (int a = 0; a < model->count; a++) {
    has_energy |= model->species[a].internal_potential != EXPR_ZERO;
    has_confinement |= model->species[a].confinement != EXPR_ZERO ||
                       model->species[a].varying_confinement != EXPR_ZERO;
  }
  const char *const terms[] = {has_energy ? "H'" : NULL, has_confinement ? "V" : NULL,
                               model_has_interaction(model) ? "W*rho" : NULL};
  int count = 0;
  start_item(text, "equation");
  text_append(text, "rho_t = div( f grad( ");
  for (int n = 0; n < LENGTH(terms); n++)
    if (terms[n]) text_append(text, "%s%s", count++ ? " + " : "", terms[n]);
  text_append(text, "%s )%s%s )%s%s", count ? "" : "0", model_has_drift(model) ? " - f b" : "",
              model_has_velocity(model) ? " - rho v" : "", model_has_source(model) ? " + F" : "",
              settings->is_system ? ", per species" : "");
}

/* The formulas that are in force, leaving out the terms that are 0. */
static void describe_formulas(const OptionList *options, Text *text) {
  const OptionInfo *const first_of_mesh = option_info("domain");
  EACH_OPTION (option, options) {
    if (!option->info || option->info >= first_of_mesh) continue;
    if (!strcmp(option->value, "0") && option->info != option_info("param_") &&
        option->info != option_info("wall_value"))
      continue;
    start_item(text, option->key);
    text_append(text, "%.160s%s", option->value, strlen(option->value) > 160 ? " ..." : "");
  }
}

static bool has_open_wall(const Model *model, int axis) {
  for (int a = 0; a < model->count; a++)
    for (int side = 2 * axis; side < 2 * axis + 2; side++)
      if (model->walls[a][side].kind != WALL_CLOSED) return true;
  return false;
}

static void describe_field_solvers(const Mesh *mesh, const Model *model, Text *text) {
  for (unsigned left = constant_fields(mesh, model); left; left &= left - 1) {
    start_item(text, "field");
    text_append(text, "%s is diagonalised, as its coefficients are constant",
                model_name(model, __builtin_ctz(left)));
  }
}

static void describe_constraints(const Model *model, Text *text) {
  for (const Field *field = model->fields; field < model->fields + model->field_count; field++) {
    if (!field->floats) continue;
    start_item(text, "field");
    text_append(
        text,
        "nothing fixes the level of %s, so the mean of its source is taken off and it has mean 0",
        field->name);
  }
  if (!model->bounds_sum) return;
  start_item(text, "bound");
  text_append(text,
              "the mobilities vanish where the species add up to %g, so it holds for their sum",
              model->upper_bound);
}

static void describe_mesh(const Mesh *mesh, const Model *model, int64_t closed_cells, Text *text) {
  start_item(text, "domain");
  for (int a = 0; a < mesh->dimension; a++) {
    const Axis *const axis = &mesh->axis[a];
    text_append(text, "%s%c in [%g, %g] %s", a ? ", " : "", mesh->radial ? 'r' : AXIS_NAMES[a],
                axis->faces[0], axis->faces[axis->cells],
                axis->periodic            ? "periodic"
                : has_open_wall(model, a) ? "with the walls above"
                                          : "with noflux walls");
  }
  if (mesh->radial) text_append(text, ", the radius in %dD", mesh->radial);
  if (closed_cells)
    text_append(text, "; %lld cells where V is not finite are walls", (long long)closed_cells);
  start_item(text, "mesh");
  for (int a = 0; a < mesh->dimension; a++)
    text_append(text, "%s%d%s", a ? " x " : "", mesh->axis[a].cells,
                mesh->axis[a].uniform ? "" : " graded");
  text_append(text, " cells of degree %d, %lld nodes", mesh->degree,
              (long long)mesh_node_count(mesh));
}

static void describe_seams(const Model *model, const Confinement *confinement, Text *text) {
  for (int a = 0; a < model->count; a++)
    for (int axis = 0; axis < model->dimension; axis++) {
      if (confinement->seam_jump[a][axis] == 0) continue;
      start_item(text, "seam");
      text_append(text,
                  "%s jumps by %g across the periodic seam in %c; the jump is no force, so V "
                  "drives a current",
                  model_option(model, a, "confinement").text, confinement->seam_jump[a][axis],
                  AXIS_NAMES[axis]);
    }
}

static void describe_flux(const Settings *settings, Text *text) {
  start_item(text, "flux");
  for (int a = 0; a < settings->model.count; a++) {
    const Species *const species = &settings->model.species[a];
    if (settings->is_system) text_append(text, "%s: ", species->name);
    if (species->flux == FLUX_LINEAR)
      text_append(text, "g = %g rho; ", species->flux_constant);
    else if (species->flux == FLUX_GIVEN)
      text_append(text, "g as given; ");
    else
      text_append(text, species->flux == FLUX_LOCAL ? "g = C rho, C per face; " : "g = f; ");
  }
  text_append(text, "limiter %s", options_find(&settings->resolved, "limiter")->value);
  if (settings->time.is_hybrid) text_append(text, "; two-point fluxes in rough cells");
}

static void describe_images(const Mesh *mesh, const Kernels *kernels, Text *text) {
  static const char *const kinds[2] = {"zero-padded", "nearest image"};
  const bool *const nearest = kernels->nearest_image;
  bool all_agree = true;
  for (int a = 1; a < mesh->dimension; a++) all_agree &= nearest[a] == nearest[0];
  text_append(text, ", %s%s", mesh->radial ? "averaged over spheres" : kinds[nearest[0]],
              all_agree ? "" : " in x");
  for (int a = 1; !all_agree && a < mesh->dimension; a++)
    text_append(text, " and, in %c, %s", AXIS_NAMES[a], kinds[nearest[a]]);
}

static void describe_convolution(const Convolution *convolution, Text *text) {
  const Kernels *const kernels = &convolution->kernels;
  if (!kernels->count) return;
  start_item(text, "convolution");
  text_append(text, "%s (%s), ", kernels->rule == RULE_EXACT ? "exact" : "quadrature",
              kernels->reason);
  convolution_describe(convolution, text);
  describe_images(convolution->mesh, kernels, text);
  if (convolution->uses_fft && convolution->shape.size.ranks > 1)
    text_append(text, ", on %d ranks", convolution->shape.size.ranks);
}

static void describe_time(const Stepper *stepper, Text *text) {
  const TimeSettings *const time = &stepper->settings;
  TSType type = "";
  (void)TSGetType(stepper->ts, &type);
  start_item(text, "time");
  text_append(text, "%g to %g, stepping %s", time->start, time->end, type);
  if (stepper->given_dt > 0) text_append(text, ", dt %g", stepper->given_dt);
  if (time->stepping != STEPPING_FIXED) text_append(text, ", tolerance %g", time->tolerance);
  if (time->steady_tolerance > 0) text_append(text, ", steady below %g", time->steady_tolerance);
}

void print_settings(const Settings *settings, const Stepper *stepper,
                    const Confinement *confinement, const MemoryNeed *memory) {
  const Mesh *const mesh = stepper->op->mesh;
  const int ranks = mesh_rank_count(mesh);
  Text text = {0};
  text_append(&text, "dgflow %s", DGFLOW_VERSION);
  describe_equation(settings, &text);
  describe_formulas(&settings->resolved, &text);
  if (settings->model.no_energy) {
    start_item(&text, "energy");
    text_append(&text, "there is no energy: %s", settings->model.no_energy);
  }
  describe_field_solvers(stepper->op->mesh, &settings->model, &text);
  describe_constraints(&settings->model, &text);
  describe_mesh(mesh, &settings->model, confinement->closed_count, &text);
  if (settings->adapt.moves_mesh) text_append(&text, "; the lines follow the solution");
  describe_seams(&settings->model, confinement, &text);
  describe_flux(settings, &text);
  describe_convolution(stepper->potential.convolution, &text);
  describe_time(stepper, &text);
  start_item(&text, "machine");
  text_append(&text, "%d rank%s", ranks, ranks > 1 ? "s" : "");
  for (int a = 0; ranks > 1 && mesh->dimension > 1 && a < mesh->dimension; a++)
    text_append(&text, " %s %d", a ? "x" : "as", mesh->axis[a].ranks);
  text_append(&text, ", %s kernel for degree %d, memory about %.0f MB a rank", isa_name(mesh->isa),
              mesh->degree, ceil(memory->explicit_bytes / 1e6));
  if (memory->implicit_bytes > memory->explicit_bytes)
    text_append(&text,
                settings->time.lacks_memory
                    ? "; implicit steps would need %.0f MB, and are left out"
                    : ", or %.0f MB with implicit steps",
                ceil(memory->implicit_bytes / 1e6));
  start_item(&text, "output");
  print_line(mesh->comm, "%s%s", text.data, settings->run.folder);
  text_destroy(&text);
}
