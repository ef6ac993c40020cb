#include "run/recorder.h"

#include "base/file.h"
#include "base/safe_file.h"
#include "output/checkpoint.h"
#include "output/xdmf.h"
#include "terminal/terminal.h"

/* Rows come at equal times for the decay, and at geometric step counts for the fast start. */
enum { TIMED_ROWS = 200 };
static const double ROW_GROWTH = 1.2, FLUSH_SECONDS = 1;

static MPI_Comm comm_of(const Recorder *recorder) {
  return recorder->problem->mesh.comm;
}

static const char *folder_of(const Recorder *recorder) {
  return recorder->problem->settings->run.folder;
}

static bool keeps_folder(const Recorder *recorder) {
  return !recorder->is_dry && is_first_rank(comm_of(recorder));
}

PetscErrorCode recorder_create(Problem *problem, bool is_dry, Record *record, Recorder *recorder) {
  *recorder = (Recorder){
      .problem = problem, .history = history_create(), .record = record, .is_dry = is_dry};
  Message why = {0};
  PetscCall(PetscLogEventRegister("Diagnostics", DM_CLASSID, &recorder->measure_event));
  PetscCall(PetscLogEventRegister("Output", DM_CLASSID, &recorder->write_event));
  if (keeps_folder(recorder)) folder_lock(folder_of(recorder), &recorder->lock, &why);
  return fail_together(comm_of(recorder), BAD_INPUT, &why);
}

void recorder_destroy(Recorder *recorder) {
  history_destroy(&recorder->history);
  folder_unlock(&recorder->lock);
}

/* A restart into another folder takes its earlier snapshots along. */
static bool start_folder(const Recorder *recorder, const char *checkpoint, Message *why) {
  const char *const folder = folder_of(recorder);
  const RunSettings *const run = &recorder->problem->settings->run;
  char *const source = checkpoint ? path_folder(checkpoint) : NULL;
  const bool is_source = source && path_is_same(source, folder);
  Text aside = {0};
  const bool ok = folder_clear(folder, run->overwrite && !is_source, &aside, why);
  if (ok && aside.length)
    print_line(comm_of(recorder), "  earlier results moved to %s", aside.data);
  for (int n = 0; ok && source && n < recorder->history.snapshot_count; n++)
    folder_adopt_snapshot(folder, is_source ? text_string(&aside) : source, n);
  text_destroy(&aside);
  free(source);
  return ok;
}

static void prepare_folder(const Recorder *recorder, const char *checkpoint, Message *why) {
  const char *const folder = folder_of(recorder);
  char *const own = path_join(folder, CHECKPOINT_FILE);
  const bool continues = checkpoint && path_is_same(checkpoint, own);
  Text options = {0};
  options_write(&recorder->problem->settings->resolved, &options);
  if (continues ? folder_rewind(folder, recorder->history.snapshot_count, why)
                : start_folder(recorder, checkpoint, why))
    write_text_file(folder, OPTIONS_FILE, &options, why);
  text_destroy(&options);
  free(own);
}

PetscErrorCode recorder_open(Recorder *recorder, const char *checkpoint) {
  Message why = {0};
  if (keeps_folder(recorder)) prepare_folder(recorder, checkpoint, &why);
  recorder->flush_clock = MPI_Wtime();
  return fail_together(comm_of(recorder), RUN_FAILED, &why);
}

/* The first time of a snapshot, or else the end, from `time` on. */
static double first_stop_from(const Settings *settings, double time) {
  const double start = settings->time.start, span = settings->time.end - start;
  const int count = settings->run.snapshots;
  for (int n = span > 0 ? (int)fmax(0, (time - start) / span * count - 1) : 0; n < count; n++)
    if (start + span * n / count >= time) return start + span * n / count;
  return settings->time.end;
}

/* After a change of -t_end, a stop may lie within rounding of the present. */
double recorder_next_time(const Recorder *recorder) {
  const Settings *const settings = recorder->problem->settings;
  const double time = recorder->problem->stepper.progress.time;
  const double slack = 1e-12 * (settings->time.end - settings->time.start);
  return first_stop_from(settings, nextafter(time + slack, INFINITY));
}

static bool is_row_due(const Recorder *recorder) {
  static const double TIME_GROWTH = 1.25; /* ten rows a decade, for a plot against log(t) */
  const Stepper *const stepper = &recorder->problem->stepper;
  const History *const history = &recorder->history;
  const double time = stepper->progress.time, start = stepper->settings.start;
  const double interval = (stepper->settings.end - start) / TIMED_ROWS;
  return (double)stepper->progress.steps > ROW_GROWTH * (double)history->row_step ||
         time - start > TIME_GROWTH * (history->row_time - start) ||
         floor((time - start) / interval) > floor((history->row_time - start) / interval);
}

PetscErrorCode recorder_add_row(Recorder *recorder) {
  Problem *const problem = recorder->problem;
  Stepper *const stepper = &problem->stepper;
  const double *const potential = stepper->potential.now;
  Measures measures;
  if (record_value(recorder->record, "step") != (double)stepper->progress.steps) {
    PetscCall(PetscLogEventBegin(recorder->measure_event, 0, 0, 0, 0));
    PetscCall(diagnostics_measure(&problem->diagnostics, stepper->progress.time, stepper->state,
                                  potential, stepper->next, &measures));
    *recorder->record = record_create(problem->settings, stepper, &measures);
    PetscCall(PetscLogEventEnd(recorder->measure_event, 0, 0, 0, 0));
  }
  if (recorder->history.row_step != stepper->progress.steps)
    history_add_row(&recorder->history, recorder->record);
  return PETSC_SUCCESS;
}

/* Between steps the stepper's `next` is free, and takes xi. */
static PetscErrorCode write_state(Recorder *recorder, const char *name, bool is_checkpoint) {
  Problem *const problem = recorder->problem;
  Stepper *const stepper = &problem->stepper;
  const double *const potential = stepper->potential.now;
  if (recorder->is_dry) return PETSC_SUCCESS;
  PetscCall(PetscLogEventBegin(recorder->write_event, 0, 0, 0, 0));
  diagnostics_xi(&problem->diagnostics, stepper->progress.time, stepper->state, potential,
                 stepper->next);
  const Snapshot snapshot = {&problem->mesh, problem->settings, stepper->progress.time,
                             stepper->state, stepper->next};
  char *const path = path_join(folder_of(recorder), name);
  const PetscErrorCode code = is_checkpoint
                                  ? checkpoint_write(&snapshot, stepper, &recorder->history, path)
                                  : snapshot_write(&snapshot, path);
  free(path);
  PetscCall(PetscLogEventEnd(recorder->write_event, 0, 0, 0, 0));
  return code;
}

static bool write_series(Recorder *recorder, Message *why) {
  const Problem *const problem = recorder->problem;
  Text xdmf = {0};
  xdmf_format(&problem->mesh, problem->settings, &recorder->history, &xdmf);
  const bool ok = write_text_file(folder_of(recorder), HISTORY_FILE, &recorder->history.csv, why) &&
                  (!recorder->history.snapshot_count ||
                   write_text_file(folder_of(recorder), XDMF_FILE, &xdmf, why));
  text_destroy(&xdmf);
  recorder->flush_clock = MPI_Wtime();
  return ok;
}

static PetscErrorCode flush_series(Recorder *recorder, double min_age) {
  Message why = {0};
  if (keeps_folder(recorder) && MPI_Wtime() - recorder->flush_clock >= min_age)
    write_series(recorder, &why);
  return fail_together(comm_of(recorder), RUN_FAILED, &why);
}

PetscErrorCode recorder_add_snapshot(Recorder *recorder, double time) {
  if (!recorder->problem->settings->run.snapshots) return PETSC_SUCCESS;
  PetscCall(write_state(recorder, snapshot_name(recorder->history.snapshot_count).text, false));
  history_add_snapshot(&recorder->history, time);
  return PETSC_SUCCESS;
}

PetscErrorCode recorder_observe(Recorder *recorder, bool is_last, bool *has_new_row) {
  const Settings *const settings = recorder->problem->settings;
  const Progress *const progress = &recorder->problem->stepper.progress;
  History *const history = &recorder->history;
  const int count = history->snapshot_count;
  const bool is_stop = is_last || first_stop_from(settings, progress->time) == progress->time;
  *has_new_row = history->row_step != progress->steps &&
                 (is_stop || recorder->wants_row || is_row_due(recorder));
  if (*has_new_row) PetscCall(recorder_add_row(recorder));
  if (is_stop && !(count && history->snapshot_times[count - 1] == progress->time))
    PetscCall(recorder_add_snapshot(recorder, progress->time));
  return *has_new_row ? flush_series(recorder, FLUSH_SECONDS) : PETSC_SUCCESS;
}

PetscErrorCode recorder_checkpoint(Recorder *recorder) {
  return write_state(recorder, CHECKPOINT_FILE, true);
}

PetscErrorCode recorder_close(Recorder *recorder, const Summary *summary) {
  Text text = {0};
  Message why = {0};
  summary_format(summary, &recorder->problem->mesh, recorder->problem->settings, &text);
  if (keeps_folder(recorder) && write_series(recorder, &why))
    write_text_file(folder_of(recorder), SUMMARY_FILE, &text, &why);
  text_destroy(&text);
  return fail_together(comm_of(recorder), RUN_FAILED, &why);
}
