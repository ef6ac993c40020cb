#include "steady/translation.h"

/* A state whose relative change over the length of an axis is below this is uniform along it. */
static const double UNIFORM_CHANGE = 1e-6;

/* Oblique stripes slide along two axes, but have one translation. The two derivatives then differ
 * by the error of the mesh alone, which is taken to be below this share. */
static const double PARALLEL_SHARE = 1e-2;

/* Walls do not hold a state whose density on them is below this share of its peak. */
static const double UNFELT_SHARE = 1e-9;

static PetscErrorCode is_clear_of_walls(const System *system, Vec u, int axis, bool *is_clear) {
  const Operator *const op = system->equation.op;
  const Mesh *const mesh = op->mesh;
  double peaks[MAX_STATE_VARIABLES];
  PetscCall(system_peaks(system, u, peaks));
  *is_clear = true;
  for (int n = 0; n < mesh_owned_cells(mesh); n++) {
    const Cell cell = mesh_cell(mesh, n);
    const bool is_first = cell.global[axis] == 0,
               is_last = cell.global[axis] == mesh->axis[axis].cells - 1;
    for (int a = 0; a < op->model->count && (is_first || is_last); a++) {
      double values[MAX_CELL_NODES];
      cell_read(mesh, &cell, system->state + a * mesh->layout.size, values);
      for (int p = 0; p < mesh->layout.cell_nodes; p++)
        *is_clear &= fabs(values[p]) <= UNFELT_SHARE * peaks[a];
    }
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, is_clear, 1, MPI_C_BOOL, MPI_LAND, system->comm));
  return PETSC_SUCCESS;
}

/* The derivative of each cell's polynomial, times the length of the axis. Empty nodes stay empty.
 */
static void differentiate(const Mesh *mesh, int axis, const double *field, double *derivative) {
  const Layout *const layout = &mesh->layout;
  const Axis *const along = &mesh->axis[axis];
  const int stride = layout_node_stride(layout, axis);
  for (int n = 0; n < mesh_owned_cells(mesh); n++) {
    const Cell cell = mesh_cell(mesh, n);
    const double factor = along->length / (cell.upper[axis] - cell.lower[axis]);
    double values[MAX_CELL_NODES], slopes[MAX_CELL_NODES];
    cell_read(mesh, &cell, field, values);
    for (int p = 0; p < layout->cell_nodes; p++) {
      const int r = layout_node_along(layout, p, axis);
      slopes[p] = 0;
      for (int s = 0; s < along->basis.count && values[p] != 0; s++)
        slopes[p] += factor * along->basis.derivative[r][s] * values[p + (s - r) * stride];
    }
    cell_write(mesh, &cell, slopes, derivative);
  }
}

static PetscErrorCode add_direction(const System *system, int cells, Vec directions[],
                                    double cell_moves[], int *count) {
  Vec direction = directions[*count];
  double whole, rest;
  PetscCall(system_dot(system, direction, direction, &whole));
  for (int n = 0; n < *count; n++) {
    double overlap;
    PetscCall(system_dot(system, direction, directions[n], &overlap));
    PetscCall(VecAXPY(direction, -overlap, directions[n]));
  }
  PetscCall(system_dot(system, direction, direction, &rest));
  if (!(sqrt(rest) > fmax(UNIFORM_CHANGE, PARALLEL_SHARE * sqrt(whole)))) return PETSC_SUCCESS;
  cell_moves[(*count)++] = sqrt(rest) / cells;
  return VecScale(direction, 1 / sqrt(rest));
}

PetscErrorCode translations_find(const System *system, Vec u, Vec directions[MAX_AXES],
                                 double cell_moves[MAX_AXES], int *count) {
  const Operator *const op = system->equation.op;
  const Mesh *const mesh = op->mesh;
  const size_t size = mesh->layout.size;
  *count = 0;
  for (int axis = 0; axis < mesh->dimension; axis++) {
    bool is_free = mesh->axis[axis].periodic;
    if (!equation_is_homogeneous(&system->equation, axis)) continue;
    if (!is_free && !op->model->field_count)
      PetscCall(is_clear_of_walls(system, u, axis, &is_free));
    if (!is_free) continue;
    for (int v = 0; v < model_components(op->model); v++)
      differentiate(mesh, axis, system->state + v * size, system->work + v * size);
    PetscCall(unknowns_from_state(&system->unknowns, system->work, directions[*count]));
    PetscCall(VecPointwiseMult(directions[*count], directions[*count], system->freedom));
    PetscCall(add_direction(system, mesh->axis[axis].cells, directions, cell_moves, count));
  }
  return PETSC_SUCCESS;
}
