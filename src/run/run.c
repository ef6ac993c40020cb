#include "run/run.h"

#include "base/warning.h"
#include "dg/layer_error.h"
#include "output/checkpoint.h"
#include "run/budget.h"
#include "run/monitor.h"
#include "run/petsc_options.h"
#include "run/pursuit.h"
#include "run/recorder.h"
#include "run/steady_run.h"
#include "run/trial.h"
#include "terminal/terminal.h"

enum { PROGRESS_ROWS = 10, PROGRESS_SECONDS = 10 };

typedef struct {
  MPI_Comm comm;
  const Settings *settings;
  Stepper *stepper;
  Observer *observer;
  Recorder recorder;
  SteadyRun steady;
  Pursuit pursuit;
  Ending ending;
  double loop_clock, checkpoint_clock;
  double shown_clock, shown_time; /* of the last progress row */
} Run;

bool observer_is_dry(const Observer *observer) {
  return observer->trial && observer->trial->is_dry;
}

/* The time left is that at the pace since the last row shown. */
static void show_progress(Run *run, bool always) {
  const TimeSettings *const span = &run->settings->time;
  const double time = run->stepper->progress.time, clock = MPI_Wtime();
  const double interval = (span->end - span->start) / PROGRESS_ROWS * (1 - 1e-12);
  if (time == run->shown_time || observer_is_dry(run->observer)) return;
  if (!always && clock - run->shown_clock < PROGRESS_SECONDS &&
      floor((time - span->start) / interval) <= floor((run->shown_time - span->start) / interval))
    return;
  print_progress(run->comm, &run->observer->record,
                 (span->end - time) * (clock - run->shown_clock) / (time - run->shown_time));
  run->shown_clock = clock;
  run->shown_time = time;
}

static Reading reading_of(const Run *run) {
  const History *const history = &run->recorder.history;
  const double time = run->stepper->progress.time;
  const int count = history->snapshot_count;
  if (run->ending == ENDING_STEADY || run->ending == ENDING_FINISHED ||
      time >= run->settings->time.end)
    return READ_AS_RESULT;
  return count && history->snapshot_times[count - 1] == time ? READ_AS_SNAPSHOT : READ_BY_NONE;
}

/* A mesh that moves needs some time to find the narrow features of V and b. */
static bool is_mesh_settling(const Run *run, bool is_last) {
  static const double EARLY_SHARE = 0.1;
  const TimeSettings *const span = &run->settings->time;
  return run->settings->adapt.moves_mesh && !is_last &&
         run->stepper->progress.time - span->start < EARLY_SHARE * (span->end - span->start);
}

static PetscErrorCode observe(Run *run, bool is_last) {
  bool has_new_row;
  run->recorder.wants_row = pursuit_wants_row(&run->pursuit);
  PetscCall(recorder_observe(&run->recorder, is_last, &has_new_row));
  if (!has_new_row) return PETSC_SUCCESS;
  Problem *const problem = run->recorder.problem;
  if (!is_mesh_settling(run, is_last))
    PetscCall(formula_check_run(problem->formula_check, &problem->op.source, &problem->op.drift,
                                run->stepper->progress.time, run->stepper->state));
  PetscCall(monitor_resolution(run->stepper, reading_of(run), &run->recorder.history.resolution));
  if (reading_of(run) == READ_AS_RESULT && !problem->settings->steady.solves)
    PetscCall(warn_of_thin_layers(&problem->op, run->stepper->progress.time, run->stepper->state,
                                  &run->recorder.history.thin_layers));
  if (!observer_is_dry(run->observer)) run->observer->on_row(run->observer->context);
  show_progress(run, is_last);
  return PETSC_SUCCESS;
}

static PetscErrorCode monitor_collapse(Run *run) {
  const Stepper *const stepper = run->stepper;
  History *const history = &run->recorder.history;
  bool has_collapsed = false;
  if (isnan(history->collapse_time)) PetscCall(detect_collapse(stepper, &has_collapsed));
  if (!has_collapsed) return PETSC_SUCCESS;
  history->collapse_time = stepper->progress.time;
  issue_warning(
      run->comm,
      "at t = %.6g the solution has outgrown the mesh: it may be collapsing to a point, and "
      "later values depend on the mesh. Refine it%s, or use -stop_on_collapse.",
      history->collapse_time,
      run->settings->adapt.moves_mesh ? "" : ", follow the peak with -adapt");
  if (run->settings->run.stop_on_collapse) run->ending = ENDING_COLLAPSE;
  return PETSC_SUCCESS;
}

/* A move can reveal a peak that lay between the nodes, and so end the run. That state is then
 * measured anew. */
static PetscErrorCode move_mesh(Run *run) {
  PetscCall(pursuit_move_mesh(&run->pursuit));
  if (!pursuit_has_reached_max(&run->pursuit)) return PETSC_SUCCESS;
  run->ending = ENDING_FINISHED;
  run->recorder.history.row_step = -1;
  run->observer->record.count = 0;
  return observe(run, true);
}

/* Signals and clocks differ between ranks, so they take effect through the step's reduction. */
static PetscErrorCode take_step(Run *run) {
  const RunSettings *const settings = &run->settings->run;
  Stepper *const stepper = run->stepper;
  const double clock = MPI_Wtime(), elapsed = clock - run->observer->start_clock;
  const bool is_late = settings->max_wall_time > 0 && elapsed >= settings->max_wall_time;
  stepper->wants_stop = is_late                         ? ENDING_WALL_TIME
                        : run->observer->stop_requested ? ENDING_REQUEST
                                                        : ENDING_NONE;
  stepper->wants_checkpoint = clock - run->checkpoint_clock >= settings->checkpoint_interval;
  PetscCall(pursuit_advance(&run->pursuit, recorder_next_time(&run->recorder)));
  if (run->observer->trial) trial_note_step(run->observer->trial, stepper);
  PetscCall(stepper_monitor(stepper));
  PetscCall(require_valid_densities(stepper));
  bool is_steady;
  PetscCall(steady_check(stepper, &run->recorder.history.quiet, &is_steady));
  if (is_steady) run->ending = ENDING_STEADY;
  PetscCall(monitor_collapse(run));
  if (pursuit_has_reached_max(&run->pursuit)) run->ending = ENDING_FINISHED;
  PetscCall(observe(run, run->ending != ENDING_NONE));
  const bool wants_checkpoint = stepper->latest.largest.checkpoint != 0;
  if (!run->ending && stepper->progress.time < run->settings->time.end) {
    run->ending = (Ending)stepper->latest.largest.stop;
    PetscCall(move_mesh(run));
  }
  if (run->ending || !wants_checkpoint) return PETSC_SUCCESS;
  PetscCall(recorder_checkpoint(&run->recorder));
  run->checkpoint_clock = MPI_Wtime();
  return PETSC_SUCCESS;
}

static bool is_given_up(const Run *run) {
  return run->observer->trial && trial_is_overdue(run->observer->trial);
}

/* -ts_max_steps is meant for the run that leaves a checkpoint. */
static bool is_out_of_steps(const Run *run) {
  return !observer_is_dry(run->observer) && stepper_is_out_of_steps(run->stepper);
}

static PetscErrorCode loop(Run *run) {
  if (!observer_is_dry(run->observer)) print_progress_heading(run->comm);
  PetscCall(stepper_monitor(run->stepper));
  PetscCall(observe(run, false));
  run->loop_clock = run->checkpoint_clock = run->shown_clock = MPI_Wtime();
  run->shown_time = run->stepper->progress.time;
  while (!run->ending) {
    if (run->stepper->progress.time >= run->settings->time.end ||
        pursuit_has_reached_max(&run->pursuit))
      run->ending = ENDING_FINISHED;
    else if (is_out_of_steps(run) || is_given_up(run))
      run->ending = ENDING_STEP_LIMIT;
    else
      PetscCall(take_step(run));
  }
  return PETSC_SUCCESS;
}

/* Under -adapt, Newton's method and moves of the mesh take turns until the mesh stays. Only the
 * last mesh may draw the warning of a field. */
static PetscErrorCode solve_for_steady_state(Run *run) {
  enum { MOST_MOVES = 12 };
  if (!run->settings->adapt.moves_mesh || !run->settings->steady.solves)
    return steady_run_solve(&run->steady, &run->ending);
  bool has_moved = true;
  for (int n = 0; has_moved; n++) {
    PetscCall(steady_run_solve(&run->steady, &run->ending));
    has_moved = false;
    if (run->ending == ENDING_STEADY && n < MOST_MOVES)
      PetscCall(pursuit_fit_mesh(&run->pursuit, &has_moved));
  }
  if (run->ending != ENDING_STEADY) return PETSC_SUCCESS;
  return warn_of_thin_layers(run->stepper->op, run->stepper->progress.time, run->stepper->state,
                             &run->recorder.history.thin_layers);
}

/* Keeps the message of the first failure, while the rest of the files are tried all the same. */
static void note_failure(Run *run, PetscErrorCode code, Message *first) {
  if (!code || run->ending == ENDING_FAILED) return;
  run->ending = ENDING_FAILED;
  *first = run->observer->why;
}

/* Only the end knows which mesh would do. The warning follows the last checkpoint, so that a run
 * which goes on from there gives its own instead of a second one. A collapse has had its warning.
 */
static void report_resolution(const Run *run) {
  const History *const history = &run->recorder.history;
  const Operator *const op = run->stepper->op;
  if (isnan(history->collapse_time)) resolution_warn(&history->resolution, op->mesh, op->model);
}

/* An interrupted run gets its last row after the checkpoint, where an unbroken one has none. */
static PetscErrorCode loop_and_conclude(Run *run) {
  Message failure = {0};
  PetscErrorCode code = run->steady.continuation ? PETSC_SUCCESS : loop(run);
  if (!code) code = solve_for_steady_state(run);
  if (code != RUN_FAILED) PetscCall(code);
  Findings findings = {blowup_time(&run->recorder.history.growth), NAN,
                       run->recorder.history.mesh_moves, pursuit_has_reached_max(&run->pursuit)};
  Summary summary = {.failure = failure.text,
                     .findings = &findings,
                     .record = &run->observer->record,
                     .collapse_time = run->recorder.history.collapse_time};
  run->observer->solve_seconds += MPI_Wtime() - run->loop_clock;
  note_failure(run, code, &failure);
  if (code && !run->steady.has_solved) note_failure(run, observe(run, true), &failure);
  if (!code) petsc_options_warn_unused(run->comm, &run->settings->resolved);
  note_failure(run, recorder_checkpoint(&run->recorder), &failure);
  PetscCall(recorder_add_row(&run->recorder));
  if (!run->steady.has_solved) show_progress(run, true);
  note_failure(run, steady_run_conclude(&run->steady, run->ending), &failure);
  summary.members = run->steady.members.data;
  report_resolution(run);
  if (run->observer->trial && (run->ending == ENDING_FINISHED || run->ending == ENDING_STEADY))
    PetscCall(trial_conclude(run->observer->trial, run->recorder.problem, &run->recorder.history,
                             run->steady.newton_steps, &findings.error_estimate));
  summary.ending = run->ending;
  summary.solve_seconds = run->observer->solve_seconds;
  summary.wall_seconds = MPI_Wtime() - run->observer->start_clock;
  PetscCallMPI(MPI_Allreduce(&(double){peak_memory_bytes()}, &summary.peak_memory, 1, MPI_DOUBLE,
                             MPI_MAX, run->comm));
  note_failure(run, recorder_close(&run->recorder, &summary), &failure);
  summary.ending = run->ending;
  if (!observer_is_dry(run->observer) && !(run->ending == ENDING_STEP_LIMIT && is_given_up(run)))
    print_summary(run->comm, &summary, run->settings);
  PetscCheck(run->ending != ENDING_FAILED, PETSC_COMM_SELF, RUN_FAILED, "%s", failure.text);
  return PETSC_SUCCESS;
}

/* Whatever can be refused is refused before the first file is touched. */
static PetscErrorCode begin(Run *run, Problem *problem, const char *checkpoint) {
  Stepper *const stepper = run->stepper;
  const TimeSettings *const span = &run->settings->time;
  PetscCall(recorder_create(problem, observer_is_dry(run->observer), &run->observer->record,
                            &run->recorder));
  if (run->observer->trial) run->observer->trial->outcome.is_coarse = problem->has_coarse_data;
  bool has_controller = false;
  if (checkpoint) {
    PetscCall(checkpoint_read(checkpoint, run->settings, stepper, &run->recorder.history,
                              &has_controller));
    REQUIRE_INPUT(stepper->progress.time <= span->end,
                  "-t_end %.6g lies before the checkpoint's time %.10g. Raise it.", span->end,
                  stepper->progress.time);
    print_line(run->comm, "  %-19s from %s at t = %.10g, step %lld", "restart", checkpoint,
               stepper->progress.time, (long long)stepper->progress.steps);
  }
  PetscCall(convolution_set_up(&problem->convolution));
  /* The checkpoint of a run of length 0 proposes no step. */
  PetscCall(has_controller && stepper->progress.steps > 0 ? stepper_resume(stepper)
                                                          : stepper_start(stepper));
  PetscCall(steady_run_create(&run->recorder, run->observer, checkpoint, &run->steady));
  PetscCall(pursuit_create(problem, &run->recorder.history, &run->pursuit));
  run->loop_clock = run->shown_clock = MPI_Wtime();
  return recorder_open(&run->recorder, checkpoint);
}

PetscErrorCode run_problem(Problem *problem, const char *checkpoint, Observer *observer) {
  Run run = {.comm = problem->mesh.comm,
             .settings = problem->settings,
             .stepper = &problem->stepper,
             .observer = observer,
             .shown_time = NAN};
  PetscErrorCode code = begin(&run, problem, checkpoint);
  if (!code) code = loop_and_conclude(&run);
  PetscCall(steady_run_destroy(&run.steady));
  pursuit_destroy(&run.pursuit);
  recorder_destroy(&run.recorder);
  return code;
}
