#include "dg/cell_error.h"

#include "dg/extension.h"
#include "formula/transform.h"

/* A wave of k h radians per cell has a last Legendre coefficient of the order of (k h)^degree, and
 * the DG scheme gets its rate wrong by the square of that. A two-point flux over a distance d is
 * wrong by (k d)^2, and by k d times its numerical diffusion, which is P / 12 at a small Peclet
 * number P and 1 / 2 at a large one. A jump across a face, times the cell's volume, is an
 * error in L1. The factors are fitted to runs on finer meshes. */
static const double SMOOTH_FACTOR = 0.45, ROUGH_FACTOR = 0.22, UPWIND_FACTOR = 0.5,
                    JUMP_FACTOR = 0.45;
static const double PECLET_SLOPE = 1.0 / 12, FULL_UPWINDING = 0.5;

/* The Lobatto rule is good to 0.1% at any degree if the density varies by less on a line. */
static const double LEAST_RATIO = 1.1;
/* From degree 2 on, the same holds up to this ratio. */
static const double LEAST_CURVED_RATIO = 1.8;

/* A density is the exponential of a smooth function only if its temperature rho H'' is about the
 * same throughout the cell. At the edge of a compact support it is not. */
static const double LEAST_EVENNESS = 0.25;

/* A potential that differs by more than this share across a face may hold the densities apart. */
static const double LEAST_POTENTIAL_JUMP = 1e-6;

/* The nodes of one line of a cell, and the volume that it stands for. */
typedef struct {
  int axis, node[MAX_NODES];
  double volume, width, rho[MAX_NODES], slope[MAX_NODES];
} Line;

Estimator estimator_create(const Evolution *evolution, int species) {
  const Mesh *const mesh = evolution->op->mesh;
  const Model *const model = evolution->op->model;
  const int variable = VAR_DENSITY + species;
  const Expr temperature = expr_multiply(
      model->pool, expr_variable(model->pool, variable),
      expr_derivative(model->pool, model->species[species].internal_potential, variable));
  return (Estimator){.evolution = evolution,
                     .mesh = mesh,
                     .species = species,
                     .offset = species * mesh->layout.size,
                     .rules = line_rules_create(&mesh->axis[0].basis),
                     .temperature = program_create(model->pool, 1, &temperature)};
}

void estimator_destroy(Estimator *estimator) {
  program_destroy(estimator->temperature);
}

static void find_temperatures(const Estimator *estimator, CellValues *values) {
  const Layout *const layout = &estimator->mesh->layout;
  double densities[MAX_SPECIES][MAX_CELL_NODES];
  const double *variables[VAR_COUNT] = {NULL};
  for (int b = 0; b < estimator->evolution->op->model->count; b++) {
    cell_read(estimator->mesh, &values->cell, estimator->evolution->state + b * layout->size,
              densities[b]);
    variables[VAR_DENSITY + b] = densities[b];
  }
  program_run(estimator->temperature, layout->cell_nodes, variables,
              (double *[]){values->temperature});
}

static void read_line(const Mesh *mesh, const CellValues *values, int axis, int first, Line *line) {
  const int stride = layout_node_stride(&mesh->layout, axis);
  line->axis = axis;
  line->width = values->cell.upper[axis] - values->cell.lower[axis];
  line->volume = 0;
  for (int s = 0; s <= mesh->degree; s++) {
    const int p = line->node[s] = first + s * stride;
    line->rho[s] = values->rho[p];
    line->slope[s] = values->slope[p];
    line->volume += values->cell.volume * cell_share(mesh, &values->cell, p);
  }
}

/* The polynomial rises above the highest node by the sum of what it gains along each axis. */
double cell_peak(const Estimator *estimator, const CellValues *values) {
  const Mesh *const mesh = estimator->mesh;
  const double highest = values->rho[values->highest];
  double peak = highest;
  for (int axis = 0; axis < mesh->dimension; axis++) {
    const int stride = layout_node_stride(&mesh->layout, axis);
    Line line = {0};
    read_line(mesh, values, axis,
              values->highest - values->highest / stride % (mesh->degree + 1) * stride, &line);
    peak += line_peak(&estimator->rules, line.rho) - highest;
  }
  return fmin(peak, estimator->evolution->op->model->upper_bound);
}

/* The rise of V + W*rho - b x over the edge from node s of the line to the next. */
static double rise_along(const Estimator *estimator, const Cell *cell, const Line *line, int s) {
  const Mesh *const mesh = estimator->mesh;
  const Basis *const basis = estimator->rules.basis;
  const double *const potential =
      operator_whole_potential(estimator->evolution->op, estimator->evolution->potential);
  const double *const drift = estimator->evolution->op->drift.fields;
  const size_t from = cell->index + (size_t)line->node[s] * mesh->layout.lanes;
  const size_t to = cell->index + (size_t)line->node[s + 1] * mesh->layout.lanes;
  const size_t component = (size_t)estimator->species * mesh->dimension + line->axis;
  const double distance = line->width * (basis->node[s + 1] - basis->node[s]);
  return (potential ? potential[estimator->offset + to] - potential[estimator->offset + from] : 0) -
         (drift ? distance * drift[component * mesh->layout.size + to] : 0);
}

/* The square of the ratio of the temperatures at two nodes, at most 1. It vanishes at the edge of a
 * compact support, where the mass sets the place of the front and errors of rho_t do not add up. */
static double evenness(const CellValues *values, int p, int q) {
  const double first = fabs(values->temperature[p]), second = fabs(values->temperature[q]);
  const double ratio = first < second ? first / second : second / first;
  return isnan(ratio) ? 1 : ratio * ratio;
}

static double rough_rate_error(const Estimator *estimator, const CellValues *values,
                               const Line *line) {
  const Basis *const basis = estimator->rules.basis;
  double error = 0;
  for (int s = 0; s < basis->degree; s++) {
    const double mean = (fabs(line->rho[s]) + fabs(line->rho[s + 1])) / 2;
    if (!(mean > 0)) continue;
    const double steepness = fabs(line->rho[s + 1] - line->rho[s]) / mean;
    const double rise = fabs(rise_along(estimator, &values->cell, line, s));
    const double temperature =
        fmax(values->temperature[line->node[s]], values->temperature[line->node[s + 1]]);
    const double upwinding =
        rise > 0 ? fmin(FULL_UPWINDING, PECLET_SLOPE * rise / fabs(temperature)) : 0;
    error += (basis->node[s + 1] - basis->node[s]) *
             (fabs(line->slope[s]) + fabs(line->slope[s + 1])) / 2 * steepness *
             evenness(values, line->node[s], line->node[s + 1]) *
             (ROUGH_FACTOR * steepness + UPWIND_FACTOR * upwinding);
  }
  return line->volume * error;
}

static double smooth_rate_error(const Estimator *estimator, const CellValues *values,
                                const Line *line) {
  const double top = line_top_coefficient(&estimator->rules, line->slope);
  return top > 0 ? SMOOTH_FACTOR * line->volume * top * (top / values->fastest) : 0;
}

/* The rise of the density out of the cell at one end of the line, or 0 if a wall or the potential
 * holds the two sides apart. */
static double jump_at(const Estimator *estimator, const CellValues *values, const Line *line,
                      int side) {
  const Layout *const layout = &estimator->mesh->layout;
  const double *const potential = estimator->evolution->potential;
  const size_t step = layout_cell_stride(layout, line->axis);
  const int ends[2] = {line->node[0], line->node[estimator->mesh->degree]};
  const size_t next = side ? values->place + step : values->place - step;
  const size_t inner = estimator->offset + values->cell.index + (size_t)ends[side] * layout->lanes;
  const size_t outer =
      estimator->offset + layout_cell_start(layout, next) + (size_t)ends[!side] * layout->lanes;
  const Operator *const op = estimator->evolution->op;
  if (op->plan.open[next] == 0 || roughness_is_interface(&op->roughness, estimator->species,
                                                         line->axis, side ? values->place : next))
    return 0;
  if (potential &&
      !(fabs(potential[outer] - potential[inner]) <= LEAST_POTENTIAL_JUMP * fabs(potential[inner])))
    return 0;
  return estimator->evolution->state[outer] - estimator->evolution->state[inner];
}

/* Half of the jumps at the two ends of the line. */
static double jump_error(const Estimator *estimator, const CellValues *values, const Line *line) {
  const double jumps =
      fabs(jump_at(estimator, values, line, 0)) + fabs(jump_at(estimator, values, line, 1));
  return JUMP_FACTOR * line->volume * jumps / 2;
}

/* A jump that runs against the slope before it is no front, but the tooth of a saw. The truth lies
 * about halfway up. */
double cell_ripple(const Estimator *estimator, const CellValues *values) {
  const Mesh *const mesh = estimator->mesh;
  double ripple = 0;
  Line line = {0};
  for (int axis = 0; axis < mesh->dimension; axis++)
    for (int n = 0; n < mesh->layout.cell_nodes / (mesh->degree + 1); n++) {
      read_line(mesh, values, axis, layout_line_start(&mesh->layout, axis, n), &line);
      for (int side = 0; side < 2; side++) {
        const int end = side * mesh->degree;
        const double jump = jump_at(estimator, values, &line, side);
        const double rise = line.rho[end] - line.rho[side ? end - 1 : 1];
        if (jump * rise < 0) ripple = fmax(ripple, fmin(fabs(jump), fabs(rise)) / 2);
      }
    }
  return ripple;
}

static bool strains_rule(const Basis *basis, const double rho[]) {
  double least = rho[0], largest = rho[0];
  for (int s = 1; s < basis->count; s++) {
    if (rho[s] < least) least = rho[s];
    if (rho[s] > largest) largest = rho[s];
  }
  return largest > (basis->degree > 1 ? LEAST_CURVED_RATIO : LEAST_RATIO) * least;
}

static void add_quadrature(const Estimator *estimator, const Cell *cell, const Line *line,
                           bool is_exponential, CellError *error) {
  const Basis *const basis = estimator->rules.basis;
  const int axis = line->axis;
  const double centre = (estimator->centre[axis] - cell->lower[axis]) / line->width;
  const double scale = line->volume * line->width * line->width;
  for (int s = 0; s < basis->count; s++)
    error->variance[axis] += scale * basis->weight[s] * fabs(line->rho[s]) *
                             (basis->node[s] - centre) * (basis->node[s] - centre);
  if (!is_exponential || !strains_rule(basis, line->rho)) return;
  const QuadratureError missed = line_quadrature_error(&estimator->rules, line->rho, centre);
  error->missed_mass += line->volume * missed.mass;
  error->missed_variance[axis] += scale * missed.moment;
}

CellError cell_error_estimate(const Estimator *estimator, CellValues *values) {
  const Mesh *const mesh = estimator->mesh;
  const double least = values->rho[values->lowest];
  const bool is_steep = values->is_rough || values->rho[values->highest] > LEAST_RATIO * least;
  if (is_steep) find_temperatures(estimator, values);
  const double even = is_steep ? evenness(values, values->lowest, values->highest) : 1;
  const bool diffuses = is_steep && values->temperature[values->highest] > 0;
  const Extension *const extension = estimator->evolution->op->extension;
  bool is_exponential = diffuses && least > 0 && even > LEAST_EVENNESS;
  /* At an open wall the density may fall in a straight line; see layer_error.h. */
  for (int axis = 0; extension && !values->is_rough && axis < mesh->dimension; axis++)
    is_exponential &= !walls_touch(&extension->walls[estimator->species], axis, values->place);
  CellError error = {0};
  Line line = {0};
  for (int axis = 0; axis < mesh->dimension; axis++)
    for (int n = 0; n < mesh->layout.cell_nodes / (mesh->degree + 1); n++) {
      read_line(mesh, values, axis, layout_line_start(&mesh->layout, axis, n), &line);
      error.rate += values->is_rough ? rough_rate_error(estimator, values, &line)
                                     : even * smooth_rate_error(estimator, values, &line);
      if (!estimator->evolution->is_judged) continue;
      if (diffuses) error.jumps += jump_error(estimator, values, &line);
      add_quadrature(estimator, &values->cell, &line, is_exponential, &error);
    }
  return error;
}
