#include "dg/field_error.h"

#include "base/warning.h"
#include "dg/worst_cell.h"

/* A field is continuous, so a jump is an error. In a layer that is too thin for its cell, the error
 * within the cell is several times as large as the jump. The cure aims at the second number. */
static const double LARGEST_JUMP = 0.004, CURED_JUMP = 0.0005;
/* A field that varies by less than this share of its size is constant but for rounding. */
static const double LEAST_CONTRAST = 1e-9;

static double largest_jump(const Operator *op, const double *field, size_t cell) {
  const Layout *const layout = &op->mesh->layout;
  double largest = 0;
  for (int axis = 0; axis < layout->dimension; axis++) {
    if (op->terms[TERM_FIELDS].plan->joined[0][axis][cell] == 0) continue;
    const size_t last = (size_t)op->mesh->degree * layout_node_stride(layout, axis) * layout->lanes;
    const double *const below = field + layout_cell_start(layout, cell) + last;
    const double *const above =
        field + layout_cell_start(layout, cell + layout_cell_stride(layout, axis));
    for (int line = 0; line < layout->cell_nodes / layout->nodes[axis]; line++) {
      const size_t at = (size_t)layout_line_start(layout, axis, line) * layout->lanes;
      largest = fmax(largest, fabs(above[at] - below[at]));
    }
  }
  return largest;
}

static void warn(const Operator *op, int a, double time, double jump, const WorstCell *worst) {
  const Mesh *const mesh = op->mesh;
  Text cells = {0};
  for (int axis = 0; axis < mesh->dimension; axis++)
    text_append(&cells, "%s%.0f", axis ? "," : "",
                fmin(ceil(sqrt(jump / CURED_JUMP) * mesh->axis[axis].cells), MAX_CELLS_PER_AXIS));
  issue_warning(
      mesh->comm,
      "the mesh is too coarse for the field %s: at t = %.4g it jumps from cell to cell "
      "around %s, so results may be off by 1%% or more. Use -cells %s, or grade the mesh.",
      model_name(op->model, a), time, mesh_place(mesh, worst->centre).text, text_string(&cells));
  text_destroy(&cells);
}

PetscErrorCode warn_of_coarse_fields(const Operator *op, double time, const double *state,
                                     unsigned *told) {
  const Mesh *const mesh = op->mesh;
  for (int a = op->model->count; a < model_components(op->model); a++) {
    if (*told >> a & 1) continue;
    const double *const field = state + a * mesh->layout.size;
    const FieldNorms range = op->kernels->norms(&op->plan, 0, field, NULL, NULL);
    double largest[3] = {range.largest, -range.least, 0};
    WorstCell worst = NO_WORST_CELL;
    for (int n = 0; n < op->graph.owned_count; n++) {
      const double jump = largest_jump(op, field, op->graph.owned[n]);
      const Cell cell = mesh_cell(mesh, n);
      worst_cell_offer(&worst, &cell, jump);
      largest[2] = fmax(largest[2], jump);
    }
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, largest, 3, MPI_DOUBLE, MPI_MAX, mesh->comm));
    const double span = largest[0] + largest[1];
    if (!(largest[2] > LARGEST_JUMP * span && span > LEAST_CONTRAST * fabs(largest[0]))) continue;
    PetscCall(worst_cell_agree(mesh, &worst));
    warn(op, a, time, largest[2] / span, &worst);
    *told |= 1U << a;
  }
  return PETSC_SUCCESS;
}
