/* Steps that keep the densities within their bounds. */
#include "steady/conservation.h"

/* A step that would pass a bound at which H' is infinite leaves at most this share of the way. */
static const double KEPT_SHARE = 0.1;

/* Outside a compact support, a density below this share of its mean is what rounding has left. */
static const double EMPTY_SHARE = 1e-15;

/* The species of a cell follow each other in a vector. */
double system_filling(const System *system, const double *values, PetscInt entry) {
  const Operator *const op = system->equation.op;
  const PetscInt nodes = op->mesh->layout.cell_nodes;
  if (!op->model->bounds_sum) return values[entry];
  const PetscInt first = entry - system_variable(system, entry) * nodes;
  double sum = 0;
  for (PetscInt a = 0; a < op->model->count; a++) sum += values[first + a * nodes];
  return sum;
}

/* A tail that a step overshoots is reflected, because a small overshoot is the rounding of a value
 * that is far smaller still. */
static double hold_above_zero(const System *system, int a, double old, double value, double empty) {
  const Operator *const op = system->equation.op;
  if (op->roughness.keeps_smooth[a]) return value;
  if (!species_has_tails(op, a)) return value < empty * system->units[a] ? 0 : value;
  return value < 0 ? fmin(-value, KEPT_SHARE * old) : value;
}

/* Shortens the step at a node that it would overfill, for all species that count there. */
static void hold_below_bound(const System *system, const double *old, double *values, PetscInt n) {
  const Operator *const op = system->equation.op;
  const int a = system_variable(system, n), count = op->model->bounds_sum ? op->model->count : 1;
  const double bound = op->model->upper_bound, after = system_filling(system, values, n);
  if (!(after > bound) || (op->model->bounds_sum && a > 0)) return;
  const double before = fmin(bound, system_filling(system, old, n));
  const double gap = op->vacuum.species[a].singular_when_full
                         ? fmin(after - bound, KEPT_SHARE * (bound - before))
                         : 0;
  const double share = (bound - gap - before) / (after - before);
  for (PetscInt b = 0; b < count; b++) {
    const PetscInt at = n + b * op->mesh->layout.cell_nodes;
    values[at] = fmin(bound, old[at] + share * (values[at] - old[at]));
  }
}

PetscErrorCode system_advance(const System *system, Vec u, double factor, Vec step, Vec result) {
  const Operator *const op = system->equation.op;
  const double *old, *change, empty = EMPTY_SHARE / mesh_volume(op->mesh);
  double *values;
  PetscCall(VecGetArrayRead(u, &old));
  PetscCall(VecGetArrayRead(step, &change));
  PetscCall(VecGetArrayWrite(result, &values));
  for (PetscInt n = 0; n < system->unknowns.count; n++) {
    const int a = system_variable(system, n);
    values[n] = old[n] + factor * change[n];
    if (a < op->model->count) values[n] = hold_above_zero(system, a, old[n], values[n], empty);
  }
  for (PetscInt n = 0; n < system->unknowns.count && isfinite(op->model->upper_bound); n++)
    if (system_variable(system, n) < op->model->count) hold_below_bound(system, old, values, n);
  PetscCall(VecRestoreArrayWrite(result, &values));
  PetscCall(VecRestoreArrayRead(step, &change));
  PetscCall(VecRestoreArrayRead(u, &old));
  return laws_restore(system, result);
}
