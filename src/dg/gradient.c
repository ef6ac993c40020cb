#include "dg/gradient.h"

#include "base/memory.h"

/* The mean density is at least these shares of the largest on its line and of the initial peak.
 * Lower densities carry no flux that matters, and would make u depend on their last digits. */
static const double LEAST_OF_LINE = 1e-4, LEAST_OF_PEAK = 1e-12;

void gradient_formulas(const Vacuum *vacuum, int species, Expr formulas[GRADIENT_FORMULAS]) {
  const SplitPotential split = split_potential(vacuum, species);
  formulas[GRADIENT_OWN] = split.own;
  formulas[GRADIENT_REST] = split.rest;
  formulas[GRADIENT_TEMPERATURE] = own_temperature(vacuum, species);
}

/* One line of nodes of a cell. */
typedef struct {
  const Basis *basis;
  size_t first, stride;
  ptrdiff_t beyond[2]; /* from each end to the node across the face; 0 unless that is joined */
  double inverse_width, least_density;
  bool is_rough, differentiates_density;
} Line;

/* Adds the derivative of a field, unless that is NULL. */
static void add_derivative(const Line *line, const double *field, double slope[]) {
  if (!field) return;
  const Basis *const basis = line->basis;
  const int k = basis->degree;
  double q[MAX_NODES] = {0};
  for (int r = 0; r <= k; r++) q[r] = field[line->first + r * line->stride];
  for (int r = 0; r <= k; r++) {
    double sum = 0;
    if (line->is_rough) {
      const int below = max_int(r - 1, 0), above = min_int(r + 1, k);
      sum = (q[above] - q[below]) / (basis->node[above] - basis->node[below]);
    } else {
      for (int s = 0; s <= k; s++) sum += basis->derivative[r][s] * q[s];
    }
    slope[r] += line->inverse_width * sum;
  }
  for (int side = 0, r = 0; side < 2; side++, r = k)
    slope[r] += (side ? 0.5 : -0.5) * line->inverse_width / basis->weight[0] *
                (field[line->first + r * line->stride + line->beyond[side]] - q[r]);
}

static double mean_around(const Line *line, const double *rho, int r) {
  const double *const at = rho + line->first;
  const int k = line->basis->degree;
  if (!line->is_rough) return at[r * line->stride];
  return (at[(r ? r - 1 : 1) * line->stride] + 2 * at[r * line->stride] +
          at[(r < k ? r + 1 : k - 1) * line->stride]) /
         4;
}

/* Adds the slope of the own part of H' as theta grad(rho) / rho, or its change. */
static void add_density_slope(const Line *line, const GradientInput *input,
                              const GradientInput *change, size_t size, double u[]) {
  const int n = line->basis->count;
  double slope[MAX_NODES] = {0}, slope_change[MAX_NODES] = {0}, least = line->least_density;
  add_derivative(line, input->rho, slope);
  add_derivative(line, change ? change->rho : NULL, slope_change);
  for (int r = 0; r < n; r++)
    least = fmax(least, LEAST_OF_LINE * input->rho[line->first + r * line->stride]);
  for (int r = 0; r < n; r++) {
    const size_t at = GRADIENT_TEMPERATURE * size + line->first + r * line->stride;
    const double mean = mean_around(line, input->rho, r), theta = input->formulas[at];
    /* Below the least density the inverse falls back to 0, in a straight line. */
    const double inverse = mean > least ? 1 / mean : mean / least / least;
    if (!change) {
      u[r] += theta * inverse * slope[r];
      continue;
    }
    const double mean_change = mean_around(line, change->rho, r);
    const double inverse_change =
        mean > least ? -inverse * mean_change / mean : mean_change / least / least;
    u[r] += theta * inverse * slope_change[r] +
            (change->formulas[at] * inverse + theta * inverse_change) * slope[r];
  }
}

static void find_on_line(const Line *line, const GradientInput *input, const GradientInput *change,
                         size_t size, int axis, double *result) {
  const GradientInput *const linear = change ? change : input;
  double u[MAX_NODES] = {0};
  add_derivative(line, linear->formulas + GRADIENT_REST * size, u);
  add_derivative(line, linear->potential, u);
  if (line->differentiates_density)
    add_density_slope(line, input, change, size, u);
  else
    add_derivative(line, linear->formulas + GRADIENT_OWN * size, u);
  for (int r = 0; r < line->basis->count; r++) {
    const size_t at = axis * size + line->first + r * line->stride;
    result[at] = u[r] - (linear->drift ? linear->drift[at] : 0);
  }
}

static Line line_through(const Operator *op, int a, int axis, size_t cell) {
  const Layout *const layout = &op->mesh->layout;
  const size_t step = layout_cell_stride(layout, axis), start = layout_cell_start(layout, cell);
  const double *const joined = op->plan.joined[a][axis];
  Line line = {.basis = &op->mesh->axis[axis].basis,
               .stride = (size_t)layout_node_stride(layout, axis) * layout->lanes,
               .inverse_width = 1 / op->graph.width[axis][cell],
               .is_rough = op->plan.smooth[a][cell] == 0};
  const ptrdiff_t span = (ptrdiff_t)(op->mesh->degree * line.stride);
  if (joined[cell - step] > 0)
    line.beyond[0] = (ptrdiff_t)(layout_cell_start(layout, cell - step) - start) + span;
  if (joined[cell] > 0)
    line.beyond[1] = (ptrdiff_t)(layout_cell_start(layout, cell + step) - start) - span;
  line.least_density =
      line.is_rough ? LEAST_OF_PEAK * op->model->species[a].scale : op->vacuum.species[a].floor;
  line.differentiates_density =
      line.is_rough ? !op->vacuum.species[a].is_regular : op->vacuum.species[a].is_fickian;
  return line;
}

void gradient_find(const Operator *op, int species, const GradientInput *input,
                   const GradientInput *change, double *u) {
  const Layout *const layout = &op->mesh->layout;
  const int lines = layout->cell_nodes / layout->nodes[0];
  for (int axis = 0; axis < layout->dimension; axis++) {
    size_t starts[MAX_CELL_LINES];
    for (int l = 0; l < lines; l++)
      starts[l] = (size_t)layout_line_start(layout, axis, l) * layout->lanes;
    for (int n = 0; n < op->graph.owned_count; n++) {
      const size_t cell = op->graph.owned[n];
      if (op->plan.open[cell] == 0) continue;
      Line line = line_through(op, species, axis, cell);
      for (int l = 0; l < lines; l++) {
        line.first = layout_cell_start(layout, cell) + starts[l];
        find_on_line(&line, input, change, layout->size, axis, u);
      }
    }
  }
}
