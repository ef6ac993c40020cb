#include "steady/conservation.h"

#include "steady/small_matrix.h"

/* A sum of masses is constant if its rate is below this share of the rates that cancel in it. */
static const double BALANCED_SHARE = 1e-11;

/* The rates are tried on states that outnumber the masses. Their sizes cycle through these factors
 * on the mean densities at the start. */
enum { SPARE_TRIALS = 3, MOST_TRIALS = MAX_SPECIES + SPARE_TRIALS };
static const double TRIAL_SIZES[SPARE_TRIALS] = {1, 0.1, 10};

/* The rates of a sum of masses in all trial states. */
typedef struct {
  double weight[MAX_SPECIES];
  double rate[MOST_TRIALS];
  double turnover; /* the size of what cancels in them */
} Balance;

/* Smooth, positive and without symmetry. The phases are multiples of irrational numbers. */
static void set_trial_state(const System *system, int trial) {
  const Operator *const op = system->equation.op;
  const Mesh *const mesh = op->mesh;
  for (int v = 0; v < model_components(op->model); v++) {
    const double phase = (trial + 1) * cbrt(2.5 + v), mean = system->setting->reference[v];
    const double top = fmin(TRIAL_SIZES[trial % SPARE_TRIALS] * mean / mesh_volume(mesh),
                            op->model->upper_bound / op->model->count);
    for (int n = 0; n < mesh_owned_cells(mesh); n++) {
      const Cell cell = mesh_cell(mesh, n);
      double values[MAX_CELL_NODES], position[MAX_AXES];
      for (int p = 0; p < mesh->layout.cell_nodes; p++) {
        double wave = 0;
        cell_position(mesh, &cell, p, position);
        for (int axis = 0; axis < mesh->dimension; axis++)
          wave += sin(2 * M_PI * position[axis] / mesh->axis[axis].length + phase + axis);
        values[p] = top * (1 + fmod(phase, 1) + wave / 2 / mesh->dimension) / 3;
      }
      cell_write(mesh, &cell, values, system->state + v * mesh->layout.size);
    }
  }
}

/* The potential moves mass but makes none, so any will do. */
static PetscErrorCode measure_balances(const System *system, int trials, Balance balances[]) {
  const Equation *const equation = &system->equation;
  Vec rate;
  PetscCall(VecDuplicate(system->volumes, &rate));
  for (int trial = 0; trial < trials; trial++) {
    double sums[MAX_STATE_VARIABLES], sizes[MAX_STATE_VARIABLES];
    set_trial_state(system, trial);
    PetscCall(operator_rate(equation->op, equation->time, system->state, equation->potential->now,
                            system->work));
    PetscCall(unknowns_from_state(&system->unknowns, system->work, rate));
    PetscCall(system_integrals(system, rate, false, sums));
    PetscCall(system_integrals(system, rate, true, sizes));
    for (int a = 0; a < model_components(equation->op->model); a++) {
      const double size = TRIAL_SIZES[trial % SPARE_TRIALS];
      if (!isfinite(sizes[a])) continue;
      balances[a].rate[trial] = sums[a] / size;
      balances[a].turnover += sizes[a] / size;
    }
  }
  return VecDestroy(&rate);
}

static double product(const Balance *first, const Balance *second) {
  double sum = 0;
  for (int trial = 0; trial < MOST_TRIALS; trial++) sum += first->rate[trial] * second->rate[trial];
  return sum;
}

/* One step of Gram-Schmidt. A factor that is rounding is left out, so that a law names only its own
 * species. */
static void eliminate(Balance *balance, const Balance *other) {
  const double factor = product(balance, other) / product(other, other);
  if (fabs(factor) * sqrt(product(other, other)) <= BALANCED_SHARE * balance->turnover) return;
  for (int a = 0; a < MAX_SPECIES; a++) balance->weight[a] -= factor * other->weight[a];
  for (int trial = 0; trial < MOST_TRIALS; trial++)
    balance->rate[trial] -= factor * other->rate[trial];
  balance->turnover += fabs(factor) * other->turnover;
}

PetscErrorCode laws_find(System *system) {
  const Model *const model = system->equation.op->model;
  Laws *const laws = &system->laws;
  Balance balances[MAX_SPECIES] = {0};
  const Balance *changing[MAX_SPECIES];
  int count = 0;
  bool is_plain = laws->are_plain = true;
  for (int a = 0; a < model_components(model); a++)
    is_plain &=
        a < model->count ? model_conserves_mass(model, a) : model_field(model, a)->time_scale == 0;
  if (!is_plain)
    PetscCall(measure_balances(system, model_components(model) + SPARE_TRIALS, balances));
  for (int a = 0; a < model_components(model); a++) {
    Balance *const balance = &balances[a];
    const bool is_conserved = a < model->count && model_conserves_mass(model, a);
    balance->weight[a] = 1;
    for (int n = 0; n < count && !is_conserved; n++) eliminate(balance, changing[n]);
    const double rest = sqrt(product(balance, balance));
    laws->are_plain &= is_conserved || !(rest < BALANCED_SHARE * balance->turnover);
    if (is_conserved || rest < BALANCED_SHARE * balance->turnover)
      memcpy(laws->weight[laws->count++], balance->weight, sizeof balance->weight);
    else if (rest > 0)
      changing[count++] = balance;
  }
  return PETSC_SUCCESS;
}

/* How much each entry of u gives way when its mass is changed. A field gives way evenly. */
static PetscErrorCode find_yielding(const System *system, Vec u, double *yielding) {
  const Operator *const op = system->equation.op;
  const double *state, *freedom, volume = mesh_volume(op->mesh);
  PetscCall(VecGetArrayRead(u, &state));
  PetscCall(VecGetArrayRead(system->freedom, &freedom));
  for (PetscInt n = 0; n < system->unknowns.count; n++) {
    const int a = system_variable(system, n);
    yielding[n] =
        freedom[n] *
        (a < op->model->count
             ? fabs(state[n]) * (1 - system_filling(system, state, n) / op->model->upper_bound)
             : system->units[a] / volume);
  }
  PetscCall(VecRestoreArrayRead(system->freedom, &freedom));
  return VecRestoreArrayRead(u, &state);
}

/* The shares sum_l mu_l weight[l][a] of what each component can yield, with the multipliers mu that
 * give v the conserved sums of `masses`. */
static PetscErrorCode find_shares(const System *system, const double *yielding, const double *v,
                                  const double masses[], double shares[]) {
  const Laws *const laws = &system->laws;
  const double *volumes;
  double sums[2][MAX_SPECIES] = {{0}}, multipliers[SMALL_SIZE] = {0};
  SmallMatrix response = {.size = laws->count};
  PetscCall(VecGetArrayRead(system->volumes, &volumes));
  for (PetscInt n = 0; n < system->unknowns.count; n++) {
    const int a = system_variable(system, n);
    sums[0][a] += volumes[n] * v[n];
    sums[1][a] += volumes[n] * yielding[n];
  }
  PetscCall(VecRestoreArrayRead(system->volumes, &volumes));
  PetscCallMPI(
      MPI_Allreduce(MPI_IN_PLACE, sums, 2 * MAX_SPECIES, MPI_DOUBLE, MPI_SUM, system->comm));
  for (int l = 0; l < laws->count; l++)
    for (int a = 0; a < MAX_SPECIES; a++) {
      if (laws->weight[l][a] == 0) continue;
      multipliers[l] += laws->weight[l][a] * (masses[a] - sums[0][a]);
      for (int m = 0; m < laws->count; m++)
        response.entry[l][m] += laws->weight[l][a] * laws->weight[m][a] * sums[1][a];
    }
  small_solve(response, multipliers);
  for (int l = 0; l < laws->count; l++)
    for (int a = 0; a < MAX_SPECIES; a++) shares[a] += multipliers[l] * laws->weight[l][a];
  return PETSC_SUCCESS;
}

static PetscErrorCode impose(const System *system, Vec u, const double masses[], Vec v) {
  double shares[MAX_SPECIES] = {0}, *values;
  if (!system->laws.count) return PETSC_SUCCESS;
  PetscCall(find_yielding(system, u, system->yielding));
  PetscCall(VecGetArray(v, &values));
  PetscCall(find_shares(system, system->yielding, values, masses, shares));
  for (PetscInt n = 0; n < system->unknowns.count; n++)
    values[n] += shares[system_variable(system, n)] * system->yielding[n];
  return VecRestoreArray(v, &values);
}

PetscErrorCode laws_measure(const System *system, Vec v, double sums[]) {
  double masses[MAX_SPECIES] = {0};
  PetscCall(system_integrals(system, v, false, masses));
  for (int l = 0; l < system->laws.count; l++) {
    sums[l] = 0;
    for (int a = 0; a < MAX_SPECIES; a++) sums[l] += system->laws.weight[l][a] * masses[a];
  }
  return PETSC_SUCCESS;
}

PetscErrorCode laws_direction(const System *system, Vec u, int law, Vec direction) {
  double *values;
  PetscCall(VecGetArrayWrite(direction, &values));
  PetscCall(find_yielding(system, u, values));
  for (PetscInt n = 0; n < system->unknowns.count; n++)
    values[n] *= system->laws.weight[law][system_variable(system, n)];
  return VecRestoreArrayWrite(direction, &values);
}

PetscErrorCode laws_restore(const System *system, Vec u) {
  return impose(system, u, system->equation.masses, u);
}

PetscErrorCode laws_remove(const System *system, Vec u, Vec v) {
  return impose(system, u, (double[MAX_SPECIES]){0}, v);
}
