/* The loop of a continuation, with its rows, snapshots and checkpoints. */
#include "base/memory.h"
#include "base/safe_file.h"
#include "output/steady_results.h"
#include "run/steady_run.h"
#include "terminal/terminal.h"

#define STORED_ROWS "restart/continuation/rows"
#define STORED_START "restart/continuation/masses"
#define STORED_NAME "restart/continuation/parameter"

/* An ordinary row is shown, and branch.csv written, this long after the last. */
static const double SHOWN_SECONDS = 5;

/* A weight of a conserved sum is 0 or 1 if it is this close to it. */
static const double WHOLE_WEIGHT = 1e-9;

/* The mass can be a parameter where the equation conserves it. */
static PetscErrorCode choose_masses(SteadyRun *run) {
  const SteadySettings *const steady = &run->settings->steady;
  const Equation equation = variants_base(&run->variants);
  System system;
  bool has_any = false;
  PetscCall(system_create(&equation, &run->setting, &system));
  for (int l = 0; l < system.laws.count; l++) {
    const double *const weight = system.laws.weight[l];
    bool is_sum = true;
    for (int a = 0; a < MAX_SPECIES; a++) {
      const bool is_asked =
          steady->species == ALL_SPECIES ? a < run->settings->model.count : steady->species == a;
      is_sum &= fabs(weight[a]) < WHOLE_WEIGHT || (is_asked && fabs(weight[a] - 1) < WHOLE_WEIGHT);
    }
    for (int a = 0; is_sum && a < run->settings->model.count; a++)
      has_any |= run->variants.scales[a] |= weight[a] > WHOLE_WEIGHT;
  }
  PetscCall(system_destroy(&system));
  REQUIRE_INPUT(
      has_any && variants_start(&run->variants) > 0,
      "-continue %s needs a mass that is conserved and not 0, but here a source or a wall "
      "sets it. Follow a constant instead.",
      steady->parameter);
  return PETSC_SUCCESS;
}

static PetscErrorCode write_rows(SteadyRun *run) {
  Message why = {0};
  if (is_first_rank(steady_run_comm(run)))
    write_text_file(run->settings->run.folder, BRANCH_FILE, &run->branches, &why);
  return fail_together(steady_run_comm(run), RUN_FAILED, &why);
}

/* Only the first rank's clock counts, because only it prints and writes. */
static PetscErrorCode show_row(SteadyRun *run, const Row *row) {
  const Record *const record = run->recorder->record;
  int is_due = row->event || MPI_Wtime() - run->shown_clock >= SHOWN_SECONDS;
  PetscCallMPI(MPI_Bcast(&is_due, 1, MPI_INT, 0, steady_run_comm(run)));
  if (!is_due) return PETSC_SUCCESS;
  char growing[16] = "-";
  if (row->growing >= 0) snprintf(growing, sizeof growing, "%d", row->growing);
  print_line(steady_run_comm(run), "%9d %15.9g %9s %14.8g %12.7g  %s", row->branch, row->parameter,
             growing, record_value(record, "mass"), record_value(record, "max"),
             row->event ? row->event : "");
  run->shown_clock = MPI_Wtime();
  return write_rows(run);
}

/* All snapshots share one time, so the time series counts them on from there. The first row has the
 * snapshot of Newton's method. */
static PetscErrorCode add_row(void *context, const Row *row, int *snapshot) {
  SteadyRun *const run = context;
  Recorder *const recorder = run->recorder;
  const History *const history = &recorder->history;
  const int count = history->snapshot_count;
  const bool is_first = !run->branches.length;
  PetscCall(steady_run_adopt(run, row->equation, row->state, true));
  branch_add_row(&run->branches, run->settings, row, recorder->record);
  if (row->event && !is_first)
    PetscCall(recorder_add_snapshot(recorder, count ? history->snapshot_times[count - 1] + 1 : 0));
  *snapshot = history->snapshot_count > count ? count : -1;
  return show_row(run, row);
}

static PetscErrorCode write_appendix(HdfFile *file, void *context) {
  const SteadyRun *const run = context;
  const char *const name = run->settings->steady.parameter;
  hdf_write_list(file, STORED_ROWS, H5T_NATIVE_UCHAR, run->branches.length, run->branches.data);
  hdf_write_list(file, STORED_NAME, H5T_NATIVE_UCHAR, strlen(name), name);
  hdf_write_list(file, STORED_START, H5T_NATIVE_DOUBLE, MAX_SPECIES, run->variants.masses);
  return continuation_write(run->continuation, file);
}

static PetscErrorCode begin(SteadyRun *run, const Diagram *diagram) {
  run->continuation = allocate(1, sizeof(Continuation));
  return continuation_create(variants_family(&run->variants), &run->setting, diagram,
                             (Reporter){run, add_row}, run->settings->steady.parameter,
                             run->continuation);
}

static PetscErrorCode resume(SteadyRun *run, const char *checkpoint) {
  const SteadySettings *const steady = &run->settings->steady;
  HdfFile file = hdf_open(steady_run_comm(run), checkpoint);
  Diagram diagram = {0};
  size_t length = 0;
  if (!continuation_is_stored(&file)) return hdf_close(&file);
  diagram_read(&file, &diagram);
  run->branches.data = hdf_read_list(&file, STORED_ROWS, H5T_NATIVE_UCHAR, &run->branches.length);
  run->branches.capacity = run->branches.length + 1;
  char *const name = hdf_read_list(&file, STORED_NAME, H5T_NATIVE_UCHAR, &length);
  const bool is_same = !file.why.text[0] && !strcmp(name, steady->parameter) &&
                       diagram.end == steady->end && diagram.switches == steady->switches;
  free(name);
  double *const masses = hdf_read_list(&file, STORED_START, H5T_NATIVE_DOUBLE, &length);
  memcpy(run->variants.masses, masses, min_int((int)length, MAX_SPECIES) * sizeof *masses);
  free(masses);
  PetscCall(hdf_close(&file));
  REQUIRE_INPUT(is_same,
                "a restart cannot change -continue, -continue_to or -switch_branches. Restore "
                "them, or start a new continuation from a snapshot with -initial_file.");
  memcpy(run->setting.reference, diagram.reference, sizeof diagram.reference);
  PetscCall(begin(run, &diagram));
  file = hdf_open(steady_run_comm(run), checkpoint);
  PetscCall(continuation_read(&file, run->continuation));
  return hdf_close(&file);
}

PetscErrorCode continued_run_prepare(SteadyRun *run, const char *checkpoint) {
  const SteadySettings *const steady = &run->settings->steady;
  if (steady->varies_mass) PetscCall(choose_masses(run));
  if (checkpoint) PetscCall(resume(run, checkpoint));
  const double start = variants_start(&run->variants);
  REQUIRE_INPUT(fabs(steady->end - start) > 1e-9 * fabs(start),
                "-continue_to %.6g is where %s starts. Give the other end of its range.",
                steady->end, steady->parameter);
  return steady->varies_mass ? PETSC_SUCCESS : variants_check_constant(&run->variants);
}

/* Hands the last row to the recorder, whose problem may have been released since. */
static PetscErrorCode settle(SteadyRun *run) {
  Continuation *const continuation = run->continuation;
  Appendix *const appendix = &run->recorder->history.appendix;
  *appendix = (Appendix){write_appendix, run, &run->settings->resolved, 0, 0};
  continuation_size(continuation, &appendix->states, &appendix->bytes);
  appendix->bytes += run->branches.length;
  run->has_solved = true;
  run->residual = continuation->point.residual;
  run->newton_steps = continuation->diagram.newton_steps;
  run->recorder->problem = run->variants.original;
  PetscCall(curve_visit(&continuation->curve, &continuation->point));
  const System *const system = continuation->curve.here.system;
  PetscCall(system_norm(system, continuation->curve.rate, &run->residual));
  PetscCall(steady_run_adopt(run, &system->equation, system->state, false));
  return write_rows(run);
}

static PetscErrorCode advance(SteadyRun *run) {
  double checkpoint_clock = MPI_Wtime();
  for (bool is_done = false; !is_done && !steady_run_wants_stop(run);) {
    PetscCall(continuation_advance(run->continuation, &is_done));
    int is_due = MPI_Wtime() - checkpoint_clock >= run->settings->run.checkpoint_interval;
    PetscCallMPI(MPI_Bcast(&is_due, 1, MPI_INT, 0, steady_run_comm(run)));
    if (!is_due) continue;
    PetscCall(settle(run));
    PetscCall(recorder_checkpoint(run->recorder));
    checkpoint_clock = MPI_Wtime();
  }
  return PETSC_SUCCESS;
}

PetscErrorCode continued_run_follow(SteadyRun *run, Vec start, Ending *ending) {
  const SteadySettings *const steady = &run->settings->steady;
  PetscErrorCode code = PETSC_SUCCESS;
  print_line(steady_run_comm(run), "\n%9s %15s %9s %14s %12s", "branch", steady->parameter,
             "unstable", "mass", "max");
  if (start) {
    Diagram diagram = {variants_start(&run->variants), steady->end, steady->switches,
                       .newton_steps = run->newton_steps};
    const double *const masses = run->recorder->problem->stepper.progress.mass;
    for (int a = 0; a < run->settings->model.count; a++)
      run->setting.reference[a] = fmax(run->setting.reference[a], masses[a]);
    memcpy(diagram.reference, run->setting.reference, sizeof diagram.reference);
    PetscCall(begin(run, &diagram));
    code = continuation_start(run->continuation, start);
  }
  if (!code) code = advance(run);
  if (code != RUN_FAILED) PetscCall(code);
  PetscCall(settle(run));
  PetscCall(code);
  *ending = run->interruption ? run->interruption : ENDING_STEADY;
  const Message *const failure = &run->continuation->diagram.failure;
  PetscCheck(run->interruption || !failure->text[0], PETSC_COMM_SELF, RUN_FAILED, "%s",
             failure->text);
  return PETSC_SUCCESS;
}
