#include "output/checkpoint.h"

#include "base/memory.h"
#include "base/warning.h"
#include "output/stored_tables.h"

#define GROUP "restart"

static void move_scalar(HdfTransfer transfer, const char *name, hid_t type, void *value) {
  if (transfer.writes)
    hdf_write_attribute(transfer.file, GROUP, name, type, value);
  else
    hdf_read_attribute(transfer.file, GROUP, name, type, value);
}

static void move_real(HdfTransfer transfer, const char *name, double *value) {
  move_scalar(transfer, name, H5T_NATIVE_DOUBLE, value);
}

/* Each value is an attribute of its own: STEM_0, STEM_1 and so on. */
static void move_reals(HdfTransfer transfer, const char *stem, int count, double values[]) {
  for (int n = 0; n < count; n++) {
    ArrayName name;
    snprintf(name.text, sizeof name.text, "%s_%d", stem, n);
    move_real(transfer, name.text, &values[n]);
  }
}

static void move_count(HdfTransfer transfer, const char *name, int64_t *value) {
  move_scalar(transfer, name, H5T_NATIVE_INT64, value);
}

static ArrayName of_species(const char *prefix, const Model *model, int a) {
  ArrayName name;
  snprintf(name.text, sizeof name.text, "%s%s", prefix, model_name(model, a));
  return name;
}

/* The state itself has no prefix, and it alone has fields. */
static void move_state(HdfTransfer transfer, const char *prefix, const Operator *op,
                       double *state) {
  for (int a = 0; a < (*prefix ? op->model->count : model_components(op->model)); a++)
    field_move(transfer, of_species(prefix, op->model, a).text, op->mesh,
               state + a * op->mesh->layout.size);
}

static void move_progress(HdfTransfer transfer, const Model *model, Progress *progress) {
  move_real(transfer, "time", &progress->time);
  move_real(transfer, "time_rounding", &progress->time_rounding);
  move_real(transfer, "last_dt", &progress->last_dt);
  move_count(transfer, "steps", &progress->steps);
  move_count(transfer, "rejected_steps", &progress->rejected_steps);
  move_real(transfer, "stiffness", &progress->stiffness);
  move_real(transfer, "positivity_rate", &progress->positivity_rate);
  move_real(transfer, "speed_rate", &progress->speed_rate);
  for (int a = 0; a < model_components(model); a++)
    move_real(transfer, of_species("mass_", model, a).text, &progress->mass[a]);
  for (int a = 0; a < model->count; a++)
    for (int side = 0; side < MAX_SIDES && model_is_open(model, a); side++) {
      char prefix[MAX_NAME];
      snprintf(prefix, sizeof prefix, "escaped_%s_", SIDE_NAMES[side]);
      move_real(transfer, of_species(prefix, model, a).text, &progress->walls.escaped[a][side]);
      snprintf(prefix, sizeof prefix, "held_%s_", SIDE_NAMES[side]);
      move_real(transfer, of_species(prefix, model, a).text, &progress->walls.held[a][side]);
    }
}

/* What every checkpoint of format 1 holds. */
static void move_run(HdfTransfer transfer, Stepper *stepper, History *history) {
  move_progress(transfer, stepper->op->model, &stepper->progress);
  move_count(transfer, "rhs_evaluations", &stepper->op->evaluations);
  move_count(transfer, "convolutions", &stepper->potential.convolution->evaluations);
  move_count(transfer, "row_step", &history->row_step);
  move_real(transfer, "row_time", &history->row_time);
  move_real(transfer, "collapse_time", &history->collapse_time);
  if (stepper->op->extension)
    move_scalar(transfer, "thin_layers", H5T_NATIVE_UINT, &history->thin_layers);
}

static void move_controller(HdfTransfer transfer, Controller *controller) {
  move_count(transfer, "method", &controller->method);
  move_real(transfer, "accurate_dt", &controller->accurate_dt);
  move_real(transfer, "step_growth", &controller->step_growth);
  move_count(transfer, "attempts", &controller->attempts);
  move_reals(transfer, "expected_dt", METHOD_COUNT, controller->expected_dt);
  move_real(transfer, "stiffness_margin", &controller->stiffness_margin);
  move_real(transfer, "iterations", &controller->iterations);
  move_real(transfer, "rough_share", &controller->rough_share);
  move_real(transfer, "growth_rate", &controller->growth_rate);
  move_real(transfer, "relative_rate", &controller->relative_rate);
  move_real(transfer, "phase", &controller->phase);
  move_real(transfer, "undamped_phase", &controller->undamped_phase);
  move_real(transfer, "switch_time", &controller->switch_time);
  move_count(transfer, "has_slope", &controller->has_slope);
}

static void move_quiet_spell(HdfTransfer transfer, const Model *model, QuietSpell *spell) {
  move_count(transfer, "quiet_steps", &spell->steps);
  move_real(transfer, "quiet_since", &spell->since);
  move_real(transfer, "quiet_phase", &spell->phase);
  move_real(transfer, "quiet_rate", &spell->rate);
  move_real(transfer, "next_probe", &spell->next_probe);
  for (int a = 0; a < model_components(model); a++)
    move_real(transfer, of_species("quiet_mass_", model, a).text, &spell->mass[a]);
}

/* What only the same stepping can use. The rough cells pass through the stepper's first work state.
 */
static void move_stepping(HdfTransfer transfer, Stepper *stepper, History *history) {
  static const char *const potentials[POTENTIAL_MEMORY][2] = {{GROUP "/past_1_", "past_time_1"},
                                                              {GROUP "/past_2_", "past_time_2"}};
  const Operator *const op = stepper->op;
  Potential *const potential = &stepper->potential;
  move_controller(transfer, &stepper->controller);
  move_quiet_spell(transfer, op->model, &history->quiet);
  if (op->is_hybrid) move_state(transfer, GROUP "/rough_", op, stepper->work[0]);
  for (int n = 0; n < POTENTIAL_MEMORY && potential->past[n]; n++) {
    move_state(transfer, potentials[n][0], op, potential->past[n]);
    move_real(transfer, potentials[n][1], &potential->past_time[n]);
  }
}

static bool has_adaptivity(const HdfFile *file) {
  return !file->why.text[0] && H5Aexists_by_name(file->id, GROUP, "mesh_moves", H5P_DEFAULT) > 0;
}

/* Earlier checkpoints have none of this. */
static void move_adaptivity(HdfTransfer transfer, History *history) {
  PeakGrowth *const growth = &history->growth;
  if (!transfer.writes && !has_adaptivity(transfer.file)) return;
  move_count(transfer, "mesh_moves", &history->mesh_moves);
  move_count(transfer, "has_own_faces", &history->has_own_faces);
  move_real(transfer, "settled_time", &history->settled_time);
  move_real(transfer, "growth_time", &growth->time);
  move_real(transfer, "growth_peak", &growth->peak);
  move_real(transfer, "growth_level", &growth->level);
  move_real(transfer, "doublings", &growth->doublings);
  move_reals(transfer, "doubled_at", KEPT_DOUBLINGS, growth->doubled_at);
}

PetscErrorCode checkpoint_write(const Snapshot *snapshot, Stepper *stepper, History *history,
                                const char *path) {
  const Model *const model = stepper->op->model;
  const int states = stepper->op->is_hybrid + (stepper->potential.past[0] ? POTENTIAL_MEMORY : 0);
  const size_t times = history->snapshot_count;
  const Appendix *const appendix = &history->appendix;
  HdfFile file;
  Text warnings = warnings_list(snapshot->mesh->comm);
  const size_t bytes = history->csv.length + warnings.length + sizeof(double) * times +
                       sizeof(Resolution) + stored_tables_bytes(snapshot->settings);
  const PetscErrorCode code =
      snapshot_begin(snapshot, path, states + appendix->states, bytes + appendix->bytes, &file);
  if (!code && warnings.length)
    hdf_write_list(&file, GROUP "/warnings", H5T_NATIVE_UCHAR, warnings.length, warnings.data);
  text_destroy(&warnings);
  PetscCall(code);
  stored_tables_write(&file, snapshot->settings);
  Text options = {0};
  options_write(appendix->write ? appendix->options : &snapshot->settings->resolved, &options);
  hdf_write_list(&file, GROUP "/options", H5T_NATIVE_UCHAR, options.length, options.data);
  text_destroy(&options);
  hdf_write_list(&file, GROUP "/history", H5T_NATIVE_UCHAR, history->csv.length, history->csv.data);
  hdf_write_list(&file, GROUP "/snapshot_times", H5T_NATIVE_DOUBLE, times, history->snapshot_times);
  hdf_write_list(&file, GROUP "/resolution", H5T_NATIVE_DOUBLE, sizeof(Resolution) / sizeof(double),
                 &history->resolution);
  for (int a = 0; a < model->count; a++)
    hdf_write_attribute(&file, GROUP, of_species("peak_", model, a).text, H5T_NATIVE_DOUBLE,
                        &model->species[a].scale);
  move_run((HdfTransfer){&file, true}, stepper, history);
  move_adaptivity((HdfTransfer){&file, true}, history);
  move_count((HdfTransfer){&file, true}, "stepping", &(int64_t){stepper->settings.stepping});
  if (stepper->op->is_hybrid) roughness_export(&stepper->op->roughness, stepper->work[0]);
  move_stepping((HdfTransfer){&file, true}, stepper, history);
  if (appendix->write) PetscCall(appendix->write(&file, appendix->context));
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

/* What the list of an earlier release lacks starts anew. */
static void read_resolution(HdfFile *file, Resolution *resolution) {
  if (!hdf_has(file, GROUP "/resolution")) return;
  size_t length = 0;
  double *const list = hdf_read_list(file, GROUP "/resolution", H5T_NATIVE_DOUBLE, &length);
  if (!file->why.text[0] && length * sizeof *list <= sizeof *resolution)
    memcpy(resolution, list, length * sizeof *list);
  free(list);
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

/* The last node of each cell is its upper face. */
PetscErrorCode checkpoint_read_faces(MPI_Comm comm, const char *path, const MeshSettings *mesh,
                                     Faces *faces) {
  HdfFile file = hdf_open(comm, path);
  int64_t are_own = false;
  if (has_adaptivity(&file)) move_count((HdfTransfer){&file, false}, "has_own_faces", &are_own);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &are_own, 1, MPI_INT64_T, MPI_MIN, comm));
  for (int a = 0; are_own && a < mesh->dimension && a < MAX_AXES; a++) {
    const size_t cells = mesh->axis[a].cells, nodes = (size_t)mesh->degree + 1;
    size_t count = 0;
    double *const x = hdf_read_list(&file, (char[]){AXIS_NAMES[a], 0}, H5T_NATIVE_DOUBLE, &count);
    faces->along[a] = x;
    if (count == cells * nodes)
      for (size_t i = 1; i <= cells; i++) x[i] = x[i * nodes - 1];
    else if (!file.why.text[0])
      message_set(
          &file.why,
          "%s is damaged: its positions do not match its -cells. Restart from another checkpoint.",
          path);
  }
  return hdf_close(&file);
}

PetscErrorCode checkpoint_read_peaks(MPI_Comm comm, const char *path, const Model *model,
                                     double peaks[]) {
  HdfFile file = hdf_open(comm, path);
  for (int a = 0; a < model->count; a++)
    move_real((HdfTransfer){&file, false}, of_species("peak_", model, a).text, &peaks[a]);
  return hdf_close(&file);
}

/* Checkpoints of version 1.0 do not name their stepping, and their step control is of no use now.
 */
static bool has_same_stepping(HdfFile *file, const Stepper *stepper) {
  int64_t stepping = -1;
  if (!file->why.text[0] && H5Aexists_by_name(file->id, GROUP, "stepping", H5P_DEFAULT) > 0)
    move_count((HdfTransfer){file, false}, "stepping", &stepping);
  return stepping == stepper->settings.stepping;
}

PetscErrorCode checkpoint_read(const char *path, const Settings *settings, Stepper *stepper,
                               History *history, bool *has_controller) {
  const Mesh *const mesh = stepper->op->mesh;
  HdfFile file = hdf_open(mesh->comm, path);
  size_t times;
  snapshot_verify(&file, mesh, settings);
  move_state((HdfTransfer){&file, false}, "", stepper->op, stepper->state);
  history->csv = read_text(&file, GROUP "/history");
  history->snapshot_times =
      hdf_read_list(&file, GROUP "/snapshot_times", H5T_NATIVE_DOUBLE, &times);
  history->snapshot_count = (int)times;
  read_warnings(&file);
  read_resolution(&file, &history->resolution);
  move_run((HdfTransfer){&file, false}, stepper, history);
  move_adaptivity((HdfTransfer){&file, false}, history);
  *has_controller = has_same_stepping(&file, stepper);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, has_controller, 1, MPI_C_BOOL, MPI_LAND, mesh->comm));
  if (*has_controller) move_stepping((HdfTransfer){&file, false}, stepper, history);
  return hdf_close(&file);
}
