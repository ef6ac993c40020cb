#include "mesh/halo.h"

/* Where the owner of a cell keeps it. The DMDA's ghost exchange tells each rank these addresses
 * for its ghost cells, once; the values then travel straight from layout to layout. */
typedef struct {
  PetscScalar rank, index, field_size;
} Address;

static PetscErrorCode exchange_addresses(const Mesh *mesh, DM *book, Vec *ghosted) {
  int rank;
  Vec owned;
  PetscScalar *entries;
  PetscCallMPI(MPI_Comm_rank(mesh->comm, &rank));
  PetscCall(DMDACreateCompatibleDMDA(mesh->cells, sizeof(Address) / sizeof(PetscScalar), book));
  PetscCall(DMCreateGlobalVector(*book, &owned));
  PetscCall(DMCreateLocalVector(*book, ghosted));
  PetscCall(VecGetArray(owned, &entries));
  for (int n = 0; n < mesh_owned_cells(mesh); n++)
    ((Address *)entries)[n] =
        (Address){rank, (double)mesh_cell(mesh, n).index, (double)mesh->layout.size};
  PetscCall(VecRestoreArray(owned, &entries));
  PetscCall(DMGlobalToLocal(*book, owned, INSERT_VALUES, *ghosted));
  return VecDestroy(&owned);
}

PetscErrorCode forest_create(MPI_Comm comm, size_t root_count, size_t leaf_count, PetscInt leaves[],
                             PetscSFNode roots[], PetscSF *forest) {
  PetscCall(PetscSFCreate(comm, forest));
  PetscCall(PetscSFSetGraph(*forest, (PetscInt)root_count, (PetscInt)leaf_count, leaves,
                            PETSC_OWN_POINTER, roots, PETSC_OWN_POINTER));
  return PetscSFSetUp(*forest);
}

static PetscErrorCode connect(const Mesh *mesh, int axis, int fields, const Address addresses[],
                              PetscSF *forest) {
  const Layout *const layout = &mesh->layout;
  const int across = mesh_layer_cells(mesh, axis);
  DMDALocalInfo info;
  PetscInt *leaves;
  PetscSFNode *roots;
  size_t count = 0;
  PetscCall(DMDAGetLocalInfo(mesh->cells, &info));
  PetscCall(PetscMalloc1((size_t)2 * across * layout->cell_nodes * fields, &leaves));
  PetscCall(PetscMalloc1((size_t)2 * across * layout->cell_nodes * fields, &roots));
  for (int n = 0; n < 2 * across; n++) {
    const Cell ghost =
        mesh_layer_cell(mesh, axis, n < across ? -1 : layout->cells[axis], n % across);
    const int *const at = ghost.local;
    if (!mesh->axis[axis].periodic && axis_is_beyond(&mesh->axis[axis], at[axis])) continue;
    const PetscInt row = (info.zs + at[2] - info.gzs) * info.gym + info.ys + at[1] - info.gys;
    const Address *const owner = &addresses[row * info.gxm + info.xs + at[0] - info.gxs];
    for (int field = 0; field < fields; field++)
      for (int p = 0; p < layout->cell_nodes; p++, count++) {
        leaves[count] = (PetscInt)(field * layout->size + ghost.index) + p * layout->lanes;
        roots[count].rank = (int)owner->rank;
        roots[count].index =
            (PetscInt)(field * owner->field_size + owner->index) + p * layout->lanes;
      }
  }
  return forest_create(mesh->comm, fields * layout->size, count, leaves, roots, forest);
}

PetscErrorCode halo_create(const Mesh *mesh, int fields, Halo *halo) {
  DM book;
  Vec ghosted;
  const PetscScalar *addresses;
  *halo = (Halo){0};
  PetscCall(exchange_addresses(mesh, &book, &ghosted));
  PetscCall(VecGetArrayRead(ghosted, &addresses));
  for (int axis = 0; axis < mesh->dimension; axis++)
    if (mesh->axis[axis].periodic || mesh->axis[axis].ranks > 1)
      PetscCall(connect(mesh, axis, fields, (const Address *)addresses, &halo->exchange[axis]));
  PetscCall(VecRestoreArrayRead(ghosted, &addresses));
  PetscCall(VecDestroy(&ghosted));
  return DMDestroy(&book);
}

PetscErrorCode halo_destroy(Halo *halo) {
  for (int axis = 0; axis < MAX_AXES; axis++) PetscCall(PetscSFDestroy(&halo->exchange[axis]));
  return PETSC_SUCCESS;
}

PetscErrorCode halo_begin(const Halo *halo, int axis, double *state) {
  if (!halo->exchange[axis]) return PETSC_SUCCESS;
  return PetscSFBcastBegin(halo->exchange[axis], MPIU_SCALAR, state, state, MPI_REPLACE);
}

PetscErrorCode halo_end(const Halo *halo, int axis, double *state) {
  if (!halo->exchange[axis]) return PETSC_SUCCESS;
  return PetscSFBcastEnd(halo->exchange[axis], MPIU_SCALAR, state, state, MPI_REPLACE);
}

PetscErrorCode halo_exchange(const Halo *halo, double *state) {
  for (int axis = 0; axis < MAX_AXES; axis++) PetscCall(halo_begin(halo, axis, state));
  for (int axis = 0; axis < MAX_AXES; axis++) PetscCall(halo_end(halo, axis, state));
  return PETSC_SUCCESS;
}
