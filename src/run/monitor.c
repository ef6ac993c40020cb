#include "run/monitor.h"

#include "dg/line_error.h"
#include "formula/transform.h"
#include "run/force_check.h"

/* A resolved peak is nearly flat across its cell, and the cell holds little of the mass. Data that
 * start as a spike have not collapsed, hence the growth. */
static const double GROWTH = 3, PEAK_OVER_MEAN = 1.8, SHARE_OF_MASS = 0.4;

/* A high degree resolves a peak within one cell, as long as the last Legendre coefficient stays
 * below this share of the peak. */
static const double RESOLVED_TOP = 0.01;

static bool is_nonlinear(Pool *pool, Expr formula, int a) {
  return expr_uses(pool, expr_derivative(pool, formula, VAR_DENSITY + a), USES_STATE);
}

/* Whether a peak can feed itself. Otherwise it is as wide as V and b make it. */
static bool can_collapse(const Model *model, int a) {
  const Species *const species = &model->species[a];
  bool is_coupled = model_has_interaction(model) ||
                    expr_uses(model->pool, species->varying_confinement, USES_STATE);
  for (int axis = 0; axis < model->dimension; axis++)
    is_coupled |= expr_uses(model->pool, species->drift[axis], USES_STATE);
  for (int b = 0; b < model->count; b++)
    is_coupled |= b != a && expr_derivative(model->pool, species->internal_potential,
                                            VAR_DENSITY + b) != EXPR_ZERO;
  return is_coupled || is_nonlinear(model->pool, species->mobility, a) ||
         is_nonlinear(model->pool, species->source, a);
}

static bool is_concentrated(const Stepper *stepper, int a) {
  const StepSummary *const summary = &stepper->latest;
  const double peak = summary->largest.density[a];
  return peak > GROWTH * stepper->op->model->species[a].scale &&
         (peak > PEAK_OVER_MEAN * summary->largest.mean[a] ||
          summary->largest.cell_mass[a] > SHARE_OF_MASS * summary->sum.mass[a]);
}

/* The largest last Legendre coefficient on any line of this rank. */
static double largest_top_coefficient(const Mesh *mesh, const double *field) {
  const Layout *const layout = &mesh->layout;
  const LineRules rules = line_rules_create(&mesh->axis[0].basis);
  double largest = 0;
  for (int n = 0; n < mesh_owned_cells(mesh); n++) {
    const Cell cell = mesh_cell(mesh, n);
    double values[MAX_CELL_NODES], line[MAX_NODES];
    cell_read(mesh, &cell, field, values);
    for (int axis = 0; axis < mesh->dimension; axis++)
      for (int m = 0; m < layout->cell_nodes / layout->nodes[axis]; m++) {
        const double *const first = values + layout_line_start(layout, axis, m);
        const size_t stride = layout_node_stride(layout, axis);
        for (int s = 0; s < layout->nodes[axis]; s++) line[s] = first[s * stride];
        largest = fmax(largest, line_top_coefficient(&rules, line));
      }
  }
  return largest;
}

PetscErrorCode detect_collapse(const Stepper *stepper, bool *has_collapsed) {
  const Mesh *const mesh = stepper->op->mesh;
  *has_collapsed = false;
  for (int a = 0; a < stepper->op->model->count; a++) {
    if (!is_concentrated(stepper, a) || !can_collapse(stepper->op->model, a)) continue;
    double top = largest_top_coefficient(mesh, stepper->state + a * mesh->layout.size);
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &top, 1, MPI_DOUBLE, MPI_MAX, mesh->comm));
    *has_collapsed |= top > RESOLVED_TOP * stepper->latest.largest.density[a];
  }
  return PETSC_SUCCESS;
}

/* This evaluation of rho_t advances nothing, so it is not counted among the right-hand sides. */
PetscErrorCode monitor_resolution(Stepper *stepper, Reading reading, Resolution *resolution) {
  const Occasion occasion = {stepper->progress.time, (double)stepper->progress.steps,
                             stepper->settings.start, stepper->settings.end, reading};
  if (!resolution_is_due(resolution, &occasion)) return PETSC_SUCCESS;
  PetscCall(warn_of_blurred_kinks(stepper));
  const Evolution evolution = {stepper->op, stepper->state, stepper->next, stepper->potential.now,
                               resolution_judges(&occasion)};
  PetscCall(operator_rate(stepper->op, occasion.time, stepper->state, evolution.potential,
                          stepper->next));
  stepper->op->evaluations--;
  if (tails_can_matter(stepper->op))
    forcing_at(&stepper->op->roughness.reaction, occasion.time, stepper->state);
  return resolution_look(resolution, &evolution, &occasion);
}

PetscErrorCode require_valid_densities(const Stepper *stepper) {
  const Model *const model = stepper->op->model;
  for (int a = 0; a < model->count; a++)
    PetscCheck(
        stepper->latest.largest.density[a] <= model->species[a].largest_valid, PETSC_COMM_SELF,
        RUN_FAILED,
        "at t = %.10g the density reached %.6g, where the mobility is negative or H' falls or "
        "is undefined. If the model saturates, give -upper_bound.",
        stepper->progress.time, stepper->latest.largest.density[a]);
  return PETSC_SUCCESS;
}
