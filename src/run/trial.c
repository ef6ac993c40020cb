#include "run/trial.h"

#include "adapt/layers.h"
#include "time/controller.h"
#include "time/error_norm.h"

#include <float.h>

/* What a step costs on the smallest mesh, in nodes. */
static const double OVERHEAD_NODES = 300;

/* A species of a system that has fallen to this share of its largest mass counts as extinct. */
static const double EXTINCT_MASS = 1e-6;

/* The rounding of one step, in units of the machine's precision. */
static const double STEP_ROUNDING = 8;

/* A solution has come to rest once it changes by no more than this share of its mass. */
static const double LAST_CHANGE = 0.01;

static void extend_path(Path *path, double time, double change) {
  path->total += change;
  if (path->steps++ % ((int64_t)1 << path->thinnings)) return;
  if (path->count == PATH_POINTS) {
    path->count /= 2;
    path->thinnings++;
    for (size_t n = 0; n < PATH_POINTS / 2; n++) {
      path->time[n] = path->time[2 * n];
      path->length[n] = path->length[2 * n];
    }
  }
  path->time[path->count] = time;
  path->length[path->count++] = path->total;
}

/* From the start. It is 0 if the solution has hardly moved at all. */
static double rest_time(const Path *path, double span) {
  const double length = path->total - LAST_CHANGE;
  double later_time = span, later_length = path->total;
  for (int n = path->count - 1; n >= 0 && length > LAST_CHANGE; n--) {
    if (path->length[n] <= length)
      return path->time[n] + (later_time - path->time[n]) * (length - path->length[n]) /
                                 (later_length - path->length[n]);
    later_time = path->time[n];
    later_length = path->length[n];
  }
  return 0;
}

static double work_of_stage(const Operator *op) {
  return (double)mesh_node_count(op->mesh) * model_components(op->model) /
             mesh_rank_count(op->mesh) +
         OVERHEAD_NODES;
}

/* This rank's part. */
static double rough_mass(const Stepper *stepper, int a) {
  const Operator *const op = stepper->op;
  const Layout *const layout = &op->mesh->layout;
  double mass = 0;
  for (int n = 0; n < op->graph.owned_count; n++) {
    const size_t cell = op->graph.owned[n];
    const double *const rho = stepper->state + a * layout->size + layout_cell_start(layout, cell);
    for (int p = 0; op->plan.smooth[a][cell] == 0 && p < layout->cell_nodes; p++)
      mass += op->graph.volume[cell] * op->mesh->metrics.node_weight[p] *
              rho[(size_t)p * layout->lanes];
  }
  return mass;
}

void trial_note_step(Trial *trial, const Stepper *stepper) {
  const Operator *const op = stepper->op;
  const Method *const method = controller_method(stepper);
  const Progress *const progress = &stepper->progress;
  const int64_t attempts = progress->steps + progress->rejected_steps;
  trial->outcome.work += (double)(attempts - trial->attempts) *
                         method->cost(stepper, progress->last_dt) * work_of_stage(op);
  trial->attempts = attempts;
  double change = 0;
  for (int a = 0; a < op->model->count; a++) {
    const double error = stepper->latest.sum.error[a] / method->overestimate;
    const double mass = fabs(stepper->latest.sum.mass[a]);
    trial->largest_mass[a] = fmax(trial->largest_mass[a], mass);
    if (!(error > 0 && mass > 0)) continue;
    trial->outcome.rough_mass = fmax(trial->outcome.rough_mass, rough_mass(stepper, a) / mass);
    trial->total[a] += error / mass;
    trial->lag[a] += progress->last_dt * fmin(1, error / stepper->latest.sum.change[a]);
    const double rounding =
        error_of_rounding(stepper, method, &stepper->latest, progress->last_dt, a);
    if (error > rounding)
      trial->lag_in_motion[a] +=
          progress->last_dt * fmin(1, (error - rounding) / stepper->latest.sum.change[a]);
    change = fmax(change, stepper->latest.sum.change[a] / trial->largest_mass[a]);
  }
  extend_path(&trial->path, progress->time - stepper->settings.start, change);
}

bool trial_is_overdue(const Trial *trial) {
  static const double MOST_OVERRUN = 2;
  return trial->planned_work > 0 && trial->outcome.work > MOST_OVERRUN * trial->planned_work;
}

/* The errors of a small perturbation grow with it, so their sum is no bound on the error that the
 * lag makes. It is one for the lag of rounding, and in a run that ends at a peak and not at a time.
 */
static double time_error(const Trial *trial, const Stepper *stepper) {
  const bool ends_on_time = stepper->progress.time >= stepper->settings.end;
  double error = 0;
  for (int a = 0; a < trial->species; a++) {
    const double mass = fabs(stepper->latest.sum.mass[a]);
    if (!(mass > trial->least_norms[a] && trial->total[a] > 0)) continue;
    const double pace = stepper->latest.sum.change[a] / (mass * stepper->progress.last_dt);
    error = fmax(error, fmin(trial->total[a], trial->lag[a] * pace));
    if (ends_on_time) error = fmax(error, trial->lag_in_motion[a] * pace);
  }
  return error + STEP_ROUNDING * DBL_EPSILON * sqrt(1 + (double)stepper->progress.steps);
}

static PetscErrorCode measure_detail(const Stepper *stepper, int axis, Outcome *outcome) {
  const Mesh *const mesh = stepper->op->mesh;
  const int cells = mesh->axis[axis].cells;
  for (int n = 0; n < model_components(stepper->op->model); n++) {
    Layers layers;
    double top = 0;
    PetscCall(layers_measure(mesh, axis, stepper->state + n * mesh->layout.size, NULL, &layers));
    for (int i = 0; i < cells; i++) top += layers.sum[i].integral[mesh->degree];
    if (layers.norm > 0 && top / layers.norm > outcome->detail[axis]) {
      int busy = 0;
      for (int i = 0; i < cells; i++) busy += cells * layers.sum[i].integral[mesh->degree] > top;
      outcome->detail[axis] = top / layers.norm;
      outcome->busy_share[axis] = (double)busy / cells;
    }
    layers_destroy(&layers);
  }
  return PETSC_SUCCESS;
}

PetscErrorCode trial_conclude(Trial *trial, const Problem *problem, const History *history,
                              int64_t newton_steps, double *estimate) {
  const Operator *const op = &problem->op;
  Outcome *const outcome = &trial->outcome;
  int has_interface = false;
  trial->species = op->model->count;
  for (int a = 0; a < trial->species; a++) {
    trial->least_norms[a] = trial->species > 1 ? EXTINCT_MASS * trial->largest_mass[a] : 0;
    outcome->is_coarse |= history->resolution.species[a].finding.error > 0;
    for (int axis = 0; axis < MAX_AXES; axis++)
      has_interface |= op->roughness.interface[a][axis] != NULL;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &has_interface, 1, MPI_INT, MPI_LOR, op->mesh->comm));
  PetscCallMPI(
      MPI_Allreduce(MPI_IN_PLACE, &outcome->rough_mass, 1, MPI_DOUBLE, MPI_SUM, op->mesh->comm));
  outcome->has_interface = has_interface;
  outcome->is_coarse |= history->thin_layers != 0;
  outcome->is_blind = formula_check_told(problem->formula_check) || !isnan(history->collapse_time);
  outcome->work +=
      (double)(newton_steps + 1) * ROSENBROCK.cost(&problem->stepper, 0) * work_of_stage(op);
  if (problem->settings->steady.solves) memset(trial->total, 0, sizeof trial->total);
  outcome->span = problem->stepper.progress.time - problem->stepper.settings.start;
  outcome->rest_time =
      problem->settings->steady.solves ? 0 : rest_time(&trial->path, outcome->span);
  outcome->time_error = time_error(trial, &problem->stepper);
  for (int axis = 0; axis < op->mesh->dimension; axis++)
    PetscCall(measure_detail(&problem->stepper, axis, outcome));
  PetscCall(solution_keep(op, &problem->settings->mesh, problem->stepper.state, &trial->solution));
  trial->is_judged = true;
  return trial->judge(trial, estimate);
}
