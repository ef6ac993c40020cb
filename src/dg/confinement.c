#include "dg/confinement.h"

#include "base/memory.h"
#include "dg/node_value.h"
#include "mesh/sampler.h"

/* Below this part of the largest |V| in the cells at the seam, a jump is rounding. */
static const double LEAST_SEAM_JUMP = 1e-9;

/* Returns whether V is finite throughout the cell. */
static bool mend_cell(const Mesh *mesh, NodeValues *potential, const Cell *cell, double *field) {
  double values[MAX_CELL_NODES];
  bool is_finite = true;
  cell_read(mesh, cell, field, values);
  node_values_mend(potential, cell, values);
  for (int p = 0; p < mesh->layout.cell_nodes; p++) is_finite &= isfinite(values[p]) != 0;
  if (!is_finite) memset(values, 0, sizeof values);
  cell_write(mesh, cell, values, field);
  return is_finite;
}

/* Compares the owned nodes on the lower end of a periodic axis with the ghosts across the seam. */
static double find_seam_jump(const Mesh *mesh, const Confinement *confinement, const double *field,
                             int axis) {
  const Layout *const layout = &mesh->layout;
  const int stride = layout_node_stride(layout, axis);
  double jump = 0, size = 0;
  for (int n = 0; mesh->axis[axis].first == 0 && n < mesh_layer_cells(mesh, axis); n++) {
    const Cell cell = mesh_layer_cell(mesh, axis, 0, n), ghost = mesh_layer_cell(mesh, axis, -1, n);
    if (confinement_is_closed(confinement, mesh, &cell) ||
        confinement_is_closed(confinement, mesh, &ghost))
      continue;
    double inside[MAX_CELL_NODES], outside[MAX_CELL_NODES];
    cell_read(mesh, &cell, field, inside);
    cell_read(mesh, &ghost, field, outside);
    for (int p = 0; p < layout->cell_nodes; p++) {
      size = fmax(size, fabs(inside[p]));
      if (p / stride % layout->nodes[axis] == 0)
        jump = fmax(jump, fabs(outside[p + mesh->degree * stride] - inside[p]));
    }
  }
  return jump > LEAST_SEAM_JUMP * size ? jump : 0;
}

void potential_sample(const Mesh *mesh, Pool *pool, Expr potential, double *field, bool *closed) {
  const Layout *const layout = &mesh->layout;
  sample_once(mesh, pool, 1, &potential, 0, NULL, field);
  NodeValues values = node_values_create(mesh, pool, potential);
  for (int j = -layout->ghost_rows; j < layout->rows - layout->ghost_rows; j++)
    for (int i = -1; i < layout->slots - 1; i++) {
      const Cell cell = mesh_cell_at(mesh, i, j);
      if (!mend_cell(mesh, &values, &cell, field) && closed)
        closed[layout_cell(layout, i, j)] = true;
    }
  node_values_destroy(&values);
}

PetscErrorCode confinement_create(const Mesh *mesh, const Model *model, Confinement *confinement) {
  const Layout *const layout = &mesh->layout;
  *confinement = (Confinement){.closed = allocate((size_t)layout->rows * layout->slots, 1)};
  for (int a = 0; a < model->count; a++) {
    if (model->species[a].confinement == EXPR_ZERO) continue;
    if (!confinement->values) confinement->values = mesh_create_fields(mesh, model->count);
    potential_sample(mesh, model->pool, model->species[a].confinement,
                     confinement->values + a * layout->size, confinement->closed);
  }
  for (int n = 0; n < layout->owned_rows; n++)
    for (int i = 0; i < layout->cells[0]; i++)
      confinement->closed_count +=
          confinement->closed[layout_cell(layout, i, layout_owned_row(layout, n))];
  PetscCallMPI(
      MPI_Allreduce(MPI_IN_PLACE, &confinement->closed_count, 1, MPI_INT64_T, MPI_SUM, mesh->comm));
  for (int a = 0; confinement->values && a < model->count; a++)
    for (int axis = 0; axis < mesh->dimension; axis++)
      if (mesh->axis[axis].periodic)
        confinement->seam_jump[a][axis] =
            find_seam_jump(mesh, confinement, confinement->values + a * layout->size, axis);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, confinement->seam_jump, MAX_SPECIES * MAX_AXES,
                             MPI_DOUBLE, MPI_MAX, mesh->comm));
  return PETSC_SUCCESS;
}

void confinement_destroy(Confinement *confinement) {
  free(confinement->values);
  free(confinement->closed);
}

bool confinement_is_closed(const Confinement *confinement, const Mesh *mesh, const Cell *cell) {
  for (int a = 0; a < mesh->dimension; a++)
    if (!mesh->axis[a].periodic && axis_is_beyond(&mesh->axis[a], cell->local[a])) return true;
  return confinement->closed[layout_cell(&mesh->layout, cell->local[0], cell->row)];
}

/* Without `rise`, the shift is the one that closes the jump. */
static void shift_side(const Mesh *mesh, int axis, int side, const double *rise, double *field) {
  const Layout *const layout = &mesh->layout;
  const int n = layout->nodes[axis], own = side ? layout->cells[axis] - 1 : 0;
  const size_t step = (size_t)layout_node_stride(layout, axis) * layout->lanes;
  const ptrdiff_t outward = (side ? 1 : -1) * (ptrdiff_t)layout_cell_stride(layout, axis);
  if (!axis_is_beyond(&mesh->axis[axis], side ? layout->cells[axis] : -1)) return;
  for (int m = 0; m < mesh_layer_cells(mesh, axis); m++) {
    const Cell cell = mesh_layer_cell(mesh, axis, own, m);
    const size_t ghost =
        layout_cell_start(layout, layout_cell(layout, cell.local[0], cell.row) + outward);
    for (int line = 0; line < layout->cell_nodes / n; line++) {
      const size_t first = (size_t)layout_line_start(layout, axis, line) * layout->lanes;
      const size_t last = first + (n - 1) * step;
      const size_t inside = cell.index + (side ? last : first),
                   outside = ghost + (side ? first : last);
      const double shift =
          rise ? (side - 0.5) * (rise[inside] + rise[outside]) : field[inside] - field[outside];
      for (size_t at = first; at <= last; at += step) field[ghost + at] += shift;
    }
  }
}

void shift_seam(const Mesh *mesh, int axis, const double *rise, double *field) {
  for (int side = 0; side < 2; side++) shift_side(mesh, axis, side, rise, field);
}

void join_seams(const Mesh *mesh, double *field) {
  for (int a = 0; a < mesh->dimension; a++)
    if (mesh->axis[a].periodic) shift_seam(mesh, a, NULL, field);
}
