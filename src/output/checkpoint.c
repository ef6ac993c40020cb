#include "output/checkpoint.h"

#include "base/memory.h"
#include "base/warning.h"
#include "output/stored_tables.h"

#define GROUP "restart"

/* Writing and reading walk the same list, so the two cannot drift apart. */
typedef struct {
  HdfFile *file;
  bool writes;
} Transfer;

static void move_scalar(Transfer transfer, const char *name, hid_t type, void *value) {
  if (transfer.writes)
    hdf_write_attribute(transfer.file, GROUP, name, type, value);
  else
    hdf_read_attribute(transfer.file, GROUP, name, type, value);
}

static void move_real(Transfer transfer, const char *name, double *value) {
  move_scalar(transfer, name, H5T_NATIVE_DOUBLE, value);
}

static void move_count(Transfer transfer, const char *name, int64_t *value) {
  move_scalar(transfer, name, H5T_NATIVE_INT64, value);
}

static ArrayName of_species(const char *prefix, const Model *model, int a) {
  ArrayName name;
  snprintf(name.text, sizeof name.text, "%s%s", prefix, model->species[a].name);
  return name;
}

static void move_state(Transfer transfer, const char *prefix, const Operator *op, double *state) {
  for (int a = 0; a < op->model->count; a++) {
    const ArrayName name = of_species(prefix, op->model, a);
    double *const field = state + a * op->mesh->layout.size;
    if (transfer.writes)
      field_write(transfer.file, name.text, op->mesh, field);
    else
      field_read(transfer.file, name.text, op->mesh, field);
  }
}

static void move_progress(Transfer transfer, const Model *model, Progress *progress) {
  move_real(transfer, "time", &progress->time);
  move_real(transfer, "time_rounding", &progress->time_rounding);
  move_real(transfer, "last_dt", &progress->last_dt);
  move_count(transfer, "steps", &progress->steps);
  move_count(transfer, "rejected_steps", &progress->rejected_steps);
  move_real(transfer, "stiffness", &progress->stiffness);
  move_real(transfer, "positivity_rate", &progress->positivity_rate);
  move_real(transfer, "speed_rate", &progress->speed_rate);
  move_real(transfer, "wanted_dt", &progress->wanted_dt);
  move_real(transfer, "refresh_interval", &progress->refresh_interval);
  move_real(transfer, "noted_stiffness", &progress->noted_stiffness);
  move_real(transfer, "noted_dt", &progress->noted_dt);
  move_real(transfer, "stiffness_margin", &progress->stiffness_margin);
  move_count(transfer, "super_stepping", &progress->super_stepping);
  move_count(transfer, "super_pause", &progress->super_pause);
  move_count(transfer, "super_patience", &progress->super_patience);
  move_count(transfer, "cautious", &progress->cautious);
  for (int a = 0; a < model->count; a++)
    move_real(transfer, of_species("mass_", model, a).text, &progress->mass[a]);
}

static void move_run(Transfer transfer, Stepper *stepper, History *history) {
  Operator *const op = stepper->op;
  Potential *const potential = &stepper->potential;
  move_progress(transfer, op->model, &stepper->progress);
  move_count(transfer, "rhs_evaluations", &op->evaluations);
  move_count(transfer, "convolutions", &potential->convolution->evaluations);
  move_count(transfer, "row_step", &history->row_step);
  move_real(transfer, "row_time", &history->row_time);
  move_real(transfer, "collapse_time", &history->collapse_time);
  move_count(transfer, "quiet_steps", &history->quiet_steps);
  if (!stepper->slope) stepper->progress.super_stepping = false;
  if (stepper->progress.super_stepping) move_state(transfer, GROUP "/slope_", op, stepper->slope);
  if (!potential->varies) return;
  move_real(transfer, "potential_time", &potential->time);
  move_real(transfer, "earlier_time", &potential->earlier_time);
  move_state(transfer, GROUP "/potential_", op, potential->now);
  move_state(transfer, GROUP "/earlier_", op, potential->earlier);
}

static void write_list(HdfFile *file, const char *name, hid_t type, size_t length,
                       const void *values) {
  const Block block = block_on_first_rank(file->comm, length);
  hdf_write_array(file, name, type, &block, values);
}

PetscErrorCode checkpoint_write(const Snapshot *snapshot, Stepper *stepper, History *history,
                                const char *path) {
  const Model *const model = stepper->op->model;
  const int states = 2 * stepper->potential.varies + (stepper->progress.super_stepping != 0);
  const size_t times = history->snapshot_count;
  HdfFile file;
  Text warnings = warnings_list(snapshot->mesh->comm);
  const size_t bytes = history->csv.length + warnings.length + sizeof(double) * times +
                       stored_tables_bytes(snapshot->settings);
  const PetscErrorCode code = snapshot_begin(snapshot, path, states, bytes, &file);
  if (!code && warnings.length)
    write_list(&file, GROUP "/warnings", H5T_NATIVE_UCHAR, warnings.length, warnings.data);
  text_destroy(&warnings);
  PetscCall(code);
  stored_tables_write(&file, snapshot->settings);
  Text options = {0};
  options_write(&snapshot->settings->resolved, &options);
  write_list(&file, GROUP "/options", H5T_NATIVE_UCHAR, options.length, options.data);
  text_destroy(&options);
  write_list(&file, GROUP "/history", H5T_NATIVE_UCHAR, history->csv.length, history->csv.data);
  write_list(&file, GROUP "/snapshot_times", H5T_NATIVE_DOUBLE, times, history->snapshot_times);
  for (int a = 0; a < model->count; a++)
    hdf_write_attribute(&file, GROUP, of_species("peak_", model, a).text, H5T_NATIVE_DOUBLE,
                        &model->species[a].scale);
  move_run((Transfer){&file, true}, stepper, history);
  return hdf_commit(&file);
}

static Text read_text(HdfFile *file, const char *name) {
  Text text = {0};
  text.data = hdf_read_list(file, name, H5T_NATIVE_UCHAR, &text.length);
  text.capacity = text.length + 1;
  return text;
}

/* A checkpoint has the list only if there were any. */
static void read_warnings(HdfFile *file) {
  if (!hdf_has(file, GROUP "/warnings")) return;
  Text warnings = read_text(file, GROUP "/warnings");
  warnings_inherit(file->comm, text_string(&warnings));
  text_destroy(&warnings);
}

PetscErrorCode checkpoint_read_options(MPI_Comm comm, const char *path, Text *options) {
  HdfFile file = hdf_open(comm, path);
  check_format_version(&file);
  if (!file.why.text[0] && !H5Lexists(file.id, GROUP, H5P_DEFAULT))
    message_set(&file.why, "%s is a snapshot, not a checkpoint. Start from it with -initial_file.",
                path);
  *options = read_text(&file, GROUP "/options");
  return hdf_close(&file);
}

PetscErrorCode checkpoint_read_peaks(MPI_Comm comm, const char *path, const Model *model,
                                     double peaks[]) {
  HdfFile file = hdf_open(comm, path);
  for (int a = 0; a < model->count; a++)
    move_real((Transfer){&file, false}, of_species("peak_", model, a).text, &peaks[a]);
  return hdf_close(&file);
}

PetscErrorCode checkpoint_read(const char *path, const Settings *settings, Stepper *stepper,
                               History *history) {
  const Mesh *const mesh = stepper->op->mesh;
  HdfFile file = hdf_open(mesh->comm, path);
  size_t times;
  snapshot_verify(&file, mesh, settings);
  move_state((Transfer){&file, false}, "", stepper->op, stepper->state);
  history->csv = read_text(&file, GROUP "/history");
  history->snapshot_times =
      hdf_read_list(&file, GROUP "/snapshot_times", H5T_NATIVE_DOUBLE, &times);
  history->snapshot_count = (int)times;
  read_warnings(&file);
  move_run((Transfer){&file, false}, stepper, history);
  PetscCall(hdf_close(&file));
  if (!stepper->potential.varies) return PETSC_SUCCESS;
  PetscCall(potential_fill_ghosts(&stepper->potential, stepper->potential.now));
  return potential_fill_ghosts(&stepper->potential, stepper->potential.earlier);
}
