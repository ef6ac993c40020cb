#include "run/steady_run.h"

#include "base/simd.h"
#include "base/warning.h"
#include "dg/extension_check.h"
#include "dg/layer_error.h"
#include "output/steady_results.h"
#include "run/monitor.h"
#include "steady/newton.h"
#include "terminal/terminal.h"

/* All of Newton's first steps are shown, and then one in so many. */
enum { SHOWN_STEPS = 20 };

static PetscErrorCode refuse_stray_continuation(MPI_Comm comm, const char *checkpoint) {
  HdfFile file = hdf_open(comm, checkpoint);
  const bool is_stored = continuation_is_stored(&file);
  PetscCall(hdf_close(&file));
  REQUIRE_INPUT(!is_stored,
                "%s is that of a continuation, and its state belongs to another value of the "
                "parameter. Restart with the same -continue, or start from it with -initial_file.",
                checkpoint);
  return PETSC_SUCCESS;
}

PetscErrorCode steady_run_create(Recorder *recorder, Observer *observer, const char *checkpoint,
                                 SteadyRun *run) {
  Problem *const problem = recorder->problem;
  const SteadySettings *const steady = &problem->settings->steady;
  if (checkpoint && !*steady->parameter)
    PetscCall(refuse_stray_continuation(problem->mesh.comm, checkpoint));
  if (!steady->solves && !steady->eigenvalues) return PETSC_SUCCESS;
  REQUIRE_INPUT(!problem->settings->time.lacks_memory,
                "steady states and eigenvalues need the memory of implicit steps, %.0f MB a rank. "
                "Use fewer -cells, a lower -degree, or more machines.",
                problem->memory.implicit_bytes / 1e6);
  *run = (SteadyRun){recorder, observer, problem->settings, .residual = NAN};
  PetscCall(variants_create(problem, &run->variants));
  PetscCall(setting_create(&problem->op, problem->stepper.state, &run->setting));
  memcpy(run->variants.masses, problem->stepper.progress.mass, sizeof run->variants.masses);
  if (steady->eigenvalues || *steady->parameter) {
    PetscCall(krylov_start(&run->found_slepc_running));
    run->has_slepc = true;
  }
  return *steady->parameter ? continued_run_prepare(run, checkpoint) : PETSC_SUCCESS;
}

PetscErrorCode steady_run_destroy(SteadyRun *run) {
  if (!run->settings) return PETSC_SUCCESS;
  run->recorder->problem = run->variants.original;
  if (run->continuation) PetscCall(continuation_destroy(run->continuation));
  free(run->continuation);
  text_destroy(&run->branches);
  text_destroy(&run->members);
  setting_destroy(&run->setting);
  PetscCall(variants_destroy(&run->variants));
  return run->has_slepc ? krylov_finish(run->found_slepc_running) : PETSC_SUCCESS;
}

/* Signals and clocks differ between ranks, so they agree first. */
bool steady_run_wants_stop(void *context) {
  SteadyRun *const run = context;
  const double limit = run->settings->run.max_wall_time;
  int wish = limit > 0 && MPI_Wtime() - run->observer->start_clock >= limit ? ENDING_WALL_TIME
             : run->observer->stop_requested                                ? ENDING_REQUEST
                                                                            : ENDING_NONE;
  MPI_Allreduce(MPI_IN_PLACE, &wish, 1, MPI_INT, MPI_MAX, steady_run_comm(run));
  run->interruption = (Ending)wish;
  return wish != ENDING_NONE;
}

static void show_step(void *context, int step, double dt, double change, double residual) {
  if ((step > SHOWN_STEPS && step % SHOWN_STEPS) ||
      observer_is_dry(((SteadyRun *)context)->observer))
    return;
  char length[32] = "Newton";
  if (isfinite(dt)) snprintf(length, sizeof length, "%.3g", dt);
  print_line(steady_run_comm(context), "%9d %10s %10.2e %10.2e", step, length, change, residual);
}

/* Without diffusion a state may come to rest on single nodes, where no polynomial shows an error.
 * Its effective volume, the square of its mass over the integral of its square, then lies below
 * that of a cell. */
static PetscErrorCode warn_of_point_masses(const Stepper *stepper) {
  static const double SHARE_OF_WIDTH = 0.7; /* the heaviest node of degree 2 has 2/3 */
  const Operator *const op = stepper->op;
  const StepSummary *const latest = &stepper->latest;
  for (int a = 0; a < op->model->count; a++) {
    const double *const rho = stepper->state + a * op->mesh->layout.size;
    const double cell = latest->largest.cell_mass[a] / latest->largest.mean[a];
    double square = operator_integrate(op, rho, rho);
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &square, 1, MPI_DOUBLE, MPI_SUM, op->mesh->comm));
    if (!species_has_tails(op, a) && !op->mesh->radial && mesh_cell_count(op->mesh) > 1 &&
        pow(latest->sum.mass[a], 2) < pow(SHARE_OF_WIDTH, op->mesh->dimension) * cell * square)
      issue_warning(op->mesh->comm,
                    "the steady state of %s is narrower than a cell, so its peak depends on the "
                    "mesh. It may be a point mass; otherwise use more -cells.",
                    op->model->species[a].name);
  }
  return PETSC_SUCCESS;
}

PetscErrorCode steady_run_adopt(SteadyRun *run, const Equation *equation, const double *state,
                                bool is_result) {
  Recorder *const recorder = run->recorder;
  PetscCall(variants_adopt(&run->variants, equation, state, &recorder->problem));
  Stepper *const stepper = &recorder->problem->stepper;
  recorder->record->count = 0;
  PetscCall(recorder_add_row(recorder));
  if (!observer_is_dry(run->observer)) run->observer->on_row(run->observer->context);
  if (!is_result) return PETSC_SUCCESS;
  const double time = stepper->progress.time;
  const Evolution evolution = {stepper->op, stepper->state, stepper->next, stepper->potential.now,
                               true};
  PetscCall(operator_rate(stepper->op, time, stepper->state, evolution.potential, stepper->next));
  /* At rest the rate is rounding, and says nothing of the mesh. */
  memset(stepper->next, 0, stepper->op->size * sizeof(double));
  PetscCall(resolution_look(&recorder->history.resolution, &evolution,
                            &(Occasion){time, 0, time, time, READ_AS_RESULT}));
  /* A mesh that moves may yet resolve a layer, so run.c looks for those once it stays. */
  if (!run->settings->adapt.moves_mesh)
    PetscCall(
        warn_of_thin_layers(stepper->op, time, stepper->state, &recorder->history.thin_layers));
  PetscCall(warn_of_point_masses(stepper));
  PetscCall(extension_check(stepper->op, time, stepper->state, true, RUN_FAILED));
  return require_valid_densities(stepper);
}

/* The new state takes the place of the last snapshot, whose time it shares. Only it is judged,
 * because the errors of the way there leave no trace in it. */
static PetscErrorCode record_solution(SteadyRun *run, const System *system, bool is_steady) {
  History *const history = &run->recorder->history;
  const double time = system->equation.time;
  Equation original = system->equation;
  original.owner = run->variants.original;
  history->row_step = -1;
  if (is_steady) {
    history->resolution = (Resolution){0};
    history->collapse_time = NAN;
  }
  PetscCall(
      steady_run_adopt(run, is_steady ? &system->equation : &original, system->state, is_steady));
  if (!is_steady) return PETSC_SUCCESS;
  if (history->snapshot_count && history->snapshot_times[history->snapshot_count - 1] == time)
    history->snapshot_count--;
  return recorder_add_snapshot(run->recorder, time);
}

/* A wall that holds a value takes the data's mass in its nodes at once. If no time has passed, that
 * mass still belongs to the guess. */
static double reclaim_mass(Stepper *stepper, int a) {
  double mass = 0;
  for (int side = 0; side < MAX_SIDES && stepper->progress.steps == 0; side++) {
    mass += stepper->progress.walls.escaped[a][side];
    stepper->progress.walls.escaped[a][side] = 0;
  }
  return mass;
}

/* A species that has decayed on the way is still measured against its initial size. */
static PetscErrorCode take_state(SteadyRun *run, System *system, Vec *u) {
  Stepper *const stepper = &run->recorder->problem->stepper;
  const Equation equation = variants_base(&run->variants);
  const Model *const model = stepper->op->model;
  double masses[MAX_STATE_VARIABLES];
  Setting now;
  PetscCall(setting_create(stepper->op, stepper->state, &now));
  for (int v = 0; v < MAX_STATE_VARIABLES; v++)
    run->setting.reference[v] = fmax(run->setting.reference[v], now.reference[v]);
  setting_destroy(&now);
  PetscCall(system_create(&equation, &run->setting, system));
  PetscCall(VecDuplicate(system->volumes, u));
  PetscCall(unknowns_from_state(&system->unknowns, stepper->state, *u));
  PetscCall(system_integrals(system, *u, false, masses));
  for (int a = 0; a < model_components(model); a++)
    if (a >= model->count || !model_conserves_mass(model, a))
      system->equation.masses[a] = run->variants.masses[a] = masses[a] + reclaim_mass(stepper, a);
  return PETSC_SUCCESS;
}

static PetscErrorCode find_steady_state(SteadyRun *run, Ending *ending) {
  const NewtonMonitor monitor = {run, steady_run_wants_stop, show_step};
  NewtonResult result;
  System system;
  Vec u;
  PetscCall(take_state(run, &system, &u));
  if (!observer_is_dry(run->observer))
    print_line(steady_run_comm(run), "\n%9s %10s %10s %10s", "iteration", "dt", "change",
               "residual");
  PetscCall(newton_solve(&system, u, &monitor, &result));
  run->has_solved = true;
  run->newton_steps = result.steps;
  run->residual = result.residual;
  const bool is_steady = result.outcome == NEWTON_CONVERGED;
  if (is_steady && result.is_unsettled)
    issue_warning(steady_run_comm(run),
                  "the steady state may be one of many, or none, because " UNSETTLED_CAUSE);
  PetscErrorCode code = record_solution(run, &system, is_steady);
  PetscCall(system_destroy(&system));
  *ending = is_steady ? ENDING_STEADY : run->interruption;
  if (!code && is_steady && *run->settings->steady.parameter)
    code = continued_run_follow(run, u, ending);
  PetscCall(VecDestroy(&u));
  PetscCall(code);
  PetscCheck(result.outcome != NEWTON_FAILED, PETSC_COMM_SELF, RUN_FAILED, "%s", result.why.text);
  return PETSC_SUCCESS;
}

PetscErrorCode steady_run_solve(SteadyRun *run, Ending *ending) {
  if (!run->settings || !run->settings->steady.solves || ending_cause(*ending))
    return PETSC_SUCCESS;
  const unsigned saved = simd_flush_subnormals();
  const PetscErrorCode code =
      run->continuation ? continued_run_follow(run, NULL, ending) : find_steady_state(run, ending);
  simd_restore_subnormals(saved);
  return code;
}

PetscErrorCode steady_run_conclude(SteadyRun *run, Ending ending) {
  if (!run->settings) return PETSC_SUCCESS;
  if (run->has_solved) summary_add_newton(&run->members, run->residual, run->newton_steps);
  if (run->continuation) summary_add_bifurcations(&run->members, run->continuation);
  if (!run->settings->steady.eigenvalues || (ending != ENDING_FINISHED && ending != ENDING_STEADY))
    return PETSC_SUCCESS;
  return steady_run_find_modes(run, ending == ENDING_STEADY);
}
