#include "convolution/direct.h"

#include "base/memory.h"
#include "base/set_up.h"
#include "convolution/columns.h"

/* Rows and columns run over the ranks, their cells and the cells' nodes, in that order. */
struct DirectSum {
  const Mesh *mesh;
  Mat matrix;
  Vec density, sum;
  size_t *index;              /* of each owned node in a field */
  double *position[MAX_AXES]; /* of each owned node */
  int count;
};

Workload direct_workload(const Mesh *mesh) {
  const double nodes = (double)mesh_node_count(mesh);
  return (Workload){nodes * nodes,
                    sizeof(double) * nodes * mesh_owned_cells(mesh) * mesh->layout.cell_nodes};
}

/* Adds the cells of the rank that has these global first cells and counts. */
static Cell *list_cells_of(const Mesh *mesh, const int first[], const int count[], Cell *next) {
  for (int n = 0; n < count[0] * count[1] * count[2]; n++) {
    int local[MAX_AXES];
    for (int a = 0, rest = n; a < MAX_AXES; rest /= count[a++])
      local[a] = first[a] + rest % count[a] - mesh->axis[a].first;
    *next++ = mesh_cell_of(mesh, local);
  }
  return next;
}

/* Every cell of the mesh, in the order of the columns. The caller frees. */
static PetscErrorCode list_all_cells(const Mesh *mesh, Cell **cells) {
  int own[2][MAX_AXES], (*const all)[2][MAX_AXES] = allocate(mesh_rank_count(mesh), sizeof own);
  for (int a = 0; a < MAX_AXES; a++) {
    own[0][a] = mesh->axis[a].first;
    own[1][a] = mesh->layout.cells[a];
  }
  PetscCallMPI(MPI_Allgather(own, 2 * MAX_AXES, MPI_INT, all, 2 * MAX_AXES, MPI_INT, mesh->comm));
  Cell *next = *cells = allocate(mesh_cell_count(mesh), sizeof(Cell));
  for (int rank = 0; rank < mesh_rank_count(mesh); rank++)
    next = list_cells_of(mesh, all[rank][0], all[rank][1], next);
  free(all);
  return PETSC_SUCCESS;
}

/* The targets are taken a cell at a time, so that a set-up can be stopped promptly. */
static void fill_source(const DirectSum *direct, const KernelColumns *columns, const Cell *source,
                        double done, double *entries, Message *why) {
  const size_t nodes = direct->mesh->layout.cell_nodes, rows = direct->count;
  SetUpMonitor *const monitor = set_up_monitor(direct->mesh->comm);
  double *const block = allocate(nodes * nodes, sizeof(double));
  for (size_t top = 0; top < rows && set_up_continues(monitor, "integrating W", done);
       top += nodes) {
    const double *position[MAX_AXES];
    for (int a = 0; a < MAX_AXES; a++) position[a] = direct->position[a] + top;
    columns_fill(columns, source, (int)nodes, position, block, why);
    for (size_t p = 0; p < nodes; p++)
      memcpy(entries + p * rows + top, block + p * nodes, nodes * sizeof(double));
  }
  free(block);
}

static PetscErrorCode assemble(DirectSum *direct, const KernelColumns *columns,
                               const Cell cells[]) {
  const Mesh *const mesh = direct->mesh;
  const size_t cell_size = (size_t)direct->count * mesh->layout.cell_nodes;
  double *entries;
  Message why = {0};
  PetscCall(MatCreateDense(mesh->comm, direct->count, direct->count, PETSC_DECIDE, PETSC_DECIDE,
                           NULL, &direct->matrix));
  PetscCall(MatDenseGetArray(direct->matrix, &entries));
  const int count = (int)mesh_cell_count(mesh);
  for (int n = 0; n < count; n++) {
    const double done = (columns->index + (double)n / count) / columns->kernels->count;
    fill_source(direct, columns, &cells[n], done, entries + n * cell_size, &why);
  }
  PetscCall(MatDenseRestoreArray(direct->matrix, &entries));
  PetscCall(MatAssemblyBegin(direct->matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(direct->matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(set_up_conclude(mesh->comm));
  return fail_together(mesh->comm, BAD_INPUT, &why);
}

static void list_owned_nodes(DirectSum *direct) {
  const Mesh *const mesh = direct->mesh;
  const int nodes = mesh->layout.cell_nodes;
  direct->count = mesh_owned_cells(mesh) * nodes;
  direct->index = allocate(direct->count, sizeof(size_t));
  for (int a = 0; a < MAX_AXES; a++) direct->position[a] = allocate(direct->count, sizeof(double));
  for (int row = 0; row < direct->count; row++) {
    const Cell cell = mesh_cell(mesh, row / nodes);
    double position[MAX_AXES];
    cell_position(mesh, &cell, row % nodes, position);
    direct->index[row] = cell.index + (size_t)(row % nodes) * mesh->layout.lanes;
    for (int a = 0; a < MAX_AXES; a++) direct->position[a][row] = position[a];
  }
}

PetscErrorCode direct_create(const Mesh *mesh, const Kernels *kernels, int index,
                             DirectSum **result) {
  DirectSum *const direct = *result = allocate(1, sizeof *direct);
  direct->mesh = mesh;
  Cell *cells = NULL;
  list_owned_nodes(direct);
  PetscCall(list_all_cells(mesh, &cells));
  KernelColumns columns = columns_create(mesh, kernels, index);
  const PetscErrorCode code = assemble(direct, &columns, cells);
  columns_destroy(&columns);
  free(cells);
  PetscCall(code);
  return MatCreateVecs(direct->matrix, &direct->density, &direct->sum);
}

PetscErrorCode direct_destroy(DirectSum *direct) {
  if (!direct) return PETSC_SUCCESS;
  PetscCall(MatDestroy(&direct->matrix));
  PetscCall(VecDestroy(&direct->density));
  PetscCall(VecDestroy(&direct->sum));
  for (int a = 0; a < MAX_AXES; a++) free(direct->position[a]);
  free(direct->index);
  free(direct);
  return PETSC_SUCCESS;
}

PetscErrorCode direct_add(const DirectSum *direct, const double *density, double *potential) {
  double *in;
  const double *out;
  PetscCall(VecGetArray(direct->density, &in));
  for (int n = 0; n < direct->count; n++) in[n] = density[direct->index[n]];
  PetscCall(VecRestoreArray(direct->density, &in));
  PetscCall(MatMult(direct->matrix, direct->density, direct->sum));
  PetscCall(VecGetArrayRead(direct->sum, &out));
  for (int n = 0; n < direct->count; n++) potential[direct->index[n]] += out[n];
  return VecRestoreArrayRead(direct->sum, &out);
}
