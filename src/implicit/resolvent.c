#include "implicit/resolvent.h"

#include "base/memory.h"
#include "implicit/preconditioner.h"

/* A solve that takes longer counts as failed, and the step is tried again with a larger shift. */
enum { MOST_ITERATIONS = 120, RESTART = 30 };

/* Keeps the squares in the solver's norms within double precision. */
static const double LEAST_UNIT = 1e-100;

static PetscErrorCode multiply(Mat whole, Vec x, Vec y) {
  Resolvent *resolvent;
  PetscCall(MatShellGetContext(whole, (void *)&resolvent));
  PetscCall(VecPointwiseMult(resolvent->scratch, x, resolvent->column_scale));
  PetscCall(nonlocal_apply(&resolvent->jacobian.nonlocal, resolvent->scratch, y));
  PetscCall(VecPointwiseMult(y, y, resolvent->row_scale));
  return MatMultAdd(resolvent->jacobian.local, x, y, y);
}

static PetscErrorCode weigh_nodes(const Resolvent *resolvent) {
  const Unknowns *const unknowns = &resolvent->jacobian.unknowns;
  const Operator *const op = unknowns->op;
  const int nodes = op->mesh->layout.cell_nodes;
  double *masses, total;
  PetscCall(VecGetArrayWrite(resolvent->masses, &masses));
  for (PetscInt n = 0; n < unknowns->count; n += nodes) {
    const Cell cell = mesh_cell(op->mesh, (int)(n / unknowns->cell_size));
    for (int p = 0; p < nodes; p++) masses[n + p] = cell.volume * cell_share(op->mesh, &cell, p);
    if (masses[n] == 0) masses[n] = masses[n + 1]; /* the origin of a radial problem */
  }
  PetscCall(VecRestoreArrayWrite(resolvent->masses, &masses));
  PetscCall(VecMax(resolvent->masses, NULL, &total));
  return VecScale(resolvent->masses, 1 / total);
}

static PetscErrorCode create_solver(Resolvent *resolvent) {
  const Jacobian *const jacobian = &resolvent->jacobian;
  const Mesh *const mesh = jacobian->op->mesh;
  const PetscInt count = jacobian->unknowns.count;
  PC pc;
  if (nonlocal_acts(&jacobian->nonlocal)) {
    PetscCall(MatCreateShell(mesh->comm, count, count, PETSC_DECIDE, PETSC_DECIDE, resolvent,
                             &resolvent->whole));
    PetscCall(MatShellSetOperation(resolvent->whole, MATOP_MULT, (void (*)(void))multiply));
  }
  PetscCall(KSPCreate(mesh->comm, &resolvent->solver));
  KSP solver = resolvent->solver;
  PetscCall(KSPSetOperators(solver, resolvent->whole ? resolvent->whole : jacobian->local,
                            jacobian->local));
  PetscCall(KSPSetType(solver, preconditioner_is_direct(mesh) && !resolvent->whole ? KSPPREONLY
                                                                                   : KSPGMRES));
  PetscCall(KSPGMRESSetRestart(solver, RESTART));
  PetscCall(KSPSetTolerances(solver, PETSC_DEFAULT, 0, PETSC_DEFAULT, MOST_ITERATIONS));
  PetscCall(KSPGetPC(solver, &pc));
  PetscCall(preconditioner_set_up(&jacobian->unknowns, pc));
  /* The user's options are meant for the steps. */
  if (!(jacobian->unknowns.components & model_species(jacobian->op->model))) return PETSC_SUCCESS;
  PetscBool is_given;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-ksp_rtol", &is_given));
  resolvent->has_given_tolerance = is_given;
  return KSPSetFromOptions(solver);
}

static bool is_for_fields(const Resolvent *resolvent) {
  const Unknowns *const unknowns = &resolvent->jacobian.unknowns;
  return !(unknowns->components & model_species(unknowns->op->model));
}

static PetscErrorCode find_algebraic_rows(Resolvent *resolvent) {
  const Unknowns *const unknowns = &resolvent->jacobian.unknowns;
  const Operator *const op = unknowns->op;
  const unsigned elliptic = model_elliptic_fields(op->model);
  double *inertia;
  resolvent->is_free = allocate(unknowns->count, sizeof(bool));
  PetscCall(VecCopy(resolvent->masses, resolvent->inertia));
  PetscCall(VecGetArray(resolvent->inertia, &inertia));
  for (PetscInt n = 0; n < unknowns->count; n++) {
    const int a = unknown_species(unknowns, n), *const held_at =
                                                    op->extension ? op->extension->walls[a].held_at
                                                                  : NULL;
    const bool is_held =
        held_at && held_at[unknowns->place[n] - a * op->mesh->layout.size] != NOT_HELD;
    if (is_held || (elliptic >> a & 1)) inertia[n] = 0;
    resolvent->is_free[n] = is_for_fields(resolvent) ? !is_held : inertia[n] > 0;
  }
  return VecRestoreArray(resolvent->inertia, &inertia);
}

static PetscErrorCode complete(Resolvent *resolvent) {
  Vec *const vectors[] = {&resolvent->masses,       &resolvent->inertia,    &resolvent->row_scale,
                          &resolvent->column_scale, &resolvent->right_side, &resolvent->solution,
                          &resolvent->scratch};
  for (size_t n = 0; n < sizeof vectors / sizeof *vectors; n++)
    PetscCall(unknowns_create_vector(&resolvent->jacobian.unknowns, vectors[n]));
  PetscCall(weigh_nodes(resolvent));
  PetscCall(find_algebraic_rows(resolvent));
  return create_solver(resolvent);
}

PetscErrorCode resolvent_create(Operator *op, Potential *potential, Resolvent *resolvent) {
  *resolvent = (Resolvent){0};
  PetscCall(jacobian_create(op, potential, &resolvent->jacobian));
  return complete(resolvent);
}

PetscErrorCode resolvent_create_for_fields(Operator *op, unsigned fields, Resolvent *resolvent) {
  *resolvent = (Resolvent){0};
  PetscCall(jacobian_create_for_fields(op, fields, &resolvent->jacobian));
  return complete(resolvent);
}

PetscErrorCode resolvent_destroy(Resolvent *resolvent) {
  free(resolvent->is_free);
  Vec vectors[] = {resolvent->masses,       resolvent->inertia,    resolvent->row_scale,
                   resolvent->column_scale, resolvent->right_side, resolvent->solution,
                   resolvent->scratch};
  for (size_t n = 0; n < sizeof vectors / sizeof *vectors; n++) PetscCall(VecDestroy(&vectors[n]));
  PetscCall(KSPDestroy(&resolvent->solver));
  PetscCall(MatDestroy(&resolvent->whole));
  return jacobian_destroy(&resolvent->jacobian);
}

/* A field of 0 has no size of its own. An elliptic one counts as at least 1 on average, because its
 * errors show in the species that it drives. */
static PetscErrorCode find_units(const Resolvent *resolvent, const double *state,
                                 const double given[], double units[]) {
  const Operator *const op = resolvent->jacobian.op;
  const Model *const model = op->model;
  double sums[MAX_FIELDS][2] = {{0}};
  for (int a = 0; a < model_components(model); a++)
    units[a] = given && a < model->count ? fmax(given[a], LEAST_UNIT) : 1;
  if (!given || !model->field_count) return PETSC_SUCCESS;
  for (int n = 0; n < model->field_count; n++)
    operator_sum(op, state + (model->count + n) * op->mesh->layout.size, sums[n]);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2 * model->field_count, MPI_DOUBLE, MPI_SUM,
                             op->mesh->comm));
  for (int n = 0; n < model->field_count; n++) {
    const bool has_size = model->fields[n].time_scale > 0 && sums[n][1] > LEAST_UNIT;
    units[model->count + n] = has_size ? sums[n][1] : fmax(sums[n][1], mesh_volume(op->mesh));
  }
  return PETSC_SUCCESS;
}

/* The row scale holds the sign of -J, and the inverse of the shift, so that the diagonal of the
 * matrix is never far below 1. */
static PetscErrorCode set_scales(const Resolvent *resolvent, const double units[], double shift) {
  const Unknowns *const unknowns = &resolvent->jacobian.unknowns;
  const int nodes = unknowns->op->mesh->layout.cell_nodes;
  double *columns;
  PetscCall(VecGetArrayWrite(resolvent->column_scale, &columns));
  for (PetscInt n = 0; n < unknowns->count;)
    for (int a = 0; unknowns->components >> a; a++)
      for (int p = 0; (unknowns->components >> a & 1) && p < nodes; p++) columns[n++] = units[a];
  PetscCall(VecRestoreArrayWrite(resolvent->column_scale, &columns));
  PetscCall(VecPointwiseDivide(resolvent->row_scale, resolvent->masses, resolvent->column_scale));
  return VecScale(resolvent->row_scale, -1 / shift);
}

PetscErrorCode resolvent_set(Resolvent *resolvent, double time, double *state,
                             const double *potential, const double units[], double shift) {
  Mat local = resolvent->jacobian.local;
  resolvent->iterations = 0;
  PetscCall(jacobian_assemble(&resolvent->jacobian, time, state, potential));
  double sizes[MAX_SPECIES] = {0};
  resolvent->shift = shift;
  PetscCall(find_units(resolvent, state, units, sizes));
  PetscCall(set_scales(resolvent, sizes, shift));
  PetscCall(MatDiagonalScale(local, resolvent->row_scale, resolvent->column_scale));
  return MatDiagonalSet(local, resolvent->inertia, ADD_VALUES);
}

/* GMRES counts all nodes alike, but those near the origin have the largest values and hardly any
 * mass. A few more iterations make up for that, and halve the steps of a blow-up. */
static const double RADIAL_TIGHTENING = 1e-4, LEAST_TOLERANCE = 1e-12;

PetscErrorCode resolvent_set_tolerance(Resolvent *resolvent, double tolerance) {
  PetscReal absolute, divergence;
  PetscInt iterations;
  if (resolvent->has_given_tolerance) return PETSC_SUCCESS;
  if (resolvent->jacobian.op->mesh->radial)
    tolerance = fmax(RADIAL_TIGHTENING * tolerance, LEAST_TOLERANCE);
  PetscCall(KSPGetTolerances(resolvent->solver, NULL, &absolute, &divergence, &iterations));
  return KSPSetTolerances(resolvent->solver, tolerance, absolute, divergence, iterations);
}

/* Nothing depends on what has escaped, so it follows from the rest of the solution. */
static PetscErrorCode solve_tail(const Resolvent *resolvent, double *state) {
  const Operator *const op = resolvent->jacobian.op;
  const size_t size = op->mesh->layout.size, tail = model_variables(op->model) * size;
  memset(state + model_components(op->model) * size, 0,
         op->model->total_count * size * sizeof *state);
  for (size_t n = tail; n < op->size; n++) state[n] /= resolvent->shift;
  if (!model_has_open_species(op->model)) return PETSC_SUCCESS;
  PetscCall(VecPointwiseMult(resolvent->scratch, resolvent->solution, resolvent->column_scale));
  return nonlocal_add_outflux(&resolvent->jacobian.nonlocal, resolvent->scratch,
                              1 / resolvent->shift, state_tail(op, state));
}

PetscErrorCode resolvent_solve(Resolvent *resolvent, double *state, bool *converged) {
  const Unknowns *const unknowns = &resolvent->jacobian.unknowns;
  const double *scale, *solution;
  double *right_side;
  KSPConvergedReason reason;
  PetscInt iterations;
  PetscCall(VecGetArrayRead(resolvent->row_scale, &scale));
  PetscCall(VecGetArrayWrite(resolvent->right_side, &right_side));
  for (PetscInt n = 0; n < unknowns->count; n++)
    right_side[n] = resolvent->is_free[n] ? -scale[n] * state[unknowns->place[n]] : 0;
  PetscCall(VecRestoreArrayWrite(resolvent->right_side, &right_side));
  PetscCall(VecRestoreArrayRead(resolvent->row_scale, &scale));

  PetscCall(KSPSolve(resolvent->solver, resolvent->right_side, resolvent->solution));
  PetscCall(KSPGetConvergedReason(resolvent->solver, &reason));
  PetscCall(KSPGetIterationNumber(resolvent->solver, &iterations));
  resolvent->iterations += iterations;
  *converged = reason > 0;

  PetscCall(VecGetArrayRead(resolvent->column_scale, &scale));
  PetscCall(VecGetArrayRead(resolvent->solution, &solution));
  for (PetscInt n = 0; n < unknowns->count; n++)
    state[unknowns->place[n]] = resolvent->is_free[n] ? scale[n] * solution[n] : 0;
  PetscCall(VecRestoreArrayRead(resolvent->solution, &solution));
  PetscCall(VecRestoreArrayRead(resolvent->column_scale, &scale));
  return unknowns->op->extension && !is_for_fields(resolvent) ? solve_tail(resolvent, state)
                                                              : PETSC_SUCCESS;
}

/* An entry of a sparse matrix takes 12 bytes. The matrix, its factors and the work space of the
 * Galerkin product each hold a row, and the rest are vectors. */
double resolvent_bytes(const Model *model, int degree) {
  enum { ENTRY = 12, VECTORS = 25, COARSE_FACTOR_ENTRIES = 50 };
  const int row = jacobian_row_length(model, degree),
            has_interaction = model_has_interaction(model);
  const double vectors = VECTORS + (model->dimension > 1 || has_interaction ? RESTART : 0);
  const double coarse = model->dimension > 1 ? 2 * row + COARSE_FACTOR_ENTRIES * model->count : 0;
  return sizeof(double) * vectors + ENTRY * ((2 + has_interaction) * row + coarse);
}
