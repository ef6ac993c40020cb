#include "dg/tail_error.h"

/* A cell lies in a tail if it stays below this share of the peak. The others have their due weight
 * in the errors of mesh_error.h. */
static const double TAIL_LEVEL = 0.01;

/* A cell that leaves less than this share of the lightest mass is not worth its cost. */
static const double LEAST_WEIGHT = 1e-3;

/* The estimates of a cell are fitted to the bulk and to fronts. The error of a tail that survives a
 * loss is this many times larger, as runs against the method of images show. */
static const double SURVIVAL_FACTOR = 10;

bool tails_can_matter(const Operator *op) {
  return op->is_hybrid && (op->roughness.reaction.fields || op->extension);
}

double tail_error_at(const double errors[TAIL_DECADES], double share) {
  const double depth = fmin(TAIL_DECADES - 1, fmax(0, -log10(share)));
  const int k = (int)fmin(TAIL_DECADES - 2, depth);
  return pow(errors[k], k + 1 - depth) * pow(errors[k + 1], depth - k);
}

/* dF/drho of one species, or NULL if no source depends on the state. */
static const double *growth_field(const Operator *op, int species) {
  const double *const fields = op->roughness.reaction.fields;
  return fields ? fields + (2 * species + 1) * op->mesh->layout.size : NULL;
}

double tail_growth_rate(Operator *op, double time, const double *state, int species, double peak) {
  const Mesh *const mesh = op->mesh;
  double rate = 0;
  if (!op->is_hybrid || !forcing_at(&op->roughness.reaction, time, state)) return 0;
  for (int n = 0; n < mesh_owned_cells(mesh); n++) {
    const Cell cell = mesh_cell(mesh, n);
    double rho[MAX_CELL_NODES], growth[MAX_CELL_NODES];
    cell_read(mesh, &cell, state + species * mesh->layout.size, rho);
    cell_read(mesh, &cell, growth_field(op, species), growth);
    for (int p = 0; p < mesh->layout.cell_nodes; p++)
      if (rho[p] < TAIL_LEVEL * peak) rate = fmax(rate, growth[p]);
  }
  return rate;
}

static double profile_of(const Estimator *estimator, const CellValues *values, int quantity) {
  const Operator *const op = estimator->evolution->op;
  return op->roughness
      .profiles[(estimator->species * PROFILE_COUNT + quantity) * op->graph.count + values->place];
}

/* Finds q = -grad log(rho) at the highest node, around which the mass of a steep cell lies, and
 * returns its square. */
static double find_steepness(const Mesh *mesh, const CellValues *values, double q[MAX_AXES]) {
  const int top = values->highest;
  double square = 0;
  for (int axis = 0; axis < mesh->dimension; axis++) {
    const double *const node = mesh->axis[axis].basis.node;
    const int s = layout_node_along(&mesh->layout, top, axis), side = s ? -1 : 1;
    const double next = values->rho[top + side * layout_node_stride(&mesh->layout, axis)];
    const double distance =
        (node[s + side] - node[s]) * (values->cell.upper[axis] - values->cell.lower[axis]);
    q[axis] = log(values->rho[top] / next) / distance;
    square += q[axis] * q[axis];
  }
  return square;
}

/* Whether a tail that runs ahead of the bulk, by `reach` times q, passes a wall before the end. */
static bool leaves_domain(const Mesh *mesh, const Cell *cell, const double q[], double reach) {
  bool leaves = false;
  for (int a = 0; a < mesh->dimension && reach > 0; a++) {
    const Axis *const axis = &mesh->axis[a];
    const double end = (q[a] > 0 ? cell->lower[a] : cell->upper[a]) + reach * q[a];
    leaves |= !axis->periodic && (end < axis->faces[0] || end > axis->faces[axis->cells]);
  }
  return leaves;
}

/* Reads the densities, and returns whether the cell lies in a tail. */
static bool read_tail(const Estimator *estimator, int n, double peak, CellValues *values) {
  const Operator *const op = estimator->evolution->op;
  values->cell = mesh_cell(op->mesh, n);
  values->place = op->graph.owned[n];
  values->is_rough = op->plan.smooth[estimator->species][values->place] == 0;
  values->lowest = values->highest = 0;
  cell_read(op->mesh, &values->cell, estimator->evolution->state + estimator->offset, values->rho);
  for (int p = 0; p < op->mesh->layout.cell_nodes; p++) {
    if (values->rho[p] < values->rho[values->lowest]) values->lowest = p;
    if (values->rho[p] > values->rho[values->highest]) values->highest = p;
  }
  return op->plan.open[values->place] > 0 && values->rho[values->lowest] >= 0 &&
         values->rho[values->highest] > 0 && values->rho[values->highest] < TAIL_LEVEL * peak;
}

/* The source has no error in space, so it is taken out of the slope. */
static double error_of_rate(const Estimator *estimator, const double growth[], CellValues *values) {
  const Mesh *const mesh = estimator->mesh;
  cell_read(mesh, &values->cell, estimator->evolution->slope + estimator->offset, values->slope);
  values->fastest = 0;
  for (int p = 0; p < mesh->layout.cell_nodes; p++) {
    values->slope[p] -= growth[p] * values->rho[p];
    values->fastest = fmax(values->fastest, fabs(values->slope[p]));
  }
  return cell_error_estimate(estimator, values).rate;
}

/* Without diffusion or growth a tail goes the way of the bulk, and never takes its place. Nor does
 * one that an open wall absorbs first. Its speed along q is (rho_t / rho + D q^2) / |q|. */
static void add_cell(const Estimator *estimator, const Bulk *bulk, CellValues *values,
                     TailError *found) {
  const Mesh *const mesh = estimator->mesh;
  const Operator *const op = estimator->evolution->op;
  const double *const field = growth_field(op, estimator->species);
  double growth[MAX_CELL_NODES];
  memset(growth, 0, mesh->layout.cell_nodes * sizeof *growth);
  if (field) cell_read(mesh, &values->cell, field, growth);
  const double diffusivity = profile_of(estimator, values, PROFILE_DIFFUSIVITY) *
                             profile_of(estimator, values, PROFILE_FACTOR);
  const double gain = growth[values->highest] - fmax(0, bulk->growth_rate);
  if (!(diffusivity > 0 || gain > 0)) return;
  double q[MAX_AXES];
  const double square = find_steepness(mesh, values, q);
  const double spreading = diffusivity > 0 ? diffusivity * square : 0, rise = gain - spreading;
  const double mass = values->cell.volume * cell_mean(mesh, &values->cell, values->rho);
  const double log_share = log(mass / bulk->largest_mass) + rise * bulk->time_left;
  if (!(log_share + (TAIL_DECADES - 1) * M_LN10 > log(LEAST_WEIGHT))) return;
  const double error = (growth[values->highest] > 0 ? 1 : SURVIVAL_FACTOR) *
                       error_of_rate(estimator, growth, values) / mass;
  const double advance = values->slope[values->highest] / values->rho[values->highest] + spreading;
  const bool is_absorbed =
      op->extension && !(gain > 0) &&
      leaves_domain(mesh, &values->cell, q, advance * bulk->time_left / square);
  if (!isfinite(error) || is_absorbed) return;
  double share = exp(fmin(0, log_share));
  worst_cell_offer(&found->worst, &values->cell, error * share);
  for (int k = 0; k < TAIL_DECADES; k++) {
    found->rate_error[k] = fmax(found->rate_error[k], share * error);
    share = fmin(1, 10 * share);
  }
  found->growth_rate = fmax(found->growth_rate, growth[values->highest]);
}

PetscErrorCode tail_error_measure(const Evolution *evolution, int species, const Bulk *bulk,
                                  TailError *found) {
  const Mesh *const mesh = evolution->op->mesh;
  Evolution of_rates = *evolution;
  of_rates.is_judged = false;
  Estimator estimator = estimator_create(&of_rates, species);
  CellValues values = {0};
  *found = (TailError){.worst = NO_WORST_CELL};
  for (int n = 0; n < mesh_owned_cells(mesh); n++)
    if (read_tail(&estimator, n, bulk->peak, &values)) add_cell(&estimator, bulk, &values, found);
  estimator_destroy(&estimator);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, found->rate_error, TAIL_DECADES, MPI_DOUBLE, MPI_MAX,
                             mesh->comm));
  PetscCallMPI(
      MPI_Allreduce(MPI_IN_PLACE, &found->growth_rate, 1, MPI_DOUBLE, MPI_MAX, mesh->comm));
  return worst_cell_agree(mesh, &found->worst);
}
