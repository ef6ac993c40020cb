#include "steady/tails.h"

#include "formula/transform.h"
#include "steady/conservation.h"

/* Each level lies this far below the last, which the tolerance of the solver has to cover. */
static const double LEVEL_RATIO = 1e-4;
/* The densities above this many levels are right as Newton's method has left them. */
enum { FIRST_DEPTH = 2 };

/* T, if the species rests in the state of Boltzmann and Gibbs on a connected domain; otherwise 0.
 */
static double gibbs_temperature(const Equation *equation, int a) {
  const Model *const model = equation->op->model;
  Pool *const pool = model->pool;
  const Species *const species = &model->species[a];
  const Expr rho = expr_variable(pool, VAR_DENSITY + a);
  const Expr temperature =
      expr_multiply(pool, rho, expr_derivative(pool, species->internal_potential, VAR_DENSITY + a));
  if (!species_is_at_equilibrium(equation, a) || !expr_is_constant(pool, temperature) ||
      equation->confinement->closed_count > 0 || isfinite(model->upper_bound) ||
      model_has_cross_mobility(model) || !(equation->masses[a] > 0))
    return 0;
  for (int axis = 0; axis < model->dimension; axis++) {
    const Expr factor = species->mobility_factor[axis][axis];
    if (!expr_is_constant(pool, factor) || factor == EXPR_ZERO) return 0;
  }
  return expr_value(pool, temperature);
}

/* Puts xi - T log(rho) of the species into the system's work state. */
static void find_outer_potential(const System *system, int a) {
  const Operator *const op = system->equation.op;
  const size_t size = op->mesh->layout.size;
  const Expr rest = vacuum_guard(
      &op->vacuum, expr_substitute(op->model->pool, op->model->species[a].internal_potential,
                                   VAR_DENSITY + a, EXPR_ONE));
  sample_once(op->mesh, op->model->pool, 1, &rest, system->equation.time, system->state,
              system->work + a * size);
  const double *const potential = operator_whole_potential(op, system->potential);
  for (size_t n = a * size; potential && n < (a + 1) * size; n++) system->work[n] += potential[n];
}

static PetscErrorCode set_gibbs_state(const System *system, int a, double temperature, Vec u) {
  const Unknowns *const unknowns = &system->unknowns;
  double lowest = INFINITY, *values;
  find_outer_potential(system, a);
  for (PetscInt n = 0; n < unknowns->count; n++)
    if (system_variable(system, n) == a) lowest = fmin(lowest, system->work[unknowns->place[n]]);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &lowest, 1, MPI_DOUBLE, MPI_MIN, system->comm));
  const double scale = system->units[a] / mesh_volume(unknowns->op->mesh);
  PetscCall(VecGetArray(u, &values));
  for (PetscInt n = 0; n < unknowns->count; n++)
    if (system_variable(system, n) == a)
      values[n] = scale * exp((lowest - system->work[unknowns->place[n]]) / temperature);
  return VecRestoreArray(u, &values);
}

PetscErrorCode tails_equilibrate(const System *system, Vec u, Vec gibbs, double *moved) {
  Vec change;
  PetscCall(VecDuplicate(u, &change));
  PetscCall(VecCopy(u, gibbs));
  for (int a = 0; a < system->equation.op->model->count; a++) {
    const double temperature = gibbs_temperature(&system->equation, a);
    if (temperature > 0) PetscCall(set_gibbs_state(system, a, temperature, gibbs));
  }
  PetscCall(laws_restore(system, gibbs));
  PetscCall(VecWAXPY(change, -1, u, gibbs));
  PetscCall(system_norm(system, change, moved));
  return VecDestroy(&change);
}

/* Multiplies v by `factor` where u is below the ceiling of its variable, and by 0 elsewhere. */
static PetscErrorCode restrict_to_tails(const System *system, Vec u, const double ceilings[],
                                        double factor, Vec v, bool *has_any) {
  const double *state, *volumes;
  double *values;
  *has_any = false;
  PetscCall(VecGetArrayRead(u, &state));
  PetscCall(VecGetArrayRead(system->volumes, &volumes));
  PetscCall(VecGetArray(v, &values));
  for (PetscInt n = 0; n < system->unknowns.count; n++) {
    const bool is_tail = fabs(state[n]) < ceilings[system_variable(system, n)];
    values[n] = is_tail ? factor * values[n] : 0;
    *has_any |= is_tail && values[n] != 0 && volumes[n] > 0;
  }
  PetscCall(VecRestoreArray(v, &values));
  PetscCall(VecRestoreArrayRead(system->volumes, &volumes));
  PetscCall(VecRestoreArrayRead(u, &state));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, has_any, 1, MPI_C_BOOL, MPI_LOR, system->comm));
  return PETSC_SUCCESS;
}

static PetscErrorCode take_gibbs_tails(const System *system, Vec u, const double peaks[],
                                       Vec gibbs) {
  double ceilings[MAX_STATE_VARIABLES] = {0}, moved, *values;
  const double *tails;
  for (int a = 0; a < system->equation.op->model->count; a++)
    ceilings[a] = pow(LEVEL_RATIO, FIRST_DEPTH) * peaks[a];
  PetscCall(tails_equilibrate(system, u, gibbs, &moved));
  PetscCall(VecGetArrayRead(gibbs, &tails));
  PetscCall(VecGetArray(u, &values));
  for (PetscInt n = 0; n < system->unknowns.count; n++)
    if (fmax(fabs(values[n]), tails[n]) < ceilings[system_variable(system, n)])
      values[n] = tails[n];
  PetscCall(VecRestoreArray(u, &values));
  return VecRestoreArrayRead(gibbs, &tails);
}

PetscErrorCode tails_resolve(Bordered *bordered, Vec u) {
  System *const system = bordered->system;
  const Operator *const op = system->equation.op;
  double peaks[MAX_STATE_VARIABLES], ceilings[MAX_STATE_VARIABLES] = {0};
  bool has_tails = true;
  Vec step, next;
  PetscCall(system_peaks(system, u, peaks));
  PetscCall(VecDuplicate(u, &step));
  PetscCall(VecDuplicate(u, &next));
  PetscCall(take_gibbs_tails(system, u, peaks, next));
  for (int depth = FIRST_DEPTH; has_tails; depth++) {
    const double level = pow(LEVEL_RATIO, depth);
    for (int a = 0; a < op->model->count; a++) {
      const bool is_open = species_has_tails(op, a) && gibbs_temperature(&system->equation, a) <= 0;
      ceilings[a] = is_open && level > op->vacuum.species[a].floor ? level * peaks[a] : 0;
    }
    PetscCall(system_evaluate(system, u, CELLS_AS_BEFORE, step));
    PetscCall(restrict_to_tails(system, u, ceilings, 1 / level, step, &has_tails));
    if (!has_tails) break;
    PetscCall(bordered_solve(bordered, step));
    if (!bordered->has_converged) break;
    PetscCall(restrict_to_tails(system, u, ceilings, level, step, &has_tails));
    PetscCall(system_advance(system, u, 1, step, next));
    PetscCall(VecCopy(next, u));
  }
  PetscCall(VecDestroy(&step));
  return VecDestroy(&next);
}
