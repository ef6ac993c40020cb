/* Three ways, cheapest first:
 *  - a smooth cell: two tensor Gauss rules that agree;
 *  - otherwise nested one-dimensional integrals, cut at the features and bisected where needed;
 *  - at the origin and at poles, shells of halving size, whose tail is a geometric series. */
#include "mesh/cubature.h"

#include "base/memory.h"
#include "formula/features.h"
#include "formula/uncertainty.h"

#include <stdlib.h>
#include <string.h>

enum { MAX_PANELS = 2 * MAX_CUTS, MAX_TENSOR_POINTS = 2 * MAX_GAUSS_POINTS * MAX_GAUSS_POINTS };
static const double TOLERANCE = 1e-13;
/* A panel is not bisected below this part of its region, where rounding blurs the coordinates. */
static const double NARROWEST_PANEL = 1e-10;
/* An estimated error above this part of an integral means that the rule has given up. */
static const double POOR_ERROR = 1e-2;
/* Shells around a pole that shrink more slowly than this have no sum. */
static const double SLOWEST_DECAY = 0.995;

typedef struct {
  double lower, upper, error;
  double moments[MAX_CELL_NODES];
} Panel;

struct Cubature {
  Program *program;
  Features features;
  int dimension, cell_nodes;
  double scale, tolerance;
  Program *uncertainty; /* NULL for a formula without tables */
  double noise;         /* its value in the cell: smaller errors are not pursued */
  bool singular_origin, gave_up;
  Basis basis;
  GaussRule tensor_rule[2], panel_rule[2]; /* each a coarse and a fine one */
  double weighted_basis[2][MAX_GAUSS_POINTS][MAX_NODES];
  Panel panels[MAX_AXES][MAX_PANELS];
  const Box *cell;
};

Cubature *cubature_create(Pool *pool, Expr formula, int dimension, int degree, double scale,
                          bool singular_origin) {
  Cubature *const cubature = allocate(1, sizeof *cubature);
  cubature->program = program_create(pool, 1, &formula);
  const Expr uncertainty = expr_uncertainty(pool, formula);
  if (uncertainty != EXPR_ZERO) cubature->uncertainty = program_create(pool, 1, &uncertainty);
  cubature->features = features_create(pool, formula, dimension);
  cubature->dimension = dimension;
  cubature->cell_nodes = dimension == 1 ? degree + 1 : (degree + 1) * (degree + 1);
  cubature_set_accuracy(cubature, scale, TOLERANCE);
  cubature->singular_origin = singular_origin;
  cubature->basis = basis_create(degree);
  for (int fine = 0; fine < 2; fine++) {
    const GaussRule rule = gauss_rule(4 + degree / 2 + fine);
    cubature->tensor_rule[fine] = rule;
    cubature->panel_rule[fine] = gauss_rule(9 + degree / 2 + 3 * fine);
    for (int i = 0; i < rule.count; i++) {
      double *const row = cubature->weighted_basis[fine][i];
      basis_evaluate(&cubature->basis, rule.node[i], row);
      for (int s = 0; s <= degree; s++) row[s] *= rule.weight[i];
    }
  }
  return cubature;
}

void cubature_destroy(Cubature *cubature) {
  program_destroy(cubature->program);
  program_destroy(cubature->uncertainty);
  features_destroy(&cubature->features);
  free(cubature);
}

void cubature_set_accuracy(Cubature *cubature, double scale, double tolerance) {
  cubature->scale = scale;
  cubature->tolerance = tolerance;
  cubature->features.negligible = tolerance * scale;
}

void cubature_set_variable(Cubature *cubature, int variable, double value) {
  program_set_uniform(cubature->program, variable, value);
  if (cubature->uncertainty) program_set_uniform(cubature->uncertainty, variable, value);
  features_set_variable(&cubature->features, variable, value);
}

bool cubature_gave_up(const Cubature *cubature) {
  return cubature->gave_up;
}

static double norm(int count, const double a[]) {
  double sum = 0;
  for (int p = 0; p < count; p++) sum += fabs(a[p]);
  return sum;
}

static double distance(int count, const double a[], const double b[]) {
  double sum = 0;
  for (int p = 0; p < count; p++) sum += fabs(a[p] - b[p]);
  return sum;
}

static void add_scaled(int count, double factor, const double part[], double sum[]) {
  for (int p = 0; p < count; p++) sum[p] += factor * part[p];
}

/* Over the axes up to `last_axis`. */
static double cell_measure(const Cubature *cubature, int last_axis) {
  double measure = 1;
  for (int a = 0; a <= last_axis; a++)
    measure *= cubature->cell->upper[a] - cubature->cell->lower[a];
  return measure;
}

static void apply_tensor_rule(const Cubature *cubature, int fine, double moments[]) {
  const Box *const cell = cubature->cell;
  const GaussRule *const rule = &cubature->tensor_rule[fine];
  const bool flat = cubature->dimension == 1;
  const int n = rule->count, lines = flat ? 1 : n, nodes = cubature->basis.count;
  double x[MAX_AXES][MAX_TENSOR_POINTS], values[MAX_TENSOR_POINTS];
  for (int j = 0; j < lines; j++)
    for (int i = 0; i < n; i++) {
      x[0][j * n + i] = cell->lower[0] + (cell->upper[0] - cell->lower[0]) * rule->node[i];
      x[1][j * n + i] = cell->lower[1] + (cell->upper[1] - cell->lower[1]) * rule->node[j];
    }
  program_run(cubature->program, (size_t)lines * n, (const double *[VAR_COUNT]){x[0], x[1]},
              (double *[]){values});
  const double volume = cell_measure(cubature, cubature->dimension - 1);
  memset(moments, 0, cubature->cell_nodes * sizeof *moments);
  for (int j = 0; j < lines; j++)
    for (int r = 0; r < nodes; r++) {
      double line = 0;
      for (int i = 0; i < n; i++) line += values[j * n + i] * cubature->weighted_basis[fine][i][r];
      for (int s = 0; s < (flat ? 1 : nodes); s++)
        moments[s * nodes + r] += volume * line * (flat ? 1 : cubature->weighted_basis[fine][j][s]);
    }
}

static bool tensor_rules_agree(const Cubature *cubature, double moments[]) {
  double coarse[MAX_CELL_NODES];
  apply_tensor_rule(cubature, 0, coarse);
  apply_tensor_rule(cubature, 1, moments);
  const double size = norm(cubature->cell_nodes, moments) +
                      cubature->scale * cell_measure(cubature, cubature->dimension - 1);
  const double noise = cubature->noise * cell_measure(cubature, cubature->dimension - 1);
  return distance(cubature->cell_nodes, coarse, moments) <= 10 * cubature->tolerance * size + noise;
}

static int moment_count(const Cubature *cubature, int axis) {
  return axis == 0 ? cubature->basis.count : cubature->cell_nodes;
}

// NOLINTBEGIN(misc-no-recursion): one level per axis
static void add_nested(Cubature *cubature, const Box *region, int axis, double y, double sum[]);

static void apply_panel_rule(Cubature *cubature, const Box *region, int axis, double y,
                             const GaussRule *rule, const Panel *panel, double moments[]) {
  const int nodes = cubature->basis.count;
  const double width = panel->upper - panel->lower, origin = cubature->cell->lower[axis];
  const double inverse_width = 1 / (cubature->cell->upper[axis] - origin);
  double x[MAX_AXES][MAX_GAUSS_POINTS] = {{0}}, values[MAX_GAUSS_POINTS], basis[MAX_NODES];
  for (int i = 0; i < rule->count; i++) {
    x[0][i] = panel->lower + width * rule->node[i];
    x[1][i] = y;
  }
  if (axis == 0)
    program_run(cubature->program, rule->count, (const double *[VAR_COUNT]){x[0], x[1]},
                (double *[]){values});
  memset(moments, 0, moment_count(cubature, axis) * sizeof *moments);
  for (int i = 0; i < rule->count; i++) {
    const double weight = width * rule->weight[i];
    basis_evaluate(&cubature->basis, (x[0][i] - origin) * inverse_width, basis);
    if (axis == 0) {
      add_scaled(nodes, weight * values[i], basis, moments);
      continue;
    }
    double line[MAX_NODES] = {0};
    add_nested(cubature, region, axis - 1, x[0][i], line);
    for (int s = 0; s < nodes; s++)
      add_scaled(nodes, weight * basis[s], line, moments + (size_t)s * nodes);
  }
}

static void measure_panel(Cubature *cubature, const Box *region, int axis, double y, double lower,
                          double upper, Panel *panel) {
  double coarse[MAX_CELL_NODES];
  panel->lower = lower;
  panel->upper = upper;
  apply_panel_rule(cubature, region, axis, y, &cubature->panel_rule[0], panel, coarse);
  apply_panel_rule(cubature, region, axis, y, &cubature->panel_rule[1], panel, panel->moments);
  panel->error = distance(moment_count(cubature, axis), coarse, panel->moments);
}

/* Adds the integral between a pole and another point, in shells that stop short of rounding. */
static void add_from_pole(Cubature *cubature, const Box *region, int axis, double y, double pole,
                          double other, double sum[]) {
  enum { SHELLS = 16 };
  const int moments = moment_count(cubature, axis);
  double shell[MAX_CELL_NODES], size = 0, ratio = 0;
  for (int level = 0; level < SHELLS; level++) {
    const double far = pole + ldexp(other - pole, -level), near = (pole + far) / 2;
    const Panel panel = {.lower = fmin(near, far), .upper = fmax(near, far)};
    apply_panel_rule(cubature, region, axis, y, &cubature->panel_rule[1], &panel, shell);
    add_scaled(moments, 1, shell, sum);
    ratio = size > 0 ? norm(moments, shell) / size : 0;
    size = norm(moments, shell);
  }
  add_scaled(moments, ratio < SLOWEST_DECAY ? ratio / (1 - ratio) : INFINITY, shell, sum);
}

/* Adds the parts next to poles, and makes panels of the rest. Returns their number. */
static int start_panels(Cubature *cubature, const Box *region, int axis, double y, double sum[]) {
  Box flat = *region;
  for (int a = axis + 1; a < cubature->dimension; a++) flat.lower[a] = flat.upper[a] = y;
  Cuts cuts;
  features_cut(&cubature->features, &flat, axis, &cuts);
  int count = 0;
  for (const Cut *cut = cuts.cut; cut + 1 < cuts.cut + cuts.count; cut++) {
    const double quarter = (cut[1].at - cut[0].at) / 4;
    const double lower = cut[0].at + cut[0].is_pole * quarter;
    const double upper = cut[1].at - cut[1].is_pole * quarter;
    if (cut[0].is_pole) add_from_pole(cubature, region, axis, y, cut[0].at, lower, sum);
    if (cut[1].is_pole) add_from_pole(cubature, region, axis, y, cut[1].at, upper, sum);
    measure_panel(cubature, region, axis, y, lower, upper, &cubature->panels[axis][count++]);
  }
  return count;
}

/* Adds the integral over the axes up to `axis`, at height y, bisecting the worst panel first. */
static void add_nested(Cubature *cubature, const Box *region, int axis, double y, double sum[]) {
  const int moments = moment_count(cubature, axis);
  const double narrowest = NARROWEST_PANEL * (region->upper[axis] - region->lower[axis]);
  Panel *const panels = cubature->panels[axis];
  int count = start_panels(cubature, region, axis, y, sum);
  while (count > 0) {
    double size = cubature->scale * cell_measure(cubature, axis), error = 0;
    Panel *worst = panels;
    for (int n = 0; n < count; n++) {
      size += norm(moments, panels[n].moments);
      error += panels[n].error;
      if (panels[n].error > worst->error) worst = &panels[n];
    }
    const double lower = worst->lower, upper = worst->upper, middle = (lower + upper) / 2;
    const double noise = cubature->noise * cell_measure(cubature, axis);
    if (!(worst->error > cubature->tolerance * size + noise)) break;
    if (count == MAX_PANELS || upper - lower < narrowest) {
      cubature->gave_up |= error > POOR_ERROR * size;
      break;
    }
    measure_panel(cubature, region, axis, y, lower, middle, worst);
    measure_panel(cubature, region, axis, y, middle, upper, &panels[count++]);
  }
  for (int n = 0; n < count; n++) add_scaled(moments, 1, panels[n].moments, sum);
}
// NOLINTEND(misc-no-recursion)

/* The part of the cell scaled by `size` about the origin that lies outside the same at half the
 * size. Each axis has an outer and an inner piece on either side of the origin. */
static void add_shell(Cubature *cubature, double size, double sum[]) {
  const Box *const cell = cubature->cell;
  for (int piece = 0; piece < 1 << (2 * cubature->dimension); piece++) {
    Box region = *cell;
    bool is_outer = false, is_empty = false;
    for (int a = 0; a < cubature->dimension; a++) {
      const int n = (piece >> (2 * a)) & 3;
      const double ends[5] = {cell->lower[a], cell->lower[a] / 2, 0, cell->upper[a] / 2,
                              cell->upper[a]};
      region.lower[a] = size * ends[n];
      region.upper[a] = size * ends[n + 1];
      is_outer |= n == 0 || n == 3;
      is_empty |= ends[n] == ends[n + 1];
    }
    if (is_outer && !is_empty) add_nested(cubature, &region, cubature->dimension - 1, 0, sum);
  }
}

static void add_shells(Cubature *cubature, double sum[]) {
  enum { FEWEST_SHELLS = 20, MOST_SHELLS = 300 };
  const int count = cubature->cell_nodes;
  double previous = 0;
  for (int level = 1;; level++) {
    double shell[MAX_CELL_NODES] = {0};
    add_shell(cubature, ldexp(1, 1 - level), shell);
    add_scaled(count, 1, shell, sum);
    const double size = norm(count, shell), ratio = size < previous ? size / previous : 0;
    previous = size;
    if (level < FEWEST_SHELLS) continue;
    if (level < MOST_SHELLS && size > TOLERANCE * norm(count, sum)) continue;
    add_scaled(count, ratio / (1 - ratio), shell, sum);
    return;
  }
}

static double noise_in(const Cubature *cubature, const Box *cell) {
  if (!cubature->uncertainty) return 0;
  double centre[MAX_AXES], noise;
  const double *variables[VAR_COUNT] = {NULL};
  for (int a = 0; a < MAX_AXES; a++) {
    centre[a] = (cell->lower[a] + cell->upper[a]) / 2;
    variables[VAR_X + a] = &centre[a];
  }
  program_run(cubature->uncertainty, 1, variables, (double *[]){&noise});
  return isfinite(noise) ? noise : 0;
}

bool cubature_moments(Cubature *cubature, const Box *cell, double moments[]) {
  cubature->cell = cell;
  cubature->noise = noise_in(cubature, cell);
  bool holds_origin = cubature->singular_origin;
  for (int a = 0; a < cubature->dimension; a++)
    holds_origin &= cell->lower[a] <= 0 && cell->upper[a] >= 0;
  cubature->gave_up = false;
  const unsigned found = features_near(&cubature->features, cell);
  const bool is_cut =
      (found & FEATURE_SWITCH) || switches_touch(&cubature->features.switches, cell);
  if (!holds_origin && !found && tensor_rules_agree(cubature, moments)) return is_cut;
  memset(moments, 0, cubature->cell_nodes * sizeof *moments);
  if (holds_origin)
    add_shells(cubature, moments);
  else
    add_nested(cubature, cell, cubature->dimension - 1, 0, moments);
  return is_cut;
}
