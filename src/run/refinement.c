#include "run/refinement.h"

#include "base/memory.h"
#include "base/set_up.h"
#include "base/warning.h"
#include "run/first_mesh.h"
#include "terminal/terminal.h"

static const double FIRST_TOLERANCE = 3e-3;

/* The most work for one run, unless -max_wall_time is given. It takes a few minutes. A goal
 * that is out of reach even so gets the second amount. */
static const double MOST_WORK = 1e10, HOPELESS_WORK = 1e9;
/* The share of the remaining -max_wall_time that the next run is planned to take at most. */
static const double WALL_SHARE = 0.4;

/* A coarse mesh may fail where a finer one does not. */
enum { MOST_FAILURES = 3 };

RungName rung_name(const Rung *rung, int dimension) {
  RungName name;
  Text text = {0};
  for (int a = 0; a < dimension; a++) text_append(&text, "%s%d", a ? " x " : "", rung->cells[a]);
  snprintf(name.text, sizeof name.text, "%s cells of degree %d, tolerance %.2g", text_string(&text),
           rung->degree, rung->tolerance);
  text_destroy(&text);
  return name;
}

static bool is_one_of(const Option *option, int count, const char *const keys[]) {
  for (int n = 0; n < count; n++)
    if (option->info == option_info(keys[n])) return true;
  return false;
}

/* An option that the user has given keeps its words. */
static void choose(OptionList *options, const Option *given, const char *key, const Text *value) {
  options_add(options,
              given ? given : &(Option){(char *)key, value->data, NULL, {0}, option_info(key)});
}

static OptionList options_for(const Runner *runner, const Rung *rung, bool is_reference) {
  const Request *const request = runner->request;
  static const char *const gradings[MAX_AXES] = {"mesh_x", "mesh_y", "mesh_z"};
  static const char *const chosen[] = {"cells", "degree", "tolerance"};
  static const char *const of_user[] = {"restart", "dt", "stepping", "ts_max_steps"};
  OptionList options = {0};
  Text values[LENGTH(chosen)] = {{0}};
  EACH_OPTION (option, &request->options)
    if (!is_one_of(option, LENGTH(chosen), chosen) &&
        !(is_reference && is_one_of(option, LENGTH(of_user), of_user)))
      options_add(&options, option);
  for (int a = 0; a < request->settings.mesh.dimension; a++)
    text_append(&values[0], "%s%d", a ? "," : "", rung->cells[a]);
  text_append(&values[1], "%d", rung->degree);
  text_append(&values[2], "%.2g", rung->tolerance);
  for (int n = 0; n < LENGTH(chosen); n++)
    choose(&options, is_reference ? NULL : options_find(&request->options, chosen[n]), chosen[n],
           &values[n]);
  for (int a = 0; a < MAX_AXES; a++)
    if (runner->gradings[a].length && (is_reference || !options_find(&request->options, "cells")))
      choose(&options, NULL, gradings[a], &runner->gradings[a]);
  for (int n = 0; n < LENGTH(chosen); n++) text_destroy(&values[n]);
  return options;
}

/* Each run has a set-up of its own, which is short however long the search has been. */
static void restart_set_up_clock(MPI_Comm comm) {
  SetUpMonitor *const monitor = set_up_monitor(comm);
  monitor->start_clock = monitor->shown_clock = MPI_Wtime();
}

static PetscErrorCode launch(Runner *runner, Settings *settings, const char *checkpoint,
                             Trial *trial) {
  Observer *const observer = runner->observer;
  MPI_Comm comm = runner->request->comm;
  Trial *const outer = observer->trial;
  const Record record = observer->record;
  Problem problem = {0};
  WarningLog log;
  warnings_attach(comm, &log);
  issue_warning(comm, "%s", text_string(&runner->request->warnings));
  if (trial->is_dry) settings->steady.eigenvalues = 0;
  settings->run.overwrite |= runner->has_written;
  runner->has_written |= !trial->is_dry;
  observer->trial = trial;
  observer->record.count = 0;
  restart_set_up_clock(comm);
  const PetscErrorCode code = runner->launch(comm, settings, checkpoint, observer, &problem);
  observer->trial = outer;
  if (trial->is_dry) observer->record = record;
  if (!trial->is_dry && !trial->is_judged && !trial_is_overdue(trial) && code != BAD_INPUT)
    warnings_release(comm);
  warnings_detach(comm);
  if (code && code != BAD_INPUT && code != RUN_FAILED && code != SET_UP_STOPPED) return code;
  PetscCall(problem_destroy(&problem));
  return code;
}

PetscErrorCode run_rung(Runner *runner, const Rung *rung, bool is_reference, Trial *trial) {
  Request *const request = runner->request;
  OptionList options = options_for(runner, rung, is_reference);
  Settings settings = {0};
  PetscErrorCode code = request_read_settings(request, &options, &settings);
  if (!code) code = launch(runner, &settings, is_reference ? NULL : request->checkpoint, trial);
  settings_destroy(&settings);
  options_destroy(&options);
  if (code) return code;
  REQUIRE_INPUT(trial->is_judged || !trial_is_overdue(trial), "this mesh takes too long");
  PetscCheck(!trial->is_dry || trial->is_judged, PETSC_COMM_SELF, SET_UP_STOPPED,
             "a trial was stopped");
  return PETSC_SUCCESS;
}

Refinement refinement_create(Runner *runner, bool is_reference, double goal, int degree,
                             bool keeps_cells) {
  enum { FIRST_DEGREE = 2 };
  const Settings *const settings = &runner->request->settings;
  const int dimension = settings->mesh.dimension;
  Refinement refinement = {.runner = runner, .is_reference = is_reference, .next = CLIMB_ON};
  Ladder *const ladder = &refinement.ladder;
  *ladder = (Ladder){.dimension = dimension,
                     .raises_degree = keeps_cells,
                     .goal = goal,
                     .most_work = MOST_WORK,
                     .hopeless_work = HOPELESS_WORK,
                     .estimate = NAN};
  ladder->rung.degree = keeps_cells ? FIRST_DEGREE
                        : degree    ? degree
                                    : ladder_degree(dimension, goal);
  ladder->rung.tolerance = FIRST_TOLERANCE;
  for (int a = 0; a < dimension; a++) {
    ladder->rung.cells[a] = settings->mesh.axis[a].cells;
  }
  if (!keeps_cells) first_mesh_choose(runner->request, ladder, runner->gradings);
  refinement.clock = MPI_Wtime();
  return refinement;
}

PetscErrorCode refinement_destroy(Refinement *refinement) {
  return solution_destroy(&refinement->solution);
}

/* The work that fits into -max_wall_time at the pace of the last run, as the first rank sees it. */
static PetscErrorCode limit_work(Refinement *refinement) {
  const Runner *const runner = refinement->runner;
  const double seconds = runner->request->settings.run.max_wall_time, clock = MPI_Wtime();
  Ladder *const ladder = &refinement->ladder;
  if (seconds > 0)
    ladder->most_work = WALL_SHARE * (runner->observer->start_clock + seconds - clock) *
                        ladder->outcome.work / (clock - refinement->clock);
  refinement->clock = clock;
  PetscCallMPI(MPI_Bcast(&ladder->most_work, 1, MPI_DOUBLE, 0, runner->request->comm));
  return PETSC_SUCCESS;
}

static void show_trial(const Refinement *refinement) {
  const Ladder *const ladder = &refinement->ladder;
  Text text = {0};
  if (ladder->count > 1)
    text_append(&text, ": differs from the last by %.2g", ladder->outcome.difference);
  if (ladder->count > 2) text_append(&text, ", error about %.2g", ladder->estimate);
  print_line(refinement->runner->request->comm, "  %-19s %s%s",
             refinement->is_reference ? "reference" : "trial",
             rung_name(&ladder->rung, ladder->dimension).text, text_string(&text));
  text_destroy(&text);
}

/* Once, when equal cells become many while most of them have little to resolve. */
static void suggest_adapt(Refinement *refinement) {
  static const int MANY_CELLS[MAX_AXES] = {300, 60, 30}; /* along an axis, by dimension */
  static const double FEW_LAYERS = 0.2;
  const Ladder *const ladder = &refinement->ladder;
  const Request *const request = refinement->runner->request;
  if (request->settings.adapt.moves_mesh || refinement->has_suggested_adapt) return;
  for (int a = 0; a < ladder->dimension; a++)
    refinement->has_suggested_adapt |= ladder->rung.cells[a] >= MANY_CELLS[ladder->dimension - 1] &&
                                       ladder->outcome.busy_share[a] < FEW_LAYERS;
  if (refinement->has_suggested_adapt)
    print_line(request->comm, "  %-19s %s", "hint",
               "few of these equal cells hold the detail, so -adapt may be much faster");
}

PetscErrorCode refinement_note(Refinement *refinement, Trial *trial) {
  Ladder *const ladder = &refinement->ladder;
  trial->outcome.difference = NAN;
  if (ladder->count)
    PetscCall(solution_distance(&refinement->solution, &trial->solution, trial->species,
                                trial->least_norms, &trial->outcome.difference));
  PetscCall(solution_destroy(&refinement->solution));
  refinement->solution = trial->solution;
  trial->solution = (Solution){0};
  refinement->last_rung = ladder->rung;
  ladder_note(ladder, &trial->outcome);
  show_trial(refinement);
  PetscCall(limit_work(refinement));
  refinement->next = ladder_climb(ladder);
  if (refinement->next != CLIMB_ENDED) suggest_adapt(refinement);
  return PETSC_SUCCESS;
}

static PetscErrorCode judge_dry_run(Trial *trial, double *estimate) {
  (void)estimate;
  return refinement_note(trial->context, trial);
}

/* Bad input after a run that was possible means that this mesh is too large, or takes too long. */
PetscErrorCode refinement_advance(Refinement *refinement) {
  Ladder *const ladder = &refinement->ladder;
  Trial trial = {.is_dry = true,
                 .judge = judge_dry_run,
                 .context = refinement,
                 .planned_work = ladder->allowed_work};
  const PetscErrorCode code =
      run_rung(refinement->runner, &ladder->rung, refinement->is_reference, &trial);
  if (code != BAD_INPUT && code != RUN_FAILED) return code;
  refinement->runner->observer->why = (Message){0};
  if (code == BAD_INPUT && ladder->count) {
    ladder->rung = refinement->last_rung;
    refinement->next = CLIMB_ENDED;
    return PETSC_SUCCESS;
  }
  if (code == RUN_FAILED)
    print_line(refinement->runner->request->comm, "  %-19s %s: failed",
               refinement->is_reference ? "reference" : "trial",
               rung_name(&ladder->rung, ladder->dimension).text);
  const Rung failed = ladder->rung;
  ladder_start_over(ladder);
  refinement->next = ++refinement->failures < MOST_FAILURES ? CLIMB_ON : CLIMB_ENDED;
  if (refinement->next == CLIMB_ENDED) ladder->rung = failed;
  return PETSC_SUCCESS;
}
