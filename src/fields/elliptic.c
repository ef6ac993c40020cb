#include "fields/elliptic.h"

#include "base/memory.h"
#include "fields/constant_field.h"
#include "formula/transform.h"
#include "implicit/preconditioner.h"
#include "implicit/resolvent.h"

/* The errors of a solve are noise in the rate, so they stay close to rounding. */
static const double SOLVER_TOLERANCE = 1e-12;
/* Newton's method converges quadratically, so after a step this small it has arrived. */
static const double LAST_STEP = 1e-8;
enum { MOST_NEWTON_STEPS = 100 };

/* The work of a solve for one field, in stages. */
static const double BANDED_COST = 6, FACTORS_COST = 40, TWO_LEVEL_COST = 250, NEWTON_STEPS = 5;
/* That of a diagonalisation is its passes over the field, and each product of its transforms. */
static const double PASSES_COST = 4, PRODUCT_COST = 1.0 / 100;

struct Elliptic {
  Operator *op;
  unsigned direct, fields; /* the fields that are diagonalised, and the rest, as bits */
  Diagonalisation *solvers[MAX_SPECIES];
  bool is_linear, has_constant_matrix, has_matrix;
  int guess; /* the constant, 0 or 1, from which Newton's method last converged */
  Resolvent resolvent;
  double *step;
  PetscLogEvent event;
};

static void classify(Elliptic *elliptic, Expr formula) {
  Pool *const pool = elliptic->op->model->pool;
  for (int b = 0; elliptic->fields >> b; b++) {
    if (!(elliptic->fields >> b & 1)) continue;
    const Expr slope = expr_derivative(pool, formula, VAR_DENSITY + b);
    elliptic->has_constant_matrix &= !expr_uses(pool, slope, USES_STATE | USES_TIME);
    elliptic->is_linear &= !expr_uses(pool, slope, uses_variables(elliptic->fields));
  }
  Expr *switches;
  for (int n = expr_switches(pool, formula, &switches) - 1; n >= 0; n--)
    elliptic->is_linear &= !expr_uses(pool, switches[n], uses_variables(elliptic->fields));
  free(switches);
}

static PetscErrorCode remove_mean(const Operator *op, double *field) {
  double mean = operator_integrate(op, field, NULL) / mesh_volume(op->mesh);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &mean, 1, MPI_DOUBLE, MPI_SUM, op->mesh->comm));
  for (size_t n = 0; n < op->mesh->layout.size; n++) field[n] -= mean;
  return PETSC_SUCCESS;
}

/* Puts the step of Newton's method into `step`. */
static PetscErrorCode find_step(Elliptic *elliptic, double time, double *state, bool *converged) {
  const Operator *const op = elliptic->op;
  PetscCall(halo_exchange(&op->halo, state));
  extension_field_rate(op->extension, time, state, elliptic->step);
  for (int a = 0; elliptic->fields >> a; a++)
    if ((elliptic->fields >> a & 1) && model_field(op->model, a)->floats)
      PetscCall(remove_mean(op, elliptic->step + a * op->mesh->layout.size));
  if (!elliptic->has_matrix)
    PetscCall(resolvent_set(&elliptic->resolvent, time, state, NULL, NULL, 1));
  elliptic->has_matrix = elliptic->has_constant_matrix;
  return resolvent_solve(&elliptic->resolvent, elliptic->step, converged);
}

/* Returns the L1 norm of the step over that of the fields after it. */
static PetscErrorCode take_step(const Elliptic *elliptic, double *state, double *relative) {
  const Operator *const op = elliptic->op;
  const size_t size = op->mesh->layout.size;
  double sums[MAX_SPECIES][2][2] = {{{0}}};
  for (int a = 0; elliptic->fields >> a; a++) {
    if (!(elliptic->fields >> a & 1)) continue;
    for (size_t n = a * size; n < (a + 1) * size; n++) state[n] += elliptic->step[n];
    if (elliptic->is_linear) continue;
    operator_sum(op, elliptic->step + a * size, sums[a][0]);
    operator_sum(op, state + a * size, sums[a][1]);
  }
  *relative = 0;
  if (elliptic->is_linear) return PETSC_SUCCESS;
  PetscCallMPI(
      MPI_Allreduce(MPI_IN_PLACE, sums, 4 * MAX_SPECIES, MPI_DOUBLE, MPI_SUM, op->mesh->comm));
  for (int a = 0; a < MAX_SPECIES; a++)
    if (!(sums[a][0][1] <= *relative * sums[a][1][1])) *relative = sums[a][0][1] / sums[a][1][1];
  return PETSC_SUCCESS;
}

static void fill(const Elliptic *elliptic, double time, double *state, double value) {
  const size_t size = elliptic->op->mesh->layout.size;
  const unsigned fields = elliptic->direct | elliptic->fields;
  for (int a = 0; fields >> a; a++) {
    if (!(fields >> a & 1)) continue;
    for (size_t n = a * size; n < (a + 1) * size; n++) state[n] = value;
    walls_hold(&elliptic->op->extension->walls[a], time, state);
  }
}

/* The equation is linear, so one step of Newton's method solves it. */
static PetscErrorCode solve_directly(const Elliptic *elliptic, int a, double time, double *state,
                                     bool *is_solved) {
  const Operator *const op = elliptic->op;
  const size_t size = op->mesh->layout.size;
  double *const field = state + a * size, *const step = elliptic->step + a * size, sums[2];
  PetscCall(halo_exchange(&op->halo, state));
  extension_field_rate(op->extension, time, state, elliptic->step);
  PetscCall(diagonalisation_solve(elliptic->solvers[a], step));
  for (size_t n = 0; n < size; n++) field[n] += step[n];
  operator_sum(op, field, sums);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPI_DOUBLE, MPI_SUM, op->mesh->comm));
  *is_solved = isfinite(sums[1]);
  return PETSC_SUCCESS;
}

static PetscErrorCode solve_together(Elliptic *elliptic, double time, double *state,
                                     bool *is_solved) {
  double relative = INFINITY;
  for (int n = 0; n < MOST_NEWTON_STEPS && *is_solved && relative > LAST_STEP; n++) {
    PetscCall(find_step(elliptic, time, state, is_solved));
    PetscCall(take_step(elliptic, state, &relative));
  }
  *is_solved &= relative <= LAST_STEP;
  return PETSC_SUCCESS;
}

/* A power of the field has no slope at 0, so 1 is tried too. A field that floats has to start from
 * its mean. */
static PetscErrorCode solve_from_guesses(Elliptic *elliptic, double time, double *state,
                                         bool *is_solved) {
  const Operator *const op = elliptic->op;
  for (int tries = elliptic->is_linear ? 1 : 2; tries > 0; tries--) {
    for (int a = 0; !elliptic->is_linear && elliptic->fields >> a; a++) {
      if (!(elliptic->fields >> a & 1)) continue;
      const double guess = model_field(op->model, a)->floats ? 0 : elliptic->guess;
      for (size_t n = a * op->mesh->layout.size; n < (a + 1) * op->mesh->layout.size; n++)
        state[n] = guess;
      walls_hold(&op->extension->walls[a], time, state);
    }
    *is_solved = true;
    PetscCall(solve_together(elliptic, time, state, is_solved));
    if (*is_solved) break;
    elliptic->guess = !elliptic->guess;
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode solve(void *context, double time, double *state) {
  Elliptic *const elliptic = context;
  Message *const trouble = &elliptic->op->extension->trouble;
  bool is_solved = true;
  int latest = 0;
  PetscCall(PetscLogEventBegin(elliptic->event, 0, 0, 0, 0));
  fill(elliptic, time, state, 0);
  for (unsigned left = elliptic->direct; left && is_solved; left &= left - 1) {
    latest = __builtin_ctz(left);
    PetscCall(solve_directly(elliptic, latest, time, state, &is_solved));
  }
  if (elliptic->fields && is_solved) {
    latest = __builtin_ctz(elliptic->fields);
    PetscCall(solve_from_guesses(elliptic, time, state, &is_solved));
  }
  if (!is_solved) {
    fill(elliptic, time, state, NAN);
    message_set(trouble,
                "at t = %.10g the equation of the field %s could not be solved. Check that its "
                "source is defined, and does not grow with the field faster than diffusion and "
                "decay remove it; or give the field a small time scale.",
                time, model_name(elliptic->op->model, latest));
  }
  return PetscLogEventEnd(elliptic->event, 0, 0, 0, 0);
}

static PetscErrorCode create_direct_solvers(Elliptic *elliptic) {
  const Operator *const op = elliptic->op;
  for (int a = 0; elliptic->direct >> a; a++) {
    if (!(elliptic->direct >> a & 1)) continue;
    PetscCall(constant_field_create_solver(
        op->mesh, op->model, a, op->terms[TERM_FIELDS].plan->penalty, &elliptic->solvers[a]));
    op->extension->elliptic.cost +=
        PASSES_COST + PRODUCT_COST * diagonalisation_products(elliptic->solvers[a]);
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode create_general_solver(Elliptic *elliptic) {
  Operator *const op = elliptic->op;
  Resolvent *const resolvent = &elliptic->resolvent;
  bool is_exact = preconditioner_is_direct(op->mesh);
  PC pc;
  PetscCall(resolvent_create_for_fields(op, elliptic->fields, resolvent));
  PetscCall(KSPGetPC(resolvent->solver, &pc));
  if (elliptic->has_constant_matrix)
    PetscCall(preconditioner_make_exact(&resolvent->jacobian.unknowns, pc, &is_exact));
  if (is_exact && !resolvent->whole) PetscCall(KSPSetType(resolvent->solver, KSPPREONLY));
  op->extension->elliptic.cost += __builtin_popcount(elliptic->fields) *
                                  (elliptic->has_constant_matrix ? 1 : NEWTON_STEPS) *
                                  (preconditioner_is_direct(op->mesh) ? BANDED_COST
                                   : is_exact                         ? FACTORS_COST
                                                                      : TWO_LEVEL_COST);
  return resolvent_set_tolerance(resolvent, SOLVER_TOLERANCE);
}

PetscErrorCode elliptic_create(Operator *op, Elliptic **result) {
  const Model *const model = op->model;
  *result = NULL;
  if (!model_elliptic_fields(model)) return PETSC_SUCCESS;
  Elliptic *const elliptic = *result = allocate(1, sizeof *elliptic);
  elliptic->op = op;
  elliptic->direct = constant_fields(op->mesh, model);
  elliptic->fields = model_elliptic_fields(model) & ~elliptic->direct;
  elliptic->is_linear = elliptic->has_constant_matrix = true;
  elliptic->step = operator_create_state(op);
  for (int a = 0; elliptic->fields >> a; a++) {
    if (!(elliptic->fields >> a & 1)) continue;
    classify(elliptic, model_field(model, a)->reaction);
    for (int side = 0; side < MAX_SIDES; side++) classify(elliptic, model->walls[a][side].formula);
  }
  op->extension->elliptic = (EllipticSolver){solve, elliptic, 0};
  PetscCall(PetscLogEventRegister("FieldSolve", DM_CLASSID, &elliptic->event));
  PetscCall(create_direct_solvers(elliptic));
  return elliptic->fields ? create_general_solver(elliptic) : PETSC_SUCCESS;
}

PetscErrorCode elliptic_destroy(Elliptic *elliptic) {
  if (!elliptic) return PETSC_SUCCESS;
  for (int a = 0; a < MAX_SPECIES; a++) diagonalisation_destroy(elliptic->solvers[a]);
  if (elliptic->fields) PetscCall(resolvent_destroy(&elliptic->resolvent));
  free(elliptic->step);
  free(elliptic);
  return PETSC_SUCCESS;
}
