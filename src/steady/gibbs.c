#include "steady/gibbs.h"

#include "base/memory.h"
#include "formula/transform.h"
#include "steady/conservation.h"

/* Where the temperature is below this share of its largest, H' does not hold the density. */
static const double LEAST_TEMPERATURE = 1e-8;
/* The relative error of the mass at which the search for xi ends. */
static const double MASS_TOLERANCE = 1e-12;
enum { MOST_ITERATIONS = 40 };

/* With s = log(rho / (1 - rho / B)), xi is about OUTER + TEMPERATURE * s at each node. */
enum { TEMPERATURE, OUTER, LOGIT, PARTS };

bool species_has_gibbs_state(const Equation *equation, int a) {
  const Operator *const op = equation->op;
  const Model *const model = op->model;
  if (!species_is_at_equilibrium(equation, a) || !species_has_tails(op, a) ||
      equation->confinement->closed_count > 0 || model->bounds_sum ||
      (isfinite(model->upper_bound) && !op->vacuum.species[a].singular_when_full) ||
      model_has_cross_mobility(model) || !(equation->masses[a] > 0))
    return false;
  for (int axis = 0; axis < model->dimension; axis++) {
    const Expr factor = model->species[a].mobility_factor[axis][axis];
    if (!expr_is_constant(model->pool, factor) || factor == EXPR_ZERO) return false;
  }
  return true;
}

bool equation_has_gibbs_state(const Equation *equation) {
  for (int a = 0; a < equation->op->model->count; a++)
    if (!species_has_gibbs_state(equation, a)) return false;
  return true;
}

/* Sets the fields `parts`. Returns whether the temperature is positive everywhere. */
static bool linearise_xi(const System *system, int a, double *parts, double *largest_logit) {
  const Operator *const op = system->equation.op;
  const size_t size = op->mesh->layout.size;
  Pool *const pool = op->model->pool;
  const Expr rho = expr_variable(pool, VAR_DENSITY + a),
             inner = op->model->species[a].internal_potential;
  const Expr room = isfinite(op->model->upper_bound)
                        ? expr_shift(pool, expr_scale(pool, -1 / op->model->upper_bound, rho), 1)
                        : EXPR_ONE;
  Expr formulas[PARTS];
  formulas[TEMPERATURE] = expr_multiply(
      pool, room, expr_multiply(pool, rho, expr_derivative(pool, inner, VAR_DENSITY + a)));
  formulas[LOGIT] = expr_unary(pool, OP_LOG, expr_divide(pool, rho, room));
  formulas[OUTER] =
      expr_subtract(pool, inner, expr_multiply(pool, formulas[TEMPERATURE], formulas[LOGIT]));
  for (int k = 0; k < PARTS; k++) formulas[k] = vacuum_guard(&op->vacuum, formulas[k]);
  sample_once(op->mesh, pool, PARTS, formulas, system->equation.time, system->state, parts);
  const double *const potential = operator_whole_potential(op, system->potential);
  for (size_t n = 0; potential && n < size; n++) parts[OUTER * size + n] += potential[a * size + n];
  double largest[3] = {-INFINITY, -INFINITY, -INFINITY}; /* of T, -T and s */
  for (PetscInt n = 0; n < system->unknowns.count; n++) {
    if (system_variable(system, n) != a) continue;
    const double *const node = parts + system->unknowns.place[n] - a * size;
    largest[0] = fmax(largest[0], node[TEMPERATURE * size]);
    largest[1] = fmax(largest[1], isfinite(node[OUTER * size]) ? -node[TEMPERATURE * size] : 0);
    largest[2] = fmax(largest[2], node[LOGIT * size]);
  }
  MPI_Allreduce(MPI_IN_PLACE, largest, 3, MPI_DOUBLE, MPI_MAX, system->comm);
  *largest_logit = largest[2];
  return -largest[1] > LEAST_TEMPERATURE * largest[0];
}

/* Sets the species to the density at this xi, and sums its mass and the slope of that by xi. */
static PetscErrorCode fill(const System *system, int a, const double *parts, double xi, Vec u,
                           double sums[2]) {
  const Operator *const op = system->equation.op;
  const size_t size = op->mesh->layout.size;
  const double *volumes, bound = op->model->upper_bound;
  double *values;
  sums[0] = sums[1] = 0;
  PetscCall(VecGetArrayRead(system->volumes, &volumes));
  PetscCall(VecGetArray(u, &values));
  for (PetscInt n = 0; n < system->unknowns.count; n++) {
    if (system_variable(system, n) != a) continue;
    const double *const node = parts + system->unknowns.place[n] - a * size;
    values[n] = 1 / (exp((node[OUTER * size] - xi) / node[TEMPERATURE * size]) + 1 / bound);
    sums[0] += volumes[n] * values[n];
    sums[1] += volumes[n] * values[n] * (1 - values[n] / bound) / node[TEMPERATURE * size];
  }
  PetscCall(VecRestoreArray(u, &values));
  PetscCall(VecRestoreArrayRead(system->volumes, &volumes));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPI_DOUBLE, MPI_SUM, system->comm));
  return PETSC_SUCCESS;
}

/* Newton's method on the logarithm of the mass, from the xi that keeps the peak. */
static PetscErrorCode equilibrate(const System *system, int a, double *parts, Vec u, bool *is_set) {
  const size_t size = system->equation.op->mesh->layout.size;
  double xi = INFINITY, logit, sums[2];
  *is_set = false;
  if (!linearise_xi(system, a, parts, &logit)) return PETSC_SUCCESS;
  for (PetscInt n = 0; n < system->unknowns.count; n++) {
    if (system_variable(system, n) != a) continue;
    const double *const node = parts + system->unknowns.place[n] - a * size;
    xi = fmin(xi, node[OUTER * size] + node[TEMPERATURE * size] * logit);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &xi, 1, MPI_DOUBLE, MPI_MIN, system->comm));
  for (int n = 0; n < MOST_ITERATIONS && isfinite(xi) && !*is_set; n++) {
    PetscCall(fill(system, a, parts, xi, u, sums));
    const double excess = log(sums[0] / system->equation.masses[a]);
    *is_set = fabs(excess) <= MASS_TOLERANCE;
    xi -= excess * sums[0] / sums[1];
  }
  return PETSC_SUCCESS;
}

PetscErrorCode gibbs_state(const System *system, Vec u, Vec gibbs, bool *is_complete) {
  const Operator *const op = system->equation.op;
  double *const parts = mesh_create_fields(op->mesh, PARTS);
  Vec trial;
  *is_complete = true;
  PetscCall(VecDuplicate(u, &trial));
  PetscCall(VecCopy(u, gibbs));
  for (int a = 0; a < op->model->count; a++) {
    bool is_set = species_has_gibbs_state(&system->equation, a);
    PetscCall(VecCopy(gibbs, trial));
    if (is_set) PetscCall(equilibrate(system, a, parts, trial, &is_set));
    if (is_set) PetscCall(VecCopy(trial, gibbs));
    *is_complete &= is_set;
  }
  free(parts);
  PetscCall(VecDestroy(&trial));
  return laws_restore(system, gibbs);
}
