/* The public interface. */
#include "base/memory.h"
#include "base/set_up.h"
#include "base/warning.h"
#include "output/snapshot.h"
#include "run/accuracy.h"
#include "run/budget.h"
#include "run/moving_mesh.h"
#include "run/petsc_options.h"
#include "run/request.h"
#include "run/run.h"
#include "run/stopped_set_up.h"
#include "terminal/terminal.h"

#include <dgflow/dgflow.h>

struct Dgflow {
  MPI_Comm comm;
  char **arguments;
  int argument_count;
  UserFunction *functions;
  int function_count;
  Message misuse; /* of the calls that return nothing; dgflow_solve reports it */
  DgflowMonitor monitor;
  void *monitor_context;
  Observer observer;
};

static void call_monitor(void *context) {
  Dgflow *const flow = context;
  if (flow->monitor && flow->monitor(flow, flow->monitor_context)) dgflow_request_stop(flow);
}

Dgflow *dgflow_create(MPI_Comm comm) {
  Dgflow *const flow = allocate(1, sizeof *flow);
  flow->comm = comm;
  flow->observer.on_row = call_monitor;
  flow->observer.context = flow;
  return flow;
}

void dgflow_destroy(Dgflow *flow) {
  if (!flow) return;
  for (int n = 0; n < flow->argument_count; n++) free(flow->arguments[n]);
  free((void *)flow->arguments);
  free(flow->functions);
  free(flow);
}

void dgflow_add_arguments(Dgflow *flow, int count, const char *const words[]) {
  flow->arguments =
      reallocate((void *)flow->arguments, (size_t)flow->argument_count + count, sizeof(char *));
  for (int n = 0; n < count; n++) flow->arguments[flow->argument_count++] = copy_string(words[n]);
}

void dgflow_set_option(Dgflow *flow, const char *key, const char *value) {
  dgflow_add_arguments(flow, value ? 2 : 1, (const char *[]){key, value});
}

void dgflow_define_function(Dgflow *flow, const char *name, DgflowFunction value,
                            DgflowFunction derivative, void *context) {
  if (!value || !formula_name_is_free(name)) {
    message_set(
        &flow->misuse,
        "the function '%.100s' cannot be defined: it needs a callback, and a name of at most "
        "%d characters that is not built in.",
        name, MAX_NAME);
    return;
  }
  flow->functions =
      reallocate(flow->functions, (size_t)flow->function_count + 1, sizeof(UserFunction));
  UserFunction *const function = &flow->functions[flow->function_count++];
  *function = (UserFunction){"", value, derivative, context, NULL};
  snprintf(function->name, sizeof function->name, "%s", name);
}

void dgflow_set_monitor(Dgflow *flow, DgflowMonitor monitor, void *context) {
  flow->monitor = monitor;
  flow->monitor_context = context;
}

const char *dgflow_message(const Dgflow *flow) {
  return flow->observer.why.text;
}

double dgflow_value(const Dgflow *flow, const char *name) {
  return record_value(&flow->observer.record, name);
}

void dgflow_request_stop(Dgflow *flow) {
  flow->observer.stop_requested = 1;
}

/* The nodes do not depend on the ranks, so any number of them will do. */
static PetscErrorCode write_mesh(MPI_Comm comm, Settings *settings, Mesh *mesh) {
  for (int a = 0; a < MAX_AXES; a++) settings->mesh.axis[a].ranks = 0;
  PetscCall(budget_check_settings(comm, settings));
  PetscCall(mesh_create(comm, &settings->mesh, settings->model.pool, mesh));
  return snapshot_write_mesh(mesh, settings->run.mesh_file);
}

static PetscErrorCode launch(MPI_Comm comm, Settings *settings, const char *checkpoint,
                             Observer *observer, Problem *problem) {
  PetscCall(settings->adapt.moves_mesh && !checkpoint
                ? problem_create_adapted(comm, settings, problem)
                : problem_create(comm, settings, checkpoint, problem));
  PetscCall(require_movable(problem));
  PetscCall(petsc_options_require_used(&settings->resolved));
  if (!observer_is_dry(observer))
    print_settings(settings, &problem->stepper, &problem->confinement, &problem->memory);
  if (!observer->trial) warnings_release(comm);
  if (settings->run.check_only) {
    print_line(comm, "\nThe input is valid. Nothing was run.");
    return PETSC_SUCCESS;
  }
  return run_problem(problem, checkpoint, observer);
}

static PetscErrorCode build_and_run(Request *request, Observer *observer, Problem *problem) {
  Settings *const settings = &request->settings;
  PetscCall(request_settle(request));
  issue_warning(request->comm, "%s", text_string(&request->warnings));
  if (settings->run.max_wall_time > 0)
    set_up_monitor(request->comm)->deadline = observer->start_clock + settings->run.max_wall_time;
  if (settings->run.mesh_file) return write_mesh(request->comm, settings, &problem->mesh);
  PetscCall(petsc_options_set(&settings->resolved));
  if (settings->adapt.accuracy > 0) return solve_to_accuracy(request, observer, launch);
  return launch(request->comm, settings, request->checkpoint, observer, problem);
}

/* A defect may strike one rank alone, and the others would wait for it for ever. */
static void abort_on_defect(MPI_Comm comm, PetscErrorCode code, const Message *why) {
  int size;
  MPI_Comm_size(comm, &size);
  if (!code || code == BAD_INPUT || code == RUN_FAILED || size == 1) return;
  fprintf(stderr, "dgflow: error %d in PETSc or MPI: %s\n", (int)code, why->text);
  MPI_Abort(comm, DGFLOW_FAILED);
}

static DgflowStatus solve_under_petsc(Request *request, Observer *observer) {
  PetscBool was_running = PETSC_FALSE;
  if (PetscInitialized(&was_running) ||
      (!was_running && petsc_start(request->comm, &request->options)) ||
      capture_failures(&observer->why)) {
    message_set(&observer->why, "PETSc could not start. Check the options that are meant for it.");
    return DGFLOW_BAD_INPUT;
  }
  Problem problem = {0};
  SetUpMonitor monitor;
  set_up_attach(request->comm, &observer->stop_requested, &monitor);
  PetscErrorCode code = build_and_run(request, observer, &problem);
  set_up_detach(request->comm);
  if (code == SET_UP_STOPPED) {
    observer->why = (Message){0};
    warnings_release(request->comm);
    code = conclude_stopped_set_up(request->comm, &request->settings, observer);
  }
  abort_on_defect(request->comm, code, &observer->why);
  if (code && problem.settings) mention_density_tables(request->pool, &observer->why);
  const bool is_tidy =
      !problem_destroy(&problem) && !PetscPopErrorHandler() &&
      !(was_running ? petsc_options_clear(&request->settings.resolved) : PetscFinalize());
  if (!code && !is_tidy) {
    message_set(&observer->why, "PETSc could not finish. Check the options that are meant for it.");
    code = RUN_FAILED;
  }
  return !code ? DGFLOW_OK : code == BAD_INPUT ? DGFLOW_BAD_INPUT : DGFLOW_FAILED;
}

/* Returns whether the options ask for nothing but -help or -version. */
static bool answer_question(const Request *request) {
  const bool wants_help = options_find(&request->options, "help") != NULL;
  const bool wants_version = options_find(&request->options, "version") != NULL;
  if (wants_version && is_first_rank(request->comm)) print_version();
  if (wants_help && is_first_rank(request->comm)) print_help(stdout);
  return wants_help || wants_version;
}

DgflowStatus dgflow_solve(Dgflow *flow) {
  Observer *const observer = &flow->observer;
  Request request = {.comm = flow->comm,
                     .functions = functions_create(flow->functions, flow->function_count)};
  DgflowStatus status = DGFLOW_BAD_INPUT;
  WarningLog warnings;
  warnings_attach(flow->comm, &warnings);
  observer->start_clock = MPI_Wtime();
  observer->record.count = 0;
  observer->solve_seconds = 0;
  observer->why = flow->misuse;
  if (!flow->argument_count && !flow->misuse.text[0]) {
    if (is_first_rank(flow->comm)) print_help(stdout);
    fflush(stdout);
    message_set(&observer->why, "no options were given. Name an options file, as in dgflow "
                                "pks.opts; -help lists the options.");
  }
  if (!observer->why.text[0] && request_read(&request, flow->argument_count,
                                             (const char *const *)flow->arguments, &observer->why))
    status = answer_question(&request) ? DGFLOW_OK : solve_under_petsc(&request, observer);
  request_destroy(&request);
  warnings_detach(flow->comm);
  observer->stop_requested = 0;
  return status;
}
