#include "input/profile.h"

#include "base/memory.h"
#include "base/set_up.h"
#include "dg/initial.h"
#include "formula/interpolant.h"

/* A gap counts as half a spacing, or as a whole one, if it is within this part of the spacing. */
static const double GAP_TOLERANCE = 0.01;

/* Data at the centres of cells stop half a spacing short of a wall, and periodic data may leave out
 * the point that repeats. */
static bool reaches_end(double gap, double spacing, bool is_periodic) {
  return gap <= 0 || fabs(gap / spacing - 0.5) <= GAP_TOLERANCE ||
         (is_periodic && fabs(gap / spacing - 1) <= GAP_TOLERANCE);
}

static bool check_axis(const Axis *axis, int a, const Interpolant *table, const char *path,
                       Message *why) {
  const double *const x = table->grid.position[a];
  const size_t last = table->grid.count[a] - 1;
  const double start = axis->faces[0], end = axis->faces[axis->cells];
  double lower, upper;
  interpolant_range(table, a, &lower, &upper);
  if (reaches_end(lower - start, x[1] - x[0], axis->periodic) &&
      reaches_end(end - upper, x[last] - x[last - 1], axis->periodic))
    return true;
  return REFUSE(
      why,
      "%s covers [%.9g, %.9g] along %c, so a part of the domain [%.9g, %.9g] lies outside "
      "the table. Add rows there, with zeros if it is empty, or narrow -domain.",
      path, x[0], x[last], "xyz"[a], start, end);
}

static bool check_profile(const Mesh *mesh, const Interpolant *table, const char *path,
                          Message *why) {
  const Grid *const grid = &table->grid;
  if (grid->dimension != mesh->dimension)
    return REFUSE(why,
                  "%s has positions in %dD, but -domain is %dD. Give one coordinate per axis, and "
                  "the density.",
                  path, grid->dimension, mesh->dimension);
  for (size_t node = 0; node < grid->size; node++)
    if (grid->values[node] < 0)
      return REFUSE(why, "%s has the negative density %g at x = %g. Correct the table.", path,
                    grid->values[node], grid->position[0][grid_index(grid, node, 0)]);
  for (int a = 0; a < mesh->dimension; a++)
    if (!check_axis(&mesh->axis[a], a, table, path, why)) return false;
  return true;
}

/* Gauss points on each piece of the table within a cell, and their weights times the basis. */
typedef struct {
  size_t count;
  double *position, (*weight)[MAX_NODES];
} AxisRule;

static AxisRule rule_along(const Mesh *mesh, const Cell *cell, int a, const Grid *grid,
                           const GaussRule *gauss) {
  const double *const x = grid->position[a];
  const double lower = cell->lower[a], upper = cell->upper[a];
  const size_t first = grid_locate(grid, a, lower), last = grid_locate(grid, a, upper) + 1;
  const size_t most = (last - first + 2) * gauss->count;
  AxisRule rule = {0, allocate(most, sizeof(double)), allocate(most, sizeof *rule.weight)};
  double from = lower;
  for (size_t i = first; i <= last + 1; i++) {
    const double to = i > last ? upper : fmin(x[i], upper);
    for (int q = 0; to > from && q < gauss->count; q++, rule.count++) {
      const double at = from + (to - from) * gauss->node[q];
      rule.position[rule.count] = fmin(fmax(at, x[0]), x[grid->count[a] - 1]);
      basis_evaluate(&mesh->axis[a].basis, (at - lower) / (upper - lower), rule.weight[rule.count]);
      for (int r = 0; r <= mesh->degree; r++)
        rule.weight[rule.count][r] *= (to - from) * gauss->weight[q];
    }
    from = fmax(from, to);
  }
  return rule;
}

static void add_point(const Mesh *mesh, const Interpolant *table, const AxisRule rules[], size_t n,
                      double moments[]) {
  double point[MAX_AXES] = {0};
  const double *weight[MAX_AXES];
  for (int a = 0; a < mesh->dimension; n /= rules[a++].count) {
    point[a] = rules[a].position[n % rules[a].count];
    weight[a] = rules[a].weight[n % rules[a].count];
  }
  const double value = interpolant_value(table, 0, point);
  for (int p = 0; p < mesh->layout.cell_nodes; p++) {
    double term = value;
    for (int a = 0, rest = p; a < mesh->dimension; a++, rest /= mesh->degree + 1)
      term *= weight[a][rest % (mesh->degree + 1)];
    moments[p] += term;
  }
}

static void project_cell(const Mesh *mesh, const Cell *cell, const Interpolant *table,
                         const GaussRule *gauss, double *field) {
  AxisRule rules[MAX_AXES];
  double moments[MAX_CELL_NODES] = {0};
  size_t points = 1;
  const int dimension = mesh->dimension;
  for (int a = 0; a < dimension; a++) {
    rules[a] = rule_along(mesh, cell, a, &table->grid, gauss);
    points *= rules[a].count;
  }
  for (size_t n = 0; n < points; n++) add_point(mesh, table, rules, n, moments);
  project_moments(mesh, cell, moments);
  cell_write(mesh, cell, moments, field);
  for (int a = 0; a < dimension; a++) {
    free(rules[a].position);
    free(rules[a].weight);
  }
}

bool profile_project(const Mesh *mesh, const char *path, Grid grid, double *field, Message *why) {
  enum { TABLE_DEGREE = 3 };
  Interpolant *const table = interpolant_create(grid);
  const GaussRule gauss = gauss_rule((mesh->degree + TABLE_DEGREE) / 2 + 1);
  SetUpMonitor *const monitor = set_up_monitor(mesh->comm);
  const bool ok = check_profile(mesh, table, path, why);
  for (int n = 0; ok && n < mesh_owned_cells(mesh); n++) {
    if (!set_up_continues(monitor, "projecting the initial data",
                          (double)n / mesh_owned_cells(mesh)))
      break;
    const Cell cell = mesh_cell(mesh, n);
    project_cell(mesh, &cell, table, &gauss, field);
  }
  interpolant_destroy(table);
  return ok;
}
