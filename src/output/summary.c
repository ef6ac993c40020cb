#include "output/summary.h"

#include "base/encoding.h"
#include "base/memory.h"
#include "base/warning.h"

#include <dgflow/dgflow.h>

static const struct {
  const char *status, *cause;
} ENDINGS[] = {
    [ENDING_FINISHED] = {"finished", NULL},
    [ENDING_STEADY] = {"steady", NULL},
    [ENDING_REQUEST] = {"interrupted", "signal"},
    [ENDING_WALL_TIME] = {"interrupted", "max_wall_time"},
    [ENDING_STEP_LIMIT] = {"interrupted", "ts_max_steps"},
    [ENDING_COLLAPSE] = {"interrupted", "stop_on_collapse"},
    [ENDING_FAILED] = {"failed", NULL},
};

const char *ending_status(Ending ending) {
  return ENDINGS[ending].status;
}

const char *ending_cause(Ending ending) {
  return ENDINGS[ending].cause;
}

typedef struct {
  Text *text;
  int depth;
} Json;

static void add_key(const Json *json, const char *key) {
  const bool is_first = ends_with(text_string(json->text), "{");
  text_append(json->text, "%s\n%*s\"%s\": ", is_first ? "" : ",", 2 * json->depth, "", key);
}

static void open_object(Json *json, const char *key) {
  if (key) add_key(json, key);
  text_append(json->text, "{");
  json->depth++;
}

static void close_object(Json *json) {
  json->depth--;
  text_append(json->text, "\n%*s}", 2 * json->depth, "");
}

static void append_quoted(Text *text, const char *value, const char *end) {
  text_append(text, "\"");
  for (int length; value < end; value += max_int(1, length)) {
    length = utf8_length(value);
    if (!length || (unsigned char)*value < ' ' || *value == '"' || *value == '\\')
      text_append(text, "\\u%04x", (unsigned char)*value);
    else
      text_append_bytes(text, value, length);
  }
  text_append(text, "\"");
}

static void add_string(const Json *json, const char *key, const char *value) {
  add_key(json, key);
  append_quoted(json->text, value, value + strlen(value));
}

static void add_warnings(const Json *json, MPI_Comm comm) {
  Text warnings = warnings_list(comm);
  add_key(json, "warnings");
  text_append(json->text, "[");
  for (const char *line = warnings.data, *end; (end = strchr(line, '\n')); line = end + 1) {
    text_append(json->text, "\n%*s", 2 * (json->depth + 1), "");
    append_quoted(json->text, line, end);
    text_append(json->text, end[1] ? "," : "\n%*s", 2 * json->depth, "");
  }
  text_append(json->text, "]");
  text_destroy(&warnings);
}

static void add_number(const Json *json, const char *key, double value) {
  add_key(json, key);
  if (isfinite(value))
    append_number(json->text, value);
  else
    text_append(json->text, "null");
}

static void add_moments(const Json *json, const Record *record, const char *species,
                        bool has_exact) {
  static const char *const keys[] = {"mass",     "min",      "max",       "second_moment",
                                     "error_l1", "error_l2", "error_linf"};
  for (int n = 0; n < LENGTH(keys); n++) {
    char name[2 * MAX_NAME];
    snprintf(name, sizeof name, "%s%s%s", species, *species ? "_" : "", keys[n]);
    if (has_exact || !starts_with(keys[n], "error"))
      add_number(json, keys[n], record_value(record, name));
  }
}

/* Adds nothing if the record lacks the entry. */
static void add_entry(const Json *json, const Record *record, const char *prefix, const char *key) {
  char name[2 * MAX_NAME];
  snprintf(name, sizeof name, "%s%s%s", prefix, *prefix ? "_" : "", key);
  for (int n = 0; n < record->count; n++)
    if (!strcmp(record->entries[n].name, name)) add_number(json, key, record->entries[n].value);
}

static void add_walls(const Json *json, const Record *record, const char *prefix) {
  for (int side = 0; side < MAX_SIDES; side++)
    for (int n = 0; n < 2; n++) {
      char key[MAX_NAME];
      snprintf(key, sizeof key, "%s_%s", n ? "escaped" : "outflux", SIDE_NAMES[side]);
      add_entry(json, record, prefix, key);
    }
}

static void add_fields_and_integrals(Json *json, const Record *record, const Model *model) {
  static const char *const keys[] = {"mean", "min", "max"};
  if (model->field_count) open_object(json, "fields");
  for (const Field *field = model->fields; field < model->fields + model->field_count; field++) {
    open_object(json, field->name);
    for (int n = 0; n < LENGTH(keys); n++) add_entry(json, record, field->name, keys[n]);
    add_walls(json, record, field->name);
    close_object(json);
  }
  if (model->field_count) close_object(json);
  if (model->integral_count) open_object(json, "integrals");
  for (int n = 0; n < model->integral_count; n++)
    add_entry(json, record, "", model->integrals[n].name);
  if (model->integral_count) close_object(json);
}

static void add_solution(Json *json, const Record *record, const Settings *settings) {
  static const char *const keys[] = {"time",         "rejected_steps", "rhs_evaluations",
                                     "convolutions", "energy",         "dissipation"};
  const Model *const model = &settings->model;
  add_number(json, "steps", record_value(record, "step"));
  for (int n = 0; n < LENGTH(keys); n++) add_number(json, keys[n], record_value(record, keys[n]));
  add_moments(json, record, "", model_has_exact(model));
  add_walls(json, record, "");
  add_fields_and_integrals(json, record, model);
  if (!settings->is_system) return;
  open_object(json, "species");
  for (int a = 0; a < model->count; a++) {
    open_object(json, model->species[a].name);
    add_moments(json, record, model->species[a].name, model->species[a].has_exact);
    add_walls(json, record, model->species[a].name);
    close_object(json);
  }
  close_object(json);
}

static void add_ending(const Json *json, Ending ending) {
  add_string(json, "status", ending_status(ending));
  if (ending_cause(ending)) add_string(json, "interrupted_by", ending_cause(ending));
}

static void add_findings(const Json *json, const Findings *findings, const AdaptSettings *asked) {
  if (asked->stop_at_max > 0) {
    add_key(json, "reached_max");
    text_append(json->text, findings->has_reached_max ? "true" : "false");
  }
  if (!isnan(findings->blowup_time)) add_number(json, "blowup_time", findings->blowup_time);
  if (asked->moves_mesh) add_number(json, "mesh_moves", (double)findings->mesh_moves);
  if (asked->accuracy > 0) add_number(json, "error_estimate", findings->error_estimate);
}

void summary_format_unstarted(MPI_Comm comm, Ending ending, double time, double wall_seconds,
                              Text *text) {
  Json json = {text, 0};
  open_object(&json, NULL);
  add_ending(&json, ending);
  add_string(&json, "message", "the run was stopped during its set-up, and has no checkpoint");
  add_warnings(&json, comm);
  add_number(&json, "steps", 0);
  add_number(&json, "time", time);
  add_number(&json, "wall_seconds", wall_seconds);
  add_string(&json, "version", DGFLOW_VERSION);
  close_object(&json);
  text_append(text, "\n");
}

void summary_format(const Summary *summary, const Mesh *mesh, const Settings *settings,
                    Text *text) {
  Json json = {text, 0};
  open_object(&json, NULL);
  add_ending(&json, summary->ending);
  if (summary->ending == ENDING_FAILED) add_string(&json, "message", summary->failure);
  add_warnings(&json, mesh->comm);
  add_solution(&json, summary->record, settings);
  if (!isnan(summary->collapse_time)) add_number(&json, "collapse_time", summary->collapse_time);
  if (summary->members) text_append(text, "%s", summary->members);
  if (summary->findings) add_findings(&json, summary->findings, &settings->adapt);
  add_number(&json, "wall_seconds", summary->wall_seconds);
  add_number(&json, "solve_seconds", summary->solve_seconds);
  add_number(&json, "peak_memory_bytes", summary->peak_memory);
  add_number(&json, "nodes", (double)mesh_node_count(mesh));
  add_number(&json, "ranks", mesh_rank_count(mesh));
  add_string(&json, "kernel", isa_name(mesh->isa));
  add_string(&json, "version", DGFLOW_VERSION);
  close_object(&json);
  text_append(text, "\n");
}
