#include "dg/mesh_error.h"

/* A parabola rises above the nodes by at most this share of its fall within a cell. A polynomial
 * that rises more overshoots at the edge of a plateau. */
static const double MOST_GAP = 0.25;

/* Cells below this share of the peak add too little to any error to be worth their cost. */
static const double LEAST_DENSITY = 1e-4;

/* Ripples count in the cells that reach this share of the peak. */
static const double NEAR_PEAK = 0.98;

typedef struct {
  double volume, mass, growth, moment[MAX_AXES];
} Integrals;

typedef struct {
  double deviation, activity, smooth, rough, jumps, missed_mass;
  double variance[MAX_AXES], missed_variance[MAX_AXES];
} Sums;

/* One pass over the cells of one species. */
typedef struct {
  const Evolution *evolution;
  const Mesh *mesh;
  int species;
  size_t offset; /* of the species in a state */
  Estimator estimator;
  Integrals whole;
  double peak;
  struct {
    double polynomial, plateau; /* of all polynomials, and of the cells' least values */
    double ripple;
  } highest;
  Sums sums;
  WorstCell *worst;
} Pass;

static size_t place_of(const Pass *pass, int n) {
  return pass->evolution->op->graph.owned[n];
}

static bool is_open(const Pass *pass, int n) {
  return pass->evolution->op->plan.open[place_of(pass, n)] > 0;
}

/* The centre of mass need not be exact, so each cell's mass sits at its centre. */
static PetscErrorCode integrate(Pass *pass) {
  const Mesh *const mesh = pass->mesh;
  Integrals *const whole = &pass->whole;
  for (int n = 0; n < mesh_owned_cells(mesh); n++) {
    if (!is_open(pass, n)) continue;
    const Cell cell = mesh_cell(mesh, n);
    double rho[MAX_CELL_NODES], slope[MAX_CELL_NODES], mass = 0, growth = 0;
    cell_read(mesh, &cell, pass->evolution->state + pass->offset, rho);
    cell_read(mesh, &cell, pass->evolution->slope + pass->offset, slope);
    for (int p = 0; p < mesh->layout.cell_nodes; p++) {
      mass += cell_share(mesh, &cell, p) * fabs(rho[p]);
      growth += cell_share(mesh, &cell, p) * slope[p];
      if (rho[p] > pass->peak) pass->peak = rho[p];
    }
    whole->volume += cell.volume;
    whole->mass += cell.volume * mass;
    whole->growth += cell.volume * growth;
    for (int axis = 0; axis < mesh->dimension; axis++)
      whole->moment[axis] += cell.volume * mass * (cell.lower[axis] + cell.upper[axis]) / 2;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, whole, (int)(sizeof *whole / sizeof(double)), MPI_DOUBLE,
                             MPI_SUM, mesh->comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &pass->peak, 1, MPI_DOUBLE, MPI_MAX, mesh->comm));
  return PETSC_SUCCESS;
}

/* Takes the growth of the whole out of the slope, as it has no error in space. Also adds the cell
 * to the norms. */
static void read_cell(Pass *pass, int n, CellValues *values) {
  const Mesh *const mesh = pass->mesh;
  const Integrals *const whole = &pass->whole;
  const double growth = whole->growth / whole->mass, mean = whole->mass / whole->volume;
  double deviation = 0, activity = 0;
  values->cell = mesh_cell(mesh, n);
  values->place = place_of(pass, n);
  values->is_rough = pass->evolution->op->plan.smooth[pass->species][values->place] == 0;
  values->lowest = values->highest = 0;
  values->fastest = 0;
  cell_read(mesh, &values->cell, pass->evolution->state + pass->offset, values->rho);
  cell_read(mesh, &values->cell, pass->evolution->slope + pass->offset, values->slope);
  for (int p = 0; p < mesh->layout.cell_nodes; p++) {
    values->slope[p] -= growth * values->rho[p];
    deviation += cell_share(mesh, &values->cell, p) * fabs(values->rho[p] - mean);
    activity += cell_share(mesh, &values->cell, p) * fabs(values->slope[p]);
    if (fabs(values->slope[p]) > values->fastest) values->fastest = fabs(values->slope[p]);
    if (values->rho[p] < values->rho[values->lowest]) values->lowest = p;
    if (values->rho[p] > values->rho[values->highest]) values->highest = p;
  }
  pass->sums.deviation += values->cell.volume * deviation;
  pass->sums.activity += values->cell.volume * activity;
}

static void add_peak(Pass *pass, const CellValues *values) {
  const double least = values->rho[values->lowest];
  if (least > pass->highest.plateau) pass->highest.plateau = least;
  if (values->rho[values->highest] >= NEAR_PEAK * pass->peak) {
    const double ripple = cell_ripple(&pass->estimator, values);
    pass->highest.ripple = fmax(pass->highest.ripple, ripple);
    worst_cell_offer(&pass->worst[ERROR_OF_RIPPLES], &values->cell, ripple);
  }
  if (2 * values->rho[values->highest] - least <= pass->peak) return;
  const double peak = cell_peak(&pass->estimator, values);
  pass->highest.polynomial = fmax(pass->highest.polynomial, peak);
  worst_cell_offer(&pass->worst[ERROR_OF_PEAK], &values->cell, peak - pass->peak);
}

static void add_errors(Pass *pass, CellValues *values) {
  const CellError error = cell_error_estimate(&pass->estimator, values);
  const ErrorKind rate = values->is_rough ? ERROR_OF_ROUGH_RATE : ERROR_OF_SMOOTH_RATE;
  Sums *const sums = &pass->sums;
  *(values->is_rough ? &sums->rough : &sums->smooth) += error.rate;
  sums->jumps += error.jumps;
  sums->missed_mass += error.missed_mass;
  for (int axis = 0; axis < pass->mesh->dimension; axis++) {
    sums->variance[axis] += error.variance[axis];
    sums->missed_variance[axis] += error.missed_variance[axis];
  }
  worst_cell_offer(&pass->worst[rate], &values->cell, error.rate);
  worst_cell_offer(&pass->worst[ERROR_OF_JUMPS], &values->cell, error.jumps);
  worst_cell_offer(&pass->worst[ERROR_OF_QUADRATURE], &values->cell, fabs(error.missed_mass));
}

static void add_cells(Pass *pass) {
  pass->estimator = estimator_create(pass->evolution, pass->species);
  for (int axis = 0; axis < pass->mesh->dimension; axis++)
    pass->estimator.centre[axis] = pass->whole.moment[axis] / pass->whole.mass;
  CellValues values = {0};
  for (int n = 0; n < mesh_owned_cells(pass->mesh); n++) {
    if (!is_open(pass, n)) continue;
    read_cell(pass, n, &values);
    if (values.rho[values.highest] < LEAST_DENSITY * pass->peak) continue;
    if (pass->evolution->is_judged) add_peak(pass, &values);
    add_errors(pass, &values);
  }
  estimator_destroy(&pass->estimator);
}

static double share_of(double part, double whole) {
  return whole > 0 ? fabs(part) / whole : 0;
}

static void conclude(const Pass *pass, MeshError *found) {
  const Sums *const sums = &pass->sums;
  found->mass = pass->whole.mass;
  found->peak = pass->peak;
  found->growth_rate = pass->whole.growth / found->mass;
  found->contrast = sums->deviation / found->mass;
  found->pace = sums->activity / found->mass;
  found->error[ERROR_OF_PEAK] = fmax(0, fmin(pass->highest.polynomial - pass->peak,
                                             MOST_GAP * (pass->peak - pass->highest.plateau))) /
                                pass->peak;
  /* Ripples cannot have raised the peak by more than it exceeds the highest plateau. */
  found->error[ERROR_OF_RIPPLES] =
      fmin(pass->highest.ripple, pass->peak - pass->highest.plateau) / pass->peak;
  found->error[ERROR_OF_JUMPS] = sums->jumps / found->mass;
  found->error[ERROR_OF_SMOOTH_RATE] = share_of(sums->smooth, sums->activity);
  found->error[ERROR_OF_ROUGH_RATE] = share_of(sums->rough, sums->activity);
  double *const quadrature = &found->error[ERROR_OF_QUADRATURE];
  *quadrature = share_of(sums->missed_mass, found->mass);
  for (int axis = 0; axis < pass->mesh->dimension; axis++) {
    const double missed = sums->missed_variance[axis];
    *quadrature = fmax(*quadrature, share_of(missed, sums->variance[axis] + fmax(0, missed)));
  }
}

PetscErrorCode mesh_error_measure(const Evolution *evolution, int species, MeshError *found) {
  const Mesh *const mesh = evolution->op->mesh;
  Pass pass = {.evolution = evolution,
               .mesh = mesh,
               .species = species,
               .offset = species * mesh->layout.size,
               .worst = found->worst};
  *found = (MeshError){0};
  for (int kind = 0; kind < ERROR_KINDS; kind++) found->worst[kind] = NO_WORST_CELL;
  PetscCall(integrate(&pass));
  if (!(pass.whole.mass > 0 && pass.peak > 0)) return PETSC_SUCCESS;
  add_cells(&pass);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &pass.sums, (int)(sizeof pass.sums / sizeof(double)),
                             MPI_DOUBLE, MPI_SUM, mesh->comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &pass.highest, 3, MPI_DOUBLE, MPI_MAX, mesh->comm));
  conclude(&pass, found);
  for (int kind = 0; kind < ERROR_KINDS; kind++)
    PetscCall(worst_cell_agree(mesh, &found->worst[kind]));
  return PETSC_SUCCESS;
}
