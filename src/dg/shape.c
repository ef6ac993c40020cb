#include "dg/shape.h"

#include "base/memory.h"
#include "dg/clipping.h"
#include "dg/initial.h"
#include "formula/separate.h"

/* The tolerances of integrals that are taken once, and of those that are taken at every stage. The
 * finer of the two rules that they compare is used, so the errors are far smaller. */
static const double STILL_TOLERANCE = 1e-11, MOVING_TOLERANCE = 1e-6;

Shape shape_create(const Mesh *mesh, Pool *pool, Expr formula, Expr surveyed) {
  Expr *coefficients;
  const int count = expr_coefficients(pool, surveyed, &coefficients);
  const Survey survey = survey_create(pool, count, coefficients, mesh->dimension, mesh->axis);
  free(coefficients);
  return (Shape){.mesh = mesh,
                 .pool = pool,
                 .formula = formula,
                 .holds_densities = expr_uses(pool, surveyed, USES_STATE),
                 .moves = expr_uses(pool, surveyed, USES_TIME),
                 .survey = survey,
                 .time = NAN};
}

void shape_destroy(Shape *shape) {
  survey_destroy(&shape->survey);
  sampler_destroy(&shape->sampler);
  if (shape->cubature) cubature_destroy(shape->cubature);
  free(shape->field);
}

typedef struct {
  Shape *shape;
  const double *state;
  Message *trouble;
  int offset[MAX_AXES]; /* from global to local indices */
} Pass;

/* Along each axis the lower ghosts, the owned cells and the upper ghosts are separate parts, since
 * across a seam they are not neighbours by index. */
static void visit_local_cells(Pass *pass, CellVisitor visit) {
  enum { PARTS = 3 };
  Shape *const shape = pass->shape;
  const Mesh *const mesh = shape->mesh;
  for (int part = 0; part < (int)lround(pow(PARTS, mesh->dimension)); part++) {
    CellBlock block = {0};
    bool exists = true;
    for (int a = 0, rest = part; a < mesh->dimension; a++, rest /= PARTS) {
      const Axis *const axis = &mesh->axis[a];
      const int owned = mesh->layout.cells[a], first = (int[]){-1, 0, owned}[rest % PARTS];
      exists &= axis->periodic || !axis_is_beyond(axis, first);
      block.first[a] = axis_global_cell(axis, first);
      block.end[a] = block.first[a] + (first == 0 ? owned : 1);
      pass->offset[a] = first - block.first[a];
    }
    if (exists) survey_visit(&shape->survey, block, shape->narrowness > 0, visit, pass);
  }
}

static void note_roughness(const int global[MAX_AXES], bool is_cut, void *context) {
  (void)global;
  ((Pass *)context)->shape->is_rough |= is_cut;
}

bool shape_move_to(Shape *shape, double time) {
  if (!isnan(shape->time) && (time == shape->time || !shape->moves)) return shape->is_rough;
  shape->time = time;
  shape->is_current = false;
  shape->narrowness = survey_narrowness(&shape->survey, time);
  shape->is_rough = shape->narrowness > 0;
  if (!shape->is_rough && survey_has_switches(&shape->survey))
    visit_local_cells(&(Pass){.shape = shape}, note_roughness);
  return shape->is_rough;
}

/* Turns moments into the values with which the Lobatto rule integrates the product of the shape and
 * any polynomial of the cell exactly. */
static void divide_by_masses(const Mesh *mesh, const Cell *cell, double moments[]) {
  for (int p = 0; p < mesh->layout.cell_nodes; p++) {
    const double mass = cell->volume * cell_share(mesh, cell, p);
    const double area =
        mesh->radial ? mesh->metrics.shells->area[cell->index + (size_t)p * mesh->layout.lanes] : 1;
    moments[p] = mass > 0 ? area * moments[p] / mass : 0;
  }
}

/* The L2 projection, held within the range of the shape and to its sign in the cell. */
static bool project(Shape *shape, const Cell *cell, double values[]) {
  Box box;
  memcpy(box.lower, cell->lower, sizeof box.lower);
  memcpy(box.upper, cell->upper, sizeof box.upper);
  cubature_moments(shape->cubature, &box, values);
  if (shape->is_weight) {
    divide_by_masses(shape->mesh, cell, values);
    return !cubature_gave_up(shape->cubature);
  }
  project_moments(shape->mesh, cell, values);
  const Interval local = survey_range_in(&shape->survey, cell->global);
  Interval bounds = shape->survey.range;
  if (local.lower >= 0) bounds.lower = fmax(bounds.lower, 0);
  if (local.upper <= 0) bounds.upper = fmin(bounds.upper, 0);
  cell_clip(shape->mesh, cell, bounds, values);
  return !cubature_gave_up(shape->cubature);
}

/* Each node gets the mean over its share of the cell, which is as large as its weight, with the
 * densities of that node. */
static bool average(const Shape *shape, const Cell *cell, const double *state, double values[]) {
  const Mesh *const mesh = shape->mesh;
  const Layout *const layout = &mesh->layout;
  bool converged = true;
  for (int p = 0; p < layout->cell_nodes; p++) {
    Box box = {0};
    for (int a = 0, rest = p; a < mesh->dimension; rest /= layout->nodes[a++]) {
      box.upper[a] = cell->lower[a];
      for (int s = 0; s <= rest % layout->nodes[a]; s++) {
        box.lower[a] = box.upper[a];
        box.upper[a] += (cell->upper[a] - cell->lower[a]) * mesh->axis[a].basis.weight[s];
      }
    }
    for (int s = 0; s < MAX_STATE_VARIABLES; s++)
      if (shape->sampler.uses & (1U << (VAR_DENSITY + s)))
        cubature_set_variable(shape->cubature, VAR_DENSITY + s,
                              state[s * layout->size + cell->index + (size_t)p * layout->lanes]);
    cubature_moments(shape->cubature, &box, &values[p]);
    values[p] /= mesh->metrics.node_weight[p] *
                 (mesh->radial ? cell->upper[0] - cell->lower[0] : cell->volume);
    converged &= !cubature_gave_up(shape->cubature);
  }
  return converged;
}

static void integrate_cell(const int global[MAX_AXES], bool is_cut, void *context) {
  const Pass *const pass = context;
  Shape *const shape = pass->shape;
  const Mesh *const mesh = shape->mesh;
  int local[MAX_AXES];
  for (int a = 0; a < MAX_AXES; a++) local[a] = global[a] + pass->offset[a];
  const Cell cell = mesh_cell_of(mesh, local);
  double values[MAX_CELL_NODES], sampled[MAX_CELL_NODES];
  cell_read(mesh, &cell, shape->field, sampled);
  const bool converged = shape->holds_densities ? average(shape, &cell, pass->state, values)
                                                : project(shape, &cell, values);
  const bool is_finite = isfinite(cell_mean(mesh, &cell, values));
  if (!(converged && is_finite) && !pass->trouble->text[0])
    message_set(pass->trouble, "cannot be integrated in the cell around %s at t = %g, %s",
                cell_place(mesh, &cell).text, shape->time,
                is_finite ? "where it has too much fine detail. Use more -cells, or a formula with "
                            "that detail averaged out."
                          : "where it is undefined or its integral is infinite, so the result "
                            "depends on the mesh. "
                            "Cut the singularity off, as in 1/max(abs(x), 0.01).");
  if (!is_finite) return;
  for (int p = 0; !is_cut && shape->narrowness < 1 && p < mesh->layout.cell_nodes; p++)
    values[p] = shape->narrowness * values[p] + (1 - shape->narrowness) * sampled[p];
  cell_write(mesh, &cell, values, shape->field);
}

static void prepare(Shape *shape) {
  const Mesh *const mesh = shape->mesh;
  shape->field = mesh_create_fields(mesh, 1);
  shape->sampler = sampler_create(mesh, shape->pool, 1, &shape->formula);
  if (survey_has_switches(&shape->survey)) sampler_take_limits(&shape->sampler);
  shape->cubature = cubature_create(shape->pool, shape->formula, mesh->dimension,
                                    shape->holds_densities ? 0 : mesh->degree, 0, false);
}

const double *shape_values(Shape *shape, const double *state, Message *trouble) {
  /* A narrow feature may have this small a mean in its cell, compared with its height. */
  static const double LEAST_FILLING = 1e-4;
  if (!shape->field) prepare(shape);
  if (shape->is_current) return shape->field;
  const double height = shape->holds_densities ? 0 : interval_magnitude(shape->survey.range);
  cubature_set_accuracy(shape->cubature, isfinite(height) ? LEAST_FILLING * height : 0,
                        shape->sampler.uses & ~USES_SPACE ? MOVING_TOLERANCE : STILL_TOLERANCE);
  cubature_set_variable(shape->cubature, VAR_TIME, shape->time);
  sampler_fields(&shape->sampler, shape->time, state, shape->field);
  if (shape->is_rough) visit_local_cells(&(Pass){shape, state, trouble, {0}}, integrate_cell);
  shape->is_current = !shape->holds_densities;
  return shape->field;
}
