#include "dg/layer_error.h"

#include "base/warning.h"
#include "dg/extension.h"
#include "dg/line_error.h"
#include "dg/worst_cell.h"

/* A field is continuous, and is off by about half of its largest jump. This is a share of its
 * range. */
static const double LARGEST_JUMP = 0.015;
/* Around a small absorbing sphere, the flux is off by 1% where k times the last Legendre
 * coefficient of the wall's cell is this share of the fall across that cell. */
static const double LARGEST_TOP = 0.2;
/* A cell at a wall counts in proportion, unless it holds this share of the range. */
static const double NOTABLE_FALL = 0.1;
/* The cure aims this far below the limits. Both measures fall at least like the cell size. */
static const double CURE = 2.5;
/* What varies by less than this share of its size is constant but for rounding. */
static const double LEAST_CONTRAST = 1e-9;

/* One component. The excess is the largest ratio of a measure to its limit. */
typedef struct {
  const Operator *op;
  int a;
  const double *values;
  double range, excess;
  WorstCell worst;
} Search;

static void offer(Search *search, size_t place, double excess) {
  if (!(excess > search->excess)) return;
  const Cell cell = mesh_cell_of_place(search->op->mesh, place);
  search->excess = excess;
  worst_cell_offer(&search->worst, &cell, excess);
}

static void search_jumps(Search *search, int axis) {
  const Operator *const op = search->op;
  const Layout *const layout = &op->mesh->layout;
  const size_t last = (size_t)op->mesh->degree * layout_node_stride(layout, axis) * layout->lanes;
  for (const size_t *cell = op->graph.owned; cell < op->graph.owned + op->graph.owned_count;
       cell++) {
    if (op->terms[TERM_FIELDS].plan->joined[0][axis][*cell] == 0) continue;
    const double *const below = search->values + layout_cell_start(layout, *cell) + last;
    const double *const above =
        search->values + layout_cell_start(layout, *cell + layout_cell_stride(layout, axis));
    for (int line = 0; line < layout->cell_nodes / layout->nodes[axis]; line++) {
      const size_t at = (size_t)layout_line_start(layout, axis, line) * layout->lanes;
      offer(search, *cell, fabs(above[at] - below[at]) / (LARGEST_JUMP * search->range));
    }
  }
}

/* A layer that a flow presses against the wall has the flux of that flow, and its cell is rough. A
 * cell of degree 1 shows no bend. */
static void search_wall(Search *search, int side) {
  const Operator *const op = search->op;
  const Layout *const layout = &op->mesh->layout;
  const Side *const wall = &op->extension->walls[search->a].sides[side];
  const LineRules rules = line_rules_create(&op->mesh->axis[0].basis);
  const ptrdiff_t inwards =
      (ptrdiff_t)(side % 2 ? -1 : 1) * layout_node_stride(layout, side / 2) * layout->lanes;
  for (const WallNode *node = wall->nodes; op->mesh->degree > 1 && node < wall->nodes + wall->count;
       node++) {
    const size_t place = place_of_node(layout, node->index);
    if (search->a < op->model->count && op->plan.smooth[search->a][place] == 0) continue;
    double line[MAX_NODES], fall = 0;
    for (int s = 0; s <= op->mesh->degree; s++) {
      line[s] = search->values[node->index + s * inwards];
      fall = fmax(fall, fabs(line[s] - line[0]));
    }
    offer(search, place,
          op->mesh->degree * line_top_coefficient(&rules, line) /
              (LARGEST_TOP * fmax(fall, NOTABLE_FALL * search->range)));
  }
}

static void warn(const Search *search, double time) {
  const Mesh *const mesh = search->op->mesh;
  const Model *const model = search->op->model;
  Text cells = {0};
  for (int axis = 0; axis < mesh->dimension; axis++)
    text_append(&cells, "%s%.0f", axis ? "," : "",
                fmin(ceil(CURE * search->excess * mesh->axis[axis].cells), MAX_CELLS_PER_AXIS));
  issue_warning(
      mesh->comm,
      "the mesh is too coarse for %s%s: at t = %.4g it has a thin layer around %s, so "
      "results may be off by 1%% or more. Use -cells %s, grade the mesh there, or give -adapt.",
      model_field(model, search->a) ? "the field " : "", model_name(model, search->a), time,
      mesh_place(mesh, search->worst.centre).text, text_string(&cells));
  text_destroy(&cells);
}

/* A porous medium falls to its wall like a root, which its pressure follows exactly. */
static PetscErrorCode search_component(Search *search) {
  const Operator *const op = search->op;
  const FieldNorms norms = op->kernels->norms(&op->plan, 0, search->values, NULL, NULL);
  double ends[2] = {norms.largest, -norms.least};
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, ends, 2, MPI_DOUBLE, MPI_MAX, op->mesh->comm));
  search->range = ends[0] + ends[1];
  if (!(search->range > LEAST_CONTRAST * fabs(ends[0])) ||
      op->vacuum.species[search->a].is_degenerate)
    return PETSC_SUCCESS;
  for (int axis = 0; model_field(op->model, search->a) && axis < op->mesh->dimension; axis++)
    search_jumps(search, axis);
  for (int side = 0; side < MAX_SIDES; side++) search_wall(search, side);
  PetscCallMPI(
      MPI_Allreduce(MPI_IN_PLACE, &search->excess, 1, MPI_DOUBLE, MPI_MAX, op->mesh->comm));
  return worst_cell_agree(op->mesh, &search->worst);
}

PetscErrorCode warn_of_thin_layers(const Operator *op, double time, const double *state,
                                   unsigned *told) {
  for (int a = 0; a < model_components(op->model); a++) {
    if ((*told >> a & 1) || (a < op->model->count && !model_is_open(op->model, a))) continue;
    Search search = {op, a, state + a * op->mesh->layout.size, 0, 0, NO_WORST_CELL};
    PetscCall(search_component(&search));
    if (!(search.excess > 1)) continue;
    warn(&search, time);
    *told |= 1U << a;
  }
  return PETSC_SUCCESS;
}
