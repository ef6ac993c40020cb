#include "dg/confinement.h"

#include "base/memory.h"
#include "mesh/sampler.h"

static size_t cell_number(const Layout *layout, int i, int j) {
  return (size_t)(j + layout->ghost_rows) * layout->slots + i + 1;
}

/* V may be undefined on a face and yet have a limit from inside the cell, as sin(x)/x has. */
static double limit_from_inside(const Mesh *mesh, Program *program, const Cell *cell, int node) {
  double values[2];
  for (int n = 0; n < 2; n++) {
    double point[VAR_COUNT] = {0};
    cell_position(mesh, cell, node, point);
    for (int a = 0; a < mesh->dimension; a++) {
      const double inward = (cell->lower[a] + cell->upper[a]) / 2 - point[a];
      point[a] += (n ? 1e-11 : 1e-8) * (inward != 0 ? inward : cell->upper[a] - point[a]);
    }
    values[n] = program_value(program, point);
  }
  return fabs(values[0] - values[1]) <= 1e-3 * (1 + fabs(values[1])) ? values[1] : NAN;
}

/* Returns whether V is finite throughout the cell. */
static bool mend_cell(const Mesh *mesh, Program *program, const Cell *cell, double *field) {
  double values[MAX_CELL_NODES];
  bool is_finite = true;
  cell_read(mesh, cell, field, values);
  for (int p = 0; is_finite && p < mesh->layout.cell_nodes; p++) {
    if (!isfinite(values[p])) values[p] = limit_from_inside(mesh, program, cell, p);
    is_finite = isfinite(values[p]);
  }
  if (!is_finite) memset(values, 0, sizeof values);
  cell_write(mesh, cell, values, field);
  return is_finite;
}

static void sample_species(const Mesh *mesh, const Model *model, int a, Confinement *confinement) {
  const Layout *const layout = &mesh->layout;
  double *const field = confinement->values + a * layout->size;
  sample_once(mesh, model->pool, 1, &model->species[a].confinement, 0, NULL, field);
  Program *const program = program_create(model->pool, 1, &model->species[a].confinement);
  for (int j = -layout->ghost_rows; j < layout->cells[1] + layout->ghost_rows; j++)
    for (int i = -1; i < layout->slots - 1; i++) {
      const Cell cell = mesh_cell_at(mesh, i, j);
      if (!mend_cell(mesh, program, &cell, field))
        confinement->closed[cell_number(layout, i, j)] = true;
    }
  program_destroy(program);
}

PetscErrorCode confinement_create(const Mesh *mesh, const Model *model, Confinement *confinement) {
  const Layout *const layout = &mesh->layout;
  *confinement = (Confinement){.closed = allocate((size_t)layout->rows * layout->slots, 1)};
  for (int a = 0; a < model->count; a++) {
    if (model->species[a].confinement == EXPR_ZERO) continue;
    if (!confinement->values) confinement->values = mesh_create_fields(mesh, model->count);
    sample_species(mesh, model, a, confinement);
  }
  for (int j = 0; j < layout->cells[1]; j++)
    for (int i = 0; i < layout->cells[0]; i++)
      confinement->closed_count += confinement->closed[cell_number(layout, i, j)];
  PetscCallMPI(
      MPI_Allreduce(MPI_IN_PLACE, &confinement->closed_count, 1, MPI_INT64_T, MPI_SUM, mesh->comm));
  return PETSC_SUCCESS;
}

void confinement_destroy(Confinement *confinement) {
  free(confinement->values);
  free(confinement->closed);
}

bool confinement_is_closed(const Confinement *confinement, const Mesh *mesh, int i, int j) {
  const int at[MAX_AXES] = {i, j};
  for (int a = 0; a < MAX_AXES; a++)
    if (!mesh->axis[a].periodic && axis_is_beyond(&mesh->axis[a], at[a])) return true;
  return confinement->closed[cell_number(&mesh->layout, i, j)];
}

static void join_seam(const Layout *layout, int axis, int side, double *field) {
  const int n = layout->nodes[0], along = axis ? n : 1, across = axis ? 1 : n;
  for (int m = 0; m < layout->cells[1 - axis]; m++) {
    int ghost[MAX_AXES], own[MAX_AXES];
    ghost[1 - axis] = own[1 - axis] = m;
    ghost[axis] = side ? layout->cells[axis] : -1;
    own[axis] = side ? layout->cells[axis] - 1 : 0;
    double *const outside = field + layout_index(layout, ghost[0], ghost[1], 0);
    const double *const inside = field + layout_index(layout, own[0], own[1], 0);
    for (int line = 0; line < layout->cell_nodes / n; line++) {
      const size_t first = (size_t)line * across * layout->lanes;
      const size_t step = (size_t)along * layout->lanes, last = first + (n - 1) * step;
      const double shift = side ? inside[last] - outside[first] : inside[first] - outside[last];
      for (size_t at = first; at <= last; at += step) outside[at] += shift;
    }
  }
}

void join_seams(const Mesh *mesh, double *field) {
  for (int a = 0; a < mesh->dimension; a++)
    for (int side = 0; mesh->axis[a].periodic && side < 2; side++)
      if (axis_is_beyond(&mesh->axis[a], side ? mesh->layout.cells[a] : -1))
        join_seam(&mesh->layout, a, side, field);
}
