#include "implicit/preconditioner.h"

#include "base/memory.h"

/* Up to these sizes a factorisation by nested dissection beats multigrid: on one rank, and on
 * several, each of which repeats it. */
enum { MOST_FACTORISED = 100000, MOST_FACTORISED_REDUNDANTLY = 30000 };

bool preconditioner_is_direct(const Mesh *mesh) {
  return mesh->dimension == 1;
}

/* The matrices are scaled by the masses and the densities, so small pivots are no fault. */
static PetscErrorCode factorise(const Mesh *mesh, PC pc, MatOrderingType ordering) {
  if (mesh_rank_count(mesh) > 1) {
    KSP inner;
    PetscCall(PCSetType(pc, PCREDUNDANT));
    PetscCall(PCRedundantGetKSP(pc, &inner));
    PetscCall(KSPGetPC(inner, &pc));
  }
  PetscCall(PCSetType(pc, PCLU));
  PetscCall(PCFactorSetZeroPivot(pc, 0));
  return PCFactorSetMatOrderingType(pc, ordering);
}

/* Whether node p of the cell is one with a node of the next cell along the axis. */
static bool is_shared(const Operator *op, int a, size_t cell, int p, int axis) {
  const Layout *const layout = &op->mesh->layout;
  const double *const open = operator_plan(op, a)->open;
  return p / layout_node_stride(layout, axis) % layout->nodes[axis] == op->mesh->degree &&
         open[cell] * open[cell + layout_cell_stride(layout, axis)] > 0 &&
         !roughness_is_interface(&op->roughness, a, axis, cell);
}

/* The place in a state of the node from which a local unknown takes its continuous number. */
static size_t representative(const Unknowns *unknowns, PetscInt local) {
  const Operator *const op = unknowns->op;
  const Layout *const layout = &op->mesh->layout;
  const int a = unknown_species(unknowns, local), p = (int)(local % layout->cell_nodes);
  const size_t cell = op->graph.owned[local / unknowns->cell_size];
  for (int axis = 0; axis < layout->dimension; axis++)
    if (is_shared(op, a, cell, p, axis))
      return a * layout->size + layout_cell_start(layout, cell + layout_cell_stride(layout, axis)) +
             (size_t)(p - op->mesh->degree * layout_node_stride(layout, axis)) * layout->lanes;
  return unknowns->place[local];
}

/* Copies each value of a continuous function to all the nodes at its position. A corner gets its
 * number in one hop per axis. */
static PetscErrorCode create_injection(const Unknowns *unknowns, Mat *injection) {
  const Operator *const op = unknowns->op;
  double *const numbers = operator_create_state(op);
  PetscInt count = 0, end;
  for (PetscInt n = 0; n < unknowns->count; n++)
    count += representative(unknowns, n) == unknowns->place[n];
  PetscCallMPI(MPI_Scan(&count, &end, 1, MPIU_INT, MPI_SUM, op->mesh->comm));
  for (PetscInt n = 0, next = end - count; n < unknowns->count; n++)
    if (representative(unknowns, n) == unknowns->place[n])
      numbers[unknowns->place[n]] = (double)next++;
  for (int hop = 0; hop < op->mesh->dimension; hop++) {
    PetscCall(halo_exchange(&op->halo, numbers));
    for (PetscInt n = 0; n < unknowns->count; n++)
      numbers[unknowns->place[n]] = numbers[representative(unknowns, n)];
  }
  PetscCall(MatCreateAIJ(op->mesh->comm, unknowns->count, count, PETSC_DECIDE, PETSC_DECIDE, 1,
                         NULL, 1, NULL, injection));
  for (PetscInt n = 0; n < unknowns->count; n++)
    PetscCall(MatSetValue(*injection, unknowns->first + n, (PetscInt)numbers[unknowns->place[n]], 1,
                          INSERT_VALUES));
  free(numbers);
  PetscCall(MatAssemblyBegin(*injection, MAT_FINAL_ASSEMBLY));
  return MatAssemblyEnd(*injection, MAT_FINAL_ASSEMBLY);
}

static int most_factorised(const Mesh *mesh) {
  return mesh_rank_count(mesh) > 1 ? MOST_FACTORISED_REDUNDANTLY : MOST_FACTORISED;
}

static PetscErrorCode set_coarse_solver(const Mesh *mesh, PetscInt size, PC pc) {
  if (size <= most_factorised(mesh)) return factorise(mesh, pc, MATORDERINGND);
#if defined(PETSC_HAVE_HYPRE)
  return PCSetType(pc, PCHYPRE);
#else
  return PCSetType(pc, PCGAMG);
#endif
}

PetscErrorCode preconditioner_set_up(const Unknowns *unknowns, PC pc) {
  const Mesh *const mesh = unknowns->op->mesh;
  if (preconditioner_is_direct(mesh)) return factorise(mesh, pc, MATORDERINGNATURAL);
  Mat injection;
  KSP level;
  PC level_pc;
  PetscInt coarse_size;
  PetscCall(create_injection(unknowns, &injection));
  PetscCall(MatGetSize(injection, NULL, &coarse_size));
  PetscCall(PCSetType(pc, PCMG));
  PetscCall(PCMGSetLevels(pc, 2, NULL));
  PetscCall(PCMGSetType(pc, PC_MG_KASKADE));
  PetscCall(PCMGSetGalerkin(pc, PC_MG_GALERKIN_PMAT));
  PetscCall(PCSetUseAmat(pc, PETSC_FALSE));
  PetscCall(PCMGSetInterpolation(pc, 1, injection));
  PetscCall(MatDestroy(&injection));
  PetscCall(PCMGGetSmoother(pc, 1, &level));
  PetscCall(KSPSetType(level, KSPRICHARDSON));
  PetscCall(KSPSetTolerances(level, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, 1));
  PetscCall(KSPGetPC(level, &level_pc));
  PetscCall(PCSetType(level_pc, mesh_rank_count(mesh) > 1 ? PCBJACOBI : PCILU));
  PetscCall(PCMGGetCoarseSolve(pc, &level));
  PetscCall(KSPGetPC(level, &level_pc));
  return set_coarse_solver(mesh, coarse_size, level_pc);
}

/* The factors fill up far more in 3D. */
PetscErrorCode preconditioner_make_exact(const Unknowns *unknowns, PC pc, bool *is_exact) {
  enum { MOST_IN_A_BOX = 6000 };
  const Mesh *const mesh = unknowns->op->mesh;
  const int64_t size = mesh_node_count(mesh) * __builtin_popcount(unknowns->components);
  *is_exact = preconditioner_is_direct(mesh);
  if (*is_exact || size > (mesh->dimension > 2 ? MOST_IN_A_BOX : most_factorised(mesh)))
    return PETSC_SUCCESS;
  *is_exact = true;
  return factorise(mesh, pc, MATORDERINGND);
}
