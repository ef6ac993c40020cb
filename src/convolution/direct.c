#include "convolution/direct.h"

#include "base/memory.h"
#include "base/set_up.h"
#include "convolution/sphere.h"

/* Rows and columns run over the ranks, their cells and the cells' nodes, in that order. */
struct DirectSum {
  const Mesh *mesh;
  const Kernels *kernels;
  Mat matrices[MAX_SPECIES * MAX_SPECIES];
  Vec density, sum;
  size_t *index;              /* of each owned node in a field */
  double *position[MAX_AXES]; /* of each owned node */
  int count;
  SetUpMonitor *monitor;
  double done; /* the part of the matrices that is assembled */
};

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

static bool continues(const DirectSum *direct) {
  return set_up_continues(direct->monitor, "integrating W", direct->done);
}

static void integrate_columns(const DirectSum *direct, Cubature *cubature, const Cell *source,
                              double *columns) {
  const Mesh *const mesh = direct->mesh;
  for (int row = 0; row < direct->count && continues(direct); row++) {
    Box box;
    double moments[MAX_CELL_NODES];
    for (int a = 0; a < MAX_AXES; a++) {
      /* The image that is nearest has the singularity at the origin. */
      const double length = mesh->axis[a].length;
      box.lower[a] = source->lower[a] - direct->position[a][row];
      box.upper[a] = source->upper[a] - direct->position[a][row];
      const double turns = round((box.lower[a] + box.upper[a]) / (2 * length));
      if (!direct->kernels->nearest_image[a]) continue;
      box.lower[a] -= turns * length;
      box.upper[a] -= turns * length;
    }
    cubature_moments(cubature, &box, moments);
    for (int p = 0; p < mesh->layout.cell_nodes; p++)
      columns[(size_t)p * direct->count + row] = moments[p];
  }
}

static void sample_columns(const DirectSum *direct, Program *program, const Cell *source,
                           double *columns) {
  const Mesh *const mesh = direct->mesh;
  double *const gaps = allocate((size_t)MAX_AXES * direct->count, sizeof(double));
  for (int p = 0; p < mesh->layout.cell_nodes; p++, columns += direct->count) {
    double node[MAX_AXES];
    cell_position(mesh, source, p, node);
    for (int a = 0; a < MAX_AXES; a++)
      for (int row = 0; row < direct->count; row++)
        gaps[a * direct->count + row] = direct->position[a][row] - node[a];
    program_run(
        program, direct->count,
        (const double *[VAR_COUNT]){gaps, gaps + direct->count, gaps + (size_t)2 * direct->count},
        &columns);
    for (int row = 0; row < direct->count; row++)
      columns[row] *= source->volume * mesh->metrics.node_weight[p];
  }
  free(gaps);
}

static PetscErrorCode assemble(DirectSum *direct, int index, const Cell cells[]) {
  const Mesh *const mesh = direct->mesh;
  const Kernels *const kernels = direct->kernels;
  const size_t cell_size = (size_t)direct->count * mesh->layout.cell_nodes;
  Mat *const matrix = &direct->matrices[index];
  double *entries;
  Message why = {0};
  PetscCall(MatCreateDense(mesh->comm, direct->count, direct->count, PETSC_DECIDE, PETSC_DECIDE,
                           NULL, matrix));
  PetscCall(MatDenseGetArray(*matrix, &entries));
  Cubature *const cubature = kernel_cubature(mesh, kernels, index);
  SphereKernel *const sphere = mesh->radial ? sphere_kernel_create(mesh, kernels, index) : NULL;
  Program *const program = program_create(kernels->pool, 1, &kernels->distinct[index].formula);
  const int count = (int)mesh_cell_count(mesh);
  for (int n = 0; n < count; n++) {
    direct->done = (index + (double)n / count) / kernels->count;
    if (!continues(direct)) break;
    double *const columns = entries + n * cell_size;
    if (sphere)
      sphere_kernel_columns(sphere, &cells[n], direct->count, direct->position[0], columns);
    else if (kernels->rule == RULE_EXACT)
      integrate_columns(direct, cubature, &cells[n], columns);
    else
      sample_columns(direct, program, &cells[n], columns);
    kernel_check_values(kernels, index, cell_size, columns, &why);
  }
  sphere_kernel_destroy(sphere);
  cubature_destroy(cubature);
  program_destroy(program);
  PetscCall(MatDenseRestoreArray(*matrix, &entries));
  PetscCall(MatAssemblyBegin(*matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*matrix, MAT_FINAL_ASSEMBLY));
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

PetscErrorCode direct_create(const Mesh *mesh, const Kernels *kernels, DirectSum **result) {
  DirectSum *const direct = *result = allocate(1, sizeof *direct);
  *direct = (DirectSum){.mesh = mesh, .kernels = kernels, .monitor = set_up_monitor(mesh->comm)};
  Cell *cells = NULL;
  list_owned_nodes(direct);
  PetscCall(list_all_cells(mesh, &cells));
  PetscErrorCode code = PETSC_SUCCESS;
  for (int index = 0; index < kernels->count && !code; index++)
    code = assemble(direct, index, cells);
  free(cells);
  PetscCall(code);
  return MatCreateVecs(direct->matrices[0], &direct->density, &direct->sum);
}

PetscErrorCode direct_destroy(DirectSum *direct) {
  if (!direct) return PETSC_SUCCESS;
  for (int index = 0; index < LENGTH(direct->matrices); index++)
    PetscCall(MatDestroy(&direct->matrices[index]));
  PetscCall(VecDestroy(&direct->density));
  PetscCall(VecDestroy(&direct->sum));
  for (int a = 0; a < MAX_AXES; a++) free(direct->position[a]);
  free(direct->index);
  free(direct);
  return PETSC_SUCCESS;
}

static PetscErrorCode add_pair(const DirectSum *direct, Mat matrix, const double *density,
                               double *potential) {
  double *in;
  const double *out;
  PetscCall(VecGetArray(direct->density, &in));
  for (int n = 0; n < direct->count; n++) in[n] = density[direct->index[n]];
  PetscCall(VecRestoreArray(direct->density, &in));
  PetscCall(MatMult(matrix, direct->density, direct->sum));
  PetscCall(VecGetArrayRead(direct->sum, &out));
  for (int n = 0; n < direct->count; n++) potential[direct->index[n]] += out[n];
  return VecRestoreArrayRead(direct->sum, &out);
}

PetscErrorCode direct_add(const DirectSum *direct, const double *state, double *potential) {
  const Kernels *const kernels = direct->kernels;
  const size_t size = direct->mesh->layout.size;
  for (int a = 0; a < kernels->species; a++)
    for (int b = 0; b < kernels->species; b++)
      if (kernels->of_pair[a][b] != NO_KERNEL)
        PetscCall(add_pair(direct, direct->matrices[kernels->of_pair[a][b]], state + b * size,
                           potential + a * size));
  return PETSC_SUCCESS;
}
