#include "output/steady_results.h"

#include "base/memory.h"

static void append_json_number(Text *text, double value) {
  if (isfinite(value))
    append_number(text, value);
  else
    text_append(text, "null");
}

void summary_add_newton(Text *members, double residual, int64_t steps) {
  text_append(members, ",\n  \"residual\": ");
  append_json_number(members, residual);
  text_append(members, ",\n  \"newton_steps\": %lld", (long long)steps);
}

void summary_add_eigenvalues(Text *members, const Modes *modes) {
  text_append(members, ",\n  \"eigenvalues\": [");
  for (int n = 0; n < modes->count; n++) {
    text_append(members, "%s\n    [", n ? "," : "");
    append_json_number(members, modes->rates[n].real);
    text_append(members, ", ");
    append_json_number(members, modes->rates[n].imaginary);
    text_append(members, "]");
  }
  text_append(members, "%s]", modes->count ? "\n  " : "");
}

void summary_add_bifurcations(Text *members, const Continuation *continuation) {
  const int count = continuation->diagram.special_count;
  text_append(members, ",\n  \"bifurcations\": [");
  for (int n = 0; n < count; n++) {
    const SpecialPoint *const special = &continuation->specials[n];
    text_append(members, "%s\n    {\"kind\": \"%s\", \"parameter\": ", n ? "," : "",
                special_name(special->kind));
    append_json_number(members, special->parameter);
    if (special->kind == SPECIAL_HOPF) {
      text_append(members, ", \"frequency\": ");
      append_json_number(members, special->frequency);
    }
    text_append(members, ", \"branch\": %d, \"row\": %d", special->branch, special->row);
    if (special->snapshot >= 0) text_append(members, ", \"snapshot\": %d", special->snapshot);
    text_append(members, "}");
  }
  text_append(members, "%s]", count ? "\n  " : "");
}

static void add_column(Text *line, const Record *record, const char *name, bool is_header) {
  text_append(line, ",%s", is_header ? name : "");
  if (!is_header) append_number(line, record_value(record, name));
}

static void add_measures(Text *line, const Settings *settings, const Record *record,
                         bool is_header) {
  static const char *const names[] = {"mass", "energy", "max"};
  for (int n = 0; n < LENGTH(names); n++) add_column(line, record, names[n], is_header);
  for (int n = 0; n < settings->model.integral_count; n++)
    add_column(line, record, settings->model.integrals[n].name, is_header);
  text_append(line, "\n");
}

void branch_add_row(Text *csv, const Settings *settings, const Row *row, const Record *record) {
  if (!csv->length) {
    text_append(csv, "branch,parameter,unstable");
    add_measures(csv, settings, record, true);
  }
  text_append(csv, "%d,", row->branch);
  append_number(csv, row->parameter);
  text_append(csv, ",");
  append_number(csv, row->growing < 0 ? NAN : (double)row->growing);
  add_measures(csv, settings, record, false);
}

static void write_part(HdfFile *file, const Snapshot *snapshot, int index, const char *part,
                       const double *state) {
  const Model *const model = &snapshot->settings->model;
  for (int a = 0; a < model_components(model); a++) {
    char name[4 * MAX_NAME];
    if (model_elliptic_fields(model) >> a & 1) continue;
    snprintf(name, sizeof name, "modes/%d/%s/%s", index, part, model_name(model, a));
    field_write(file, name, snapshot->mesh, state + a * snapshot->mesh->layout.size);
  }
}

PetscErrorCode modes_write(const Snapshot *snapshot, const Modes *modes, const char *path) {
  enum { METADATA_BYTES = 8192 }; /* of each mode and component */
  const hsize_t count = modes->count, rows = is_first_rank(snapshot->mesh->comm) ? count : 0;
  const Block table = {2, {count, 2}, {0, 0}, {rows, 2}};
  const int components = model_components(&snapshot->settings->model);
  HdfFile file;
  PetscCall(snapshot_begin(
      snapshot, path, 2 * modes->count * divide_up(components, snapshot->settings->model.count),
      count * METADATA_BYTES * components, &file));
  hdf_write_array(&file, "modes/eigenvalues", H5T_NATIVE_DOUBLE, &table, modes->rates);
  for (int n = 0; n < modes->count; n++) {
    write_part(&file, snapshot, n, "real", modes->real[n]);
    if (modes->rates[n].imaginary != 0)
      write_part(&file, snapshot, n, "imaginary", modes->imaginary[n]);
  }
  return hdf_commit(&file);
}
