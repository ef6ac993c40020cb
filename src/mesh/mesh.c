#include "mesh/mesh.h"

#include "base/memory.h"
#include "formula/program.h"
#include "mesh/partition.h"

/* Maps the equal steps in `fractions` through the grading formula. */
static PetscErrorCode grade(Pool *pool, const AxisSettings *settings, char name,
                            double fractions[]) {
  const int cells = settings->cells;
  Program *const program = program_create(pool, 1, &settings->grading);
  for (int i = 0; i <= cells; i++)
    fractions[i] = program_value(program, (double[VAR_COUNT]){fractions[i]});
  program_destroy(program);
  REQUIRE_INPUT(fabs(fractions[0]) < 1e-12 && fabs(fractions[cells] - 1) < 1e-12,
                "-mesh_%c must be 0 at s = 0 and 1 at s = 1, but gives %.6g and %.6g. Rescale it.",
                name, fractions[0], fractions[cells]);
  for (int i = 0; i < cells; i++)
    REQUIRE_INPUT(fractions[i + 1] > fractions[i],
                  "-mesh_%c must increase, but does not between s = %.6g and s = %.6g. Correct it.",
                  name, (double)i / cells, (i + 1.0) / cells);
  return PETSC_SUCCESS;
}

/* Equal cells stay so if they move only by rounding, because they have the faster kernels. */
static void move_faces(const double faces[], Axis *axis) {
  static const double ROUNDING = 1e-13;
  for (int i = 1; i < axis->cells; i++)
    axis->uniform &= fabs(faces[i] - axis->faces[i]) <= ROUNDING * axis->length;
  for (int i = 1; !axis->uniform && i < axis->cells; i++) axis->faces[i] = faces[i];
}

static PetscErrorCode axis_create(Pool *pool, const AxisSettings *settings, int degree, char name,
                                  const double *faces, Axis *axis) {
  const int cells = settings->cells;
  *axis = (Axis){.cells = cells,
                 .periodic = settings->periodic,
                 .uniform = settings->grading == EXPR_ZERO,
                 .faces = allocate((size_t)cells + 1, sizeof(double)),
                 .length = settings->upper - settings->lower,
                 .smallest_width = INFINITY,
                 .basis = basis_create(degree)};
  for (int i = 0; i <= cells; i++) axis->faces[i] = (double)i / cells;
  if (!axis->uniform) PetscCall(grade(pool, settings, name, axis->faces));
  for (int i = 0; i <= cells; i++)
    axis->faces[i] = settings->lower +
                     (axis->uniform ? axis->length * i / cells : axis->length * axis->faces[i]);
  axis->faces[0] = settings->lower;
  axis->faces[cells] = settings->upper;
  if (faces) move_faces(faces, axis);
  for (int i = 0; i < cells; i++)
    axis->smallest_width = fmin(axis->smallest_width, axis_width(axis, i));
  REQUIRE_INPUT(
      axis->smallest_width > 1e-12 * fmax(fabs(settings->lower), fabs(settings->upper)),
      "the cells along %c are too narrow for double precision (%.6g). Use fewer cells, or "
      "move the domain towards the origin.",
      name, axis->smallest_width);
  return PETSC_SUCCESS;
}

static PetscErrorCode decompose(Mesh *mesh) {
  const Axis *const x = &mesh->axis[0], *const y = &mesh->axis[1], *const z = &mesh->axis[2];
  const DMBoundaryType ends[2] = {DM_BOUNDARY_NONE, DM_BOUNDARY_PERIODIC};
  PetscCall(DMDACreate(mesh->comm, &mesh->cells));
  PetscCall(DMSetDimension(mesh->cells, mesh->dimension));
  PetscCall(DMDASetSizes(mesh->cells, x->cells, y->cells, z->cells));
  PetscCall(DMDASetNumProcs(mesh->cells, x->ranks, y->ranks, z->ranks));
  PetscCall(
      DMDASetBoundaryType(mesh->cells, ends[x->periodic], ends[y->periodic], ends[z->periodic]));
  PetscCall(DMDASetDof(mesh->cells, 1));
  PetscCall(DMDASetStencilType(mesh->cells, DMDA_STENCIL_STAR));
  PetscCall(DMDASetStencilWidth(mesh->cells, 1));
  PetscCall(DMSetUp(mesh->cells));

  PetscInt first[MAX_AXES], count[MAX_AXES];
  int cells[MAX_AXES];
  PetscCall(DMDAGetCorners(mesh->cells, &first[0], &first[1], &first[2], &count[0], &count[1],
                           &count[2]));
  for (int a = 0; a < MAX_AXES; a++) {
    mesh->axis[a].first = (int)first[a];
    cells[a] = (int)count[a];
  }
  mesh->layout = layout_create(mesh->dimension, mesh->degree, cells, isa_lanes(mesh->isa));
  return PETSC_SUCCESS;
}

static void measure_widths(Mesh *mesh, int a) {
  const Layout *const layout = &mesh->layout;
  const Axis *const axis = &mesh->axis[a];
  Metrics *const metrics = &mesh->metrics;
  /* The sweep reads one vector past the last block. */
  const int count = a ? layout->rows : layout->slots + MAX_LANES;
  metrics->width[a] = allocate(count, sizeof(double));
  metrics->inverse_width[a] = allocate(count, sizeof(double));
  for (int n = 0; n < count; n++) {
    const int local = a ? layout_row_index(layout, n - layout->ghost_rows, a) : n - 1;
    metrics->width[a][n] = axis_width(axis, axis_global_cell(axis, local));
    metrics->inverse_width[a][n] = 1 / metrics->width[a][n];
  }
}

static void measure_cells(Mesh *mesh) {
  const Layout *const layout = &mesh->layout;
  Metrics *const metrics = &mesh->metrics;
  for (int a = 0; a < MAX_AXES; a++) measure_widths(mesh, a);
  metrics->section = allocate(layout->rows, sizeof(double));
  for (int n = 0; n < layout->rows; n++)
    metrics->section[n] = metrics->width[1][n] * metrics->width[2][n];
  metrics->owned_width = allocate(layout->slots, sizeof(double));
  for (int slot = 1; slot <= layout->cells[0]; slot++)
    metrics->owned_width[slot] = metrics->width[0][slot];
  for (int p = 0; p < layout->cell_nodes; p++) {
    metrics->node_weight[p] = 1;
    for (int a = 0; a < mesh->dimension; a++)
      metrics->node_weight[p] *= mesh->axis[a].basis.weight[layout_node_along(layout, p, a)];
  }
}

static void measure_shells(Mesh *mesh) {
  const Layout *const layout = &mesh->layout;
  double(*const ends)[2] = allocate(layout->slots, sizeof *ends);
  for (int slot = 0; slot < layout->slots; slot++) {
    const Cell cell = mesh_cell_at(mesh, slot - 1, 0);
    ends[slot][0] = cell.lower[0];
    ends[slot][1] = cell.upper[0];
    if (mesh->metrics.owned_width[slot] > 0) mesh->metrics.owned_width[slot] = cell.volume;
  }
  mesh->metrics.shells =
      shells_create(mesh->radial, &mesh->axis[0].basis, layout, (const double(*)[2])ends);
  free(ends);
}

Faces faces_of(const Mesh *mesh) {
  Faces faces = {0};
  for (int a = 0; a < mesh->dimension; a++) {
    const size_t count = (size_t)mesh->axis[a].cells + 1;
    faces.along[a] =
        memcpy(allocate(count, sizeof(double)), mesh->axis[a].faces, count * sizeof(double));
  }
  return faces;
}

void faces_destroy(Faces *faces) {
  for (int a = 0; a < MAX_AXES; a++) free(faces->along[a]);
  *faces = (Faces){0};
}

PetscErrorCode mesh_create(MPI_Comm comm, const MeshSettings *settings, Pool *pool, Mesh *mesh) {
  return mesh_create_on(comm, settings, pool, &(Faces){0}, mesh);
}

PetscErrorCode mesh_create_on(MPI_Comm comm, const MeshSettings *settings, Pool *pool,
                              const Faces *faces, Mesh *mesh) {
  *mesh = (Mesh){.comm = comm,
                 .dimension = settings->dimension,
                 .degree = settings->degree,
                 .radial = settings->radial,
                 .isa = pool->isa};
  int size, ranks[MAX_AXES];
  Message why;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  REQUIRE_INPUT(partition_choose(settings, isa_lanes(mesh->isa), size, ranks, &why), "%s",
                why.text);
  const AxisSettings flat = {.upper = 1, .cells = 1};
  for (int a = 0; a < MAX_AXES; a++) {
    const bool exists = a < settings->dimension;
    PetscCall(axis_create(pool, exists ? &settings->axis[a] : &flat, exists ? settings->degree : 0,
                          AXIS_NAMES[a], faces->along[a], &mesh->axis[a]));
    mesh->axis[a].ranks = ranks[a];
  }
  PetscCall(decompose(mesh));
  measure_cells(mesh);
  if (mesh->radial) measure_shells(mesh);
  return PETSC_SUCCESS;
}

PetscErrorCode mesh_destroy(Mesh *mesh) {
  for (int a = 0; a < MAX_AXES; a++) {
    free(mesh->axis[a].faces);
    free(mesh->metrics.width[a]);
    free(mesh->metrics.inverse_width[a]);
  }
  shells_destroy(mesh->metrics.shells);
  free(mesh->metrics.section);
  free(mesh->metrics.owned_width);
  return DMDestroy(&mesh->cells);
}
