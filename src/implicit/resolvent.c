#include "implicit/resolvent.h"

#include "implicit/preconditioner.h"

/* A solve that takes longer counts as failed, and the step is tried again with a larger shift. */
enum { MOST_ITERATIONS = 120, RESTART = 30 };

/* Keeps the squares in the solver's norms within double precision. */
static const double LEAST_UNIT = 1e-100;

static PetscErrorCode multiply(Mat whole, Vec x, Vec y) {
  Resolvent *resolvent;
  PetscCall(MatShellGetContext(whole, (void *)&resolvent));
  PetscCall(VecPointwiseMult(resolvent->scratch, x, resolvent->column_scale));
  PetscCall(jacobian_apply_interaction(&resolvent->jacobian, resolvent->scratch, y));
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
    const Cell cell = mesh_cell(op->mesh, (int)(n / nodes / op->model->count));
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
  if (jacobian->response) {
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
  PetscBool is_given;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-ksp_rtol", &is_given));
  resolvent->has_given_tolerance = is_given;
  return KSPSetFromOptions(solver);
}

PetscErrorCode resolvent_create(Operator *op, Potential *potential, Resolvent *resolvent) {
  *resolvent = (Resolvent){0};
  PetscCall(jacobian_create(op, potential, &resolvent->jacobian));
  Vec *const vectors[] = {&resolvent->masses,     &resolvent->row_scale, &resolvent->column_scale,
                          &resolvent->right_side, &resolvent->solution,  &resolvent->scratch};
  for (size_t n = 0; n < sizeof vectors / sizeof *vectors; n++)
    PetscCall(unknowns_create_vector(&resolvent->jacobian.unknowns, vectors[n]));
  PetscCall(weigh_nodes(resolvent));
  return create_solver(resolvent);
}

PetscErrorCode resolvent_destroy(Resolvent *resolvent) {
  Vec vectors[] = {resolvent->masses,     resolvent->row_scale, resolvent->column_scale,
                   resolvent->right_side, resolvent->solution,  resolvent->scratch};
  for (size_t n = 0; n < sizeof vectors / sizeof *vectors; n++) PetscCall(VecDestroy(&vectors[n]));
  PetscCall(KSPDestroy(&resolvent->solver));
  PetscCall(MatDestroy(&resolvent->whole));
  return jacobian_destroy(&resolvent->jacobian);
}

/* The row scale holds the sign of -J, and the inverse of the shift, so that the diagonal of the
 * matrix is never far below 1. */
static PetscErrorCode set_scales(const Resolvent *resolvent, const double units[], double shift) {
  const Unknowns *const unknowns = &resolvent->jacobian.unknowns;
  const int nodes = unknowns->op->mesh->layout.cell_nodes, species = unknowns->op->model->count;
  double *columns;
  PetscCall(VecGetArrayWrite(resolvent->column_scale, &columns));
  for (PetscInt n = 0; n < unknowns->count;)
    for (int a = 0; a < species; a++) {
      const double unit = fmax(units[a], LEAST_UNIT);
      for (int p = 0; p < nodes; p++) columns[n++] = unit;
    }
  PetscCall(VecRestoreArrayWrite(resolvent->column_scale, &columns));
  PetscCall(VecPointwiseDivide(resolvent->row_scale, resolvent->masses, resolvent->column_scale));
  return VecScale(resolvent->row_scale, -1 / shift);
}

PetscErrorCode resolvent_set(Resolvent *resolvent, double time, double *state,
                             const double *potential, const double units[], double shift) {
  Mat local = resolvent->jacobian.local;
  resolvent->iterations = 0;
  PetscCall(jacobian_assemble(&resolvent->jacobian, time, state, potential));
  PetscCall(set_scales(resolvent, units, shift));
  PetscCall(MatDiagonalScale(local, resolvent->row_scale, resolvent->column_scale));
  return MatDiagonalSet(local, resolvent->masses, ADD_VALUES);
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

PetscErrorCode resolvent_solve(Resolvent *resolvent, double *state, bool *converged) {
  const Unknowns *const unknowns = &resolvent->jacobian.unknowns;
  const double *scale, *solution;
  double *right_side;
  KSPConvergedReason reason;
  PetscInt iterations;
  PetscCall(VecGetArrayRead(resolvent->row_scale, &scale));
  PetscCall(VecGetArrayWrite(resolvent->right_side, &right_side));
  for (PetscInt n = 0; n < unknowns->count; n++)
    right_side[n] = -scale[n] * state[unknowns->place[n]];
  PetscCall(VecRestoreArrayWrite(resolvent->right_side, &right_side));
  PetscCall(VecRestoreArrayRead(resolvent->row_scale, &scale));

  PetscCall(KSPSolve(resolvent->solver, resolvent->right_side, resolvent->solution));
  PetscCall(KSPGetConvergedReason(resolvent->solver, &reason));
  PetscCall(KSPGetIterationNumber(resolvent->solver, &iterations));
  resolvent->iterations += iterations;
  *converged = reason > 0;

  PetscCall(VecGetArrayRead(resolvent->column_scale, &scale));
  PetscCall(VecGetArrayRead(resolvent->solution, &solution));
  for (PetscInt n = 0; n < unknowns->count; n++) state[unknowns->place[n]] = scale[n] * solution[n];
  PetscCall(VecRestoreArrayRead(resolvent->solution, &solution));
  return VecRestoreArrayRead(resolvent->column_scale, &scale);
}

/* An entry of a sparse matrix takes 12 bytes. The matrix, its factors and the work space of the
 * Galerkin product each hold a row, and the rest are vectors. */
double resolvent_bytes(const Model *model, int degree) {
  enum { ENTRY = 12, VECTORS = 24, COARSE_FACTOR_ENTRIES = 50 };
  const int row = jacobian_row_length(model, degree),
            has_interaction = model_has_interaction(model);
  const double vectors = VECTORS + (model->dimension > 1 || has_interaction ? RESTART : 0);
  const double coarse = model->dimension > 1 ? 2 * row + COARSE_FACTOR_ENTRIES * model->count : 0;
  return sizeof(double) * vectors + ENTRY * ((2 + has_interaction) * row + coarse);
}
