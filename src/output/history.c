#include "output/history.h"

#include "base/memory.h"

static void add(Record *record, const char *species, const char *name, double value) {
  snprintf(record->entries[record->count].name, sizeof record->entries->name, "%s%s%s", species,
           *species ? "_" : "", name);
  record->entries[record->count++].value = value;
}

static void add_shape(Record *record, const char *species, const Moments *moments, bool has_exact) {
  add(record, species, "min", moments->least);
  add(record, species, "max", moments->largest);
  add(record, species, "second_moment", moments->second_moment);
  if (!has_exact) return;
  add(record, species, "error_l1", moments->error_l1);
  add(record, species, "error_l2", moments->error_l2);
  add(record, species, "error_linf", moments->error_linf);
}

/* Of the components in `summed`. At a switch in time, the held nodes that were measured may differ
 * from those with which the step ended. */
static void add_walls(Record *record, const char *prefix, unsigned summed, const Stepper *stepper,
                      const Measures *measures) {
  const Model *const model = stepper->op->model;
  const WallBalance *const balance = &stepper->progress.walls;
  for (int side = 0; side < MAX_SIDES; side++) {
    double outflux = 0, escaped = 0;
    char name[MAX_NAME];
    if (!(model->sides >> side & 1)) continue;
    for (int a = 0; summed >> a; a++) {
      if (!(summed >> a & 1)) continue;
      outflux += measures->outflux[a][side];
      escaped += balance->escaped[a][side] + (balance->held[a][side] - measures->held[a][side]);
    }
    snprintf(name, sizeof name, "outflux_%s", SIDE_NAMES[side]);
    add(record, prefix, name, outflux);
    snprintf(name, sizeof name, "escaped_%s", SIDE_NAMES[side]);
    if (summed & model_species(model)) add(record, prefix, name, escaped);
  }
}

static void add_extension(Record *record, const Settings *settings, const Stepper *stepper,
                          const Measures *measures) {
  const Model *const model = &settings->model;
  if (model_has_open_species(model)) add_walls(record, "", model_species(model), stepper, measures);
  for (int a = 0; settings->is_system && model_has_open_species(model) && a < model->count; a++)
    add_walls(record, model_name(model, a), 1U << a, stepper, measures);
  for (int a = model->count; a < model_components(model); a++) {
    add(record, model_name(model, a), "mean",
        measures->species[a].mass / mesh_volume(stepper->op->mesh));
    add(record, model_name(model, a), "min", measures->species[a].least);
    add(record, model_name(model, a), "max", measures->species[a].largest);
    if (model_is_open(model, a))
      add_walls(record, model_name(model, a), 1U << a, stepper, measures);
  }
  for (int n = 0; n < model->integral_count; n++)
    add(record, "", model->integrals[n].name, measures->integrals[n]);
}

Record record_create(const Settings *settings, const Stepper *stepper, const Measures *measures) {
  const Model *const model = &settings->model;
  Record record = {0};
  add(&record, "", "step", (double)stepper->progress.steps);
  add(&record, "", "time", stepper->progress.time);
  add(&record, "", "dt", stepper->progress.last_dt);
  add(&record, "", "mass", measures->total.mass);
  add(&record, "", "energy", measures->energy);
  add(&record, "", "dissipation", measures->dissipation);
  add_shape(&record, "", &measures->total, model_has_exact(model));
  for (int a = 0; settings->is_system && a < model->count; a++) {
    const Species *const species = &model->species[a];
    add(&record, species->name, "mass", measures->species[a].mass);
    add_shape(&record, species->name, &measures->species[a], species->has_exact);
  }
  add(&record, "", "rejected_steps", (double)stepper->progress.rejected_steps);
  add(&record, "", "rhs_evaluations", (double)stepper->op->evaluations);
  add(&record, "", "convolutions", (double)stepper->potential.convolution->evaluations);
  add_extension(&record, settings, stepper, measures);
  return record;
}

double record_value(const Record *record, const char *name) {
  for (int n = 0; n < record->count; n++)
    if (!strcmp(record->entries[n].name, name)) return record->entries[n].value;
  return NAN;
}

History history_create(void) {
  return (History){.row_step = -1, .collapse_time = NAN, .settled_time = -INFINITY};
}

void history_destroy(History *history) {
  text_destroy(&history->csv);
  free(history->snapshot_times);
}

void append_number(Text *text, double value) {
  char digits[32] = "nan";
  for (int count = 15; !isnan(value) && count <= 17; count++) {
    snprintf(digits, sizeof digits, "%.*g", count, value);
    if (strtod(digits, NULL) == value) break;
  }
  text_append_bytes(text, digits, strlen(digits));
}

void history_add_row(History *history, const Record *record) {
  Text *const csv = &history->csv;
  const bool needs_header = !csv->length;
  for (int n = 0; needs_header && n < record->count; n++)
    text_append(csv, "%s%c", record->entries[n].name, n + 1 < record->count ? ',' : '\n');
  char *const header = copy_substring(text_string(csv), strcspn(text_string(csv), "\n"));
  for (char *rest = header; rest;) {
    append_number(csv, record_value(record, strsep(&rest, ",")));
    text_append_bytes(csv, rest ? "," : "\n", 1);
  }
  free(header);
  history->row_step = (int64_t)record_value(record, "step");
  history->row_time = record_value(record, "time");
}

void history_add_snapshot(History *history, double time) {
  history->snapshot_times =
      reallocate(history->snapshot_times, (size_t)history->snapshot_count + 1, sizeof(double));
  history->snapshot_times[history->snapshot_count++] = time;
}
