/* Three ways, cheapest first:
 *  - a smooth cell: two tensor Gauss rules that agree, in 3D also on its halves and their halves;
 *  - otherwise nested one-dimensional integrals, cut at the features and bisected where needed;
 *  - at the origin and at poles, shells of halving size, whose tail is a geometric series. */
#include "mesh/cubature.h"

#include "base/memory.h"
#include "formula/features.h"
#include "formula/uncertainty.h"
#include "mesh/tensor_rule.h"

#include <stdlib.h>
#include <string.h>

enum { MAX_PANELS = 2 * MAX_CUTS };
static const double TOLERANCE = 1e-13;
/* Three nested integrals cost the cube of one, so they have shorter rules and this tolerance. */
static const double THRICE_NESTED_TOLERANCE = 1e-6;
/* A panel is not bisected below this part of its region, where rounding blurs the coordinates. */
static const double NARROWEST_PANEL = 1e-10;
/* An estimated error above this part of an integral means that the rule has given up. */
static const double POOR_ERROR = 1e-2;
/* Shells around a pole that shrink more slowly than this have no sum. */
static const double SLOWEST_DECAY = 0.995;

typedef struct {
  double lower, upper, error;
  double *moments;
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
  TensorRule cell_rule[2], piece_rule[2]; /* each a coarse and a fine one */
  GaussRule panel_rule[2];
  Panel panels[MAX_AXES][MAX_PANELS];
  const Box *cell;
};

/* Of an integral over the axes up to this one. */
static int moment_count(const Cubature *cubature, int axis) {
  int count = 1;
  for (int a = 0; a <= axis; a++) count *= cubature->basis.count;
  return count;
}

Cubature *cubature_create(Pool *pool, Expr formula, int dimension, int degree, double scale,
                          bool singular_origin) {
  Cubature *const cubature = allocate(1, sizeof *cubature);
  cubature->program = program_create(pool, 1, &formula);
  const Expr uncertainty = expr_uncertainty(pool, formula);
  if (uncertainty != EXPR_ZERO) cubature->uncertainty = program_create(pool, 1, &uncertainty);
  cubature->features = features_create(pool, formula, dimension);
  cubature->dimension = dimension;
  cubature_set_accuracy(cubature, scale, TOLERANCE);
  cubature->singular_origin = singular_origin;
  cubature->basis = basis_create(degree);
  cubature->cell_nodes = moment_count(cubature, dimension - 1);
  for (int fine = 0; fine < 2; fine++) {
    const int few = 4 + degree / 2 + fine, many = 9 + degree / 2 + 3 * fine;
    cubature->cell_rule[fine] = tensor_rule_create(dimension, degree, few);
    if (dimension == 3) cubature->piece_rule[fine] = tensor_rule_create(dimension, degree, many);
    cubature->panel_rule[fine] = gauss_rule(dimension == 3 ? few : many);
  }
  for (int a = 0; a < dimension; a++) {
    const size_t count = moment_count(cubature, a);
    double *const moments = allocate(MAX_PANELS * count, sizeof(double));
    for (int n = 0; n < MAX_PANELS; n++) cubature->panels[a][n].moments = moments + n * count;
  }
  return cubature;
}

void cubature_destroy(Cubature *cubature) {
  program_destroy(cubature->program);
  program_destroy(cubature->uncertainty);
  features_destroy(&cubature->features);
  for (int fine = 0; fine < 2; fine++) {
    tensor_rule_destroy(&cubature->cell_rule[fine]);
    tensor_rule_destroy(&cubature->piece_rule[fine]);
  }
  for (int a = 0; a < MAX_AXES; a++) free(cubature->panels[a][0].moments);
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

static bool tensor_rules_agree(const Cubature *cubature, const TensorRule rules[2],
                               const Box *region, double moments[]) {
  double coarse[MAX_CELL_NODES];
  tensor_rule_apply(&rules[0], cubature->program, cubature->cell, region, coarse);
  tensor_rule_apply(&rules[1], cubature->program, cubature->cell, region, moments);
  const double size = norm(cubature->cell_nodes, moments) +
                      cubature->scale * cell_measure(cubature, cubature->dimension - 1);
  const double noise = cubature->noise * cell_measure(cubature, cubature->dimension - 1);
  return distance(cubature->cell_nodes, coarse, moments) <= 10 * cubature->tolerance * size + noise;
}

/* Along x, through the lower corner of the region. */
static void apply_line_rule(const Cubature *cubature, const Box *region, const GaussRule *rule,
                            const Panel *panel, double moments[]) {
  const int nodes = cubature->basis.count;
  const double width = panel->upper - panel->lower, origin = cubature->cell->lower[0];
  const double inverse_width = 1 / (cubature->cell->upper[0] - origin);
  double x[MAX_AXES][MAX_GAUSS_POINTS], values[MAX_GAUSS_POINTS], sums[MAX_NODES] = {0};
  for (int i = 0; i < MAX_GAUSS_POINTS; i++) {
    x[0][i] = panel->lower + width * rule->node[i];
    x[1][i] = region->lower[1];
    x[2][i] = region->lower[2];
  }
  program_run(cubature->program, rule->count, (const double *[VAR_COUNT]){x[0], x[1], x[2]},
              (double *[]){values});
  for (int i = 0; i < rule->count; i++) {
    double basis[MAX_NODES];
    basis_evaluate(&cubature->basis, (x[0][i] - origin) * inverse_width, basis);
    add_scaled(nodes, width * rule->weight[i] * values[i], basis, sums);
  }
  for (int s = 0; s < nodes; s++) moments[s] = sums[s];
}

// NOLINTBEGIN(misc-no-recursion): one level per axis, and a few bisections
static void add_nested(Cubature *cubature, const Box *region, int axis, double sum[]);

/* The region of a nested integral is flat along the axes after `axis`. */
static void apply_panel_rule(Cubature *cubature, const Box *region, int axis, const GaussRule *rule,
                             const Panel *panel, double moments[]) {
  if (axis == 0) {
    apply_line_rule(cubature, region, rule, panel, moments);
    return;
  }
  const int inner = moment_count(cubature, axis - 1);
  const double width = panel->upper - panel->lower, origin = cubature->cell->lower[axis];
  const double inverse_width = 1 / (cubature->cell->upper[axis] - origin);
  memset(moments, 0, moment_count(cubature, axis) * sizeof *moments);
  for (int i = 0; i < rule->count; i++) {
    double slice_moments[MAX_CELL_LINES], basis[MAX_NODES];
    Box slice = *region;
    slice.lower[axis] = slice.upper[axis] = panel->lower + width * rule->node[i];
    memset(slice_moments, 0, inner * sizeof *slice_moments);
    add_nested(cubature, &slice, axis - 1, slice_moments);
    basis_evaluate(&cubature->basis, (slice.lower[axis] - origin) * inverse_width, basis);
    for (int s = 0; s < cubature->basis.count; s++)
      add_scaled(inner, width * rule->weight[i] * basis[s], slice_moments,
                 moments + (size_t)s * inner);
  }
}

static void measure_panel(Cubature *cubature, const Box *region, int axis, double lower,
                          double upper, Panel *panel) {
  double coarse[MAX_CELL_NODES];
  panel->lower = lower;
  panel->upper = upper;
  apply_panel_rule(cubature, region, axis, &cubature->panel_rule[0], panel, coarse);
  apply_panel_rule(cubature, region, axis, &cubature->panel_rule[1], panel, panel->moments);
  panel->error = distance(moment_count(cubature, axis), coarse, panel->moments);
}

/* Adds the integral between a pole and another point, in shells that stop short of rounding. */
static void add_from_pole(Cubature *cubature, const Box *region, int axis, double pole,
                          double other, double sum[]) {
  enum { SHELLS = 16 };
  const int moments = moment_count(cubature, axis);
  double shell[MAX_CELL_NODES], size = 0, ratio = 0;
  for (int level = 0; level < SHELLS; level++) {
    const double far = pole + ldexp(other - pole, -level), near = (pole + far) / 2;
    const Panel panel = {.lower = fmin(near, far), .upper = fmax(near, far)};
    apply_panel_rule(cubature, region, axis, &cubature->panel_rule[1], &panel, shell);
    add_scaled(moments, 1, shell, sum);
    ratio = size > 0 ? norm(moments, shell) / size : 0;
    size = norm(moments, shell);
  }
  add_scaled(moments, ratio < SLOWEST_DECAY ? ratio / (1 - ratio) : INFINITY, shell, sum);
}

/* Adds the parts next to poles, and makes panels of the rest. Returns their number. */
static int start_panels(Cubature *cubature, const Box *region, int axis, double sum[]) {
  Cuts cuts;
  features_cut(&cubature->features, region, axis, &cuts);
  int count = 0;
  for (const Cut *cut = cuts.cut; cut + 1 < cuts.cut + cuts.count; cut++) {
    const double quarter = (cut[1].at - cut[0].at) / 4;
    const double lower = cut[0].at + cut[0].is_pole * quarter;
    const double upper = cut[1].at - cut[1].is_pole * quarter;
    if (cut[0].is_pole) add_from_pole(cubature, region, axis, cut[0].at, lower, sum);
    if (cut[1].is_pole) add_from_pole(cubature, region, axis, cut[1].at, upper, sum);
    measure_panel(cubature, region, axis, lower, upper, &cubature->panels[axis][count++]);
  }
  return count;
}

/* Adds the integral over the axes up to `axis`, bisecting the worst panel first. */
static void add_nested(Cubature *cubature, const Box *region, int axis, double sum[]) {
  const int moments = moment_count(cubature, axis);
  const double narrowest = NARROWEST_PANEL * (region->upper[axis] - region->lower[axis]);
  const double tolerance =
      fmax(cubature->tolerance, cubature->dimension == 3 ? THRICE_NESTED_TOLERANCE : 0);
  Panel *const panels = cubature->panels[axis];
  int count = start_panels(cubature, region, axis, sum);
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
    if (!(worst->error > tolerance * size + noise)) break;
    if (count == MAX_PANELS || upper - lower < narrowest) {
      cubature->gave_up |= error > POOR_ERROR * size;
      break;
    }
    measure_panel(cubature, region, axis, lower, middle, worst);
    measure_panel(cubature, region, axis, middle, upper, &panels[count++]);
  }
  for (int n = 0; n < count; n++) add_scaled(moments, 1, panels[n].moments, sum);
}

/* In 3D a smooth region is far cheaper in a few halves, each with a long tensor rule. */
static void add_region(Cubature *cubature, const Box *region, int bisections, double sum[]) {
  enum { MOST_BISECTIONS = 6 };
  const unsigned found = cubature->dimension == 3 ? features_in(&cubature->features, region) : 0;
  if (cubature->dimension < 3 || (found & FEATURE_SWITCH) || bisections > MOST_BISECTIONS) {
    add_nested(cubature, region, cubature->dimension - 1, sum);
    return;
  }
  double moments[MAX_CELL_NODES];
  if (!found && tensor_rules_agree(cubature, cubature->piece_rule, region, moments)) {
    add_scaled(cubature->cell_nodes, 1, moments, sum);
    return;
  }
  int longest = 0;
  for (int a = 1; a < MAX_AXES; a++)
    if (region->upper[a] - region->lower[a] > region->upper[longest] - region->lower[longest])
      longest = a;
  Box halves[2] = {*region, *region};
  halves[0].upper[longest] = halves[1].lower[longest] =
      (region->lower[longest] + region->upper[longest]) / 2;
  for (int side = 0; side < 2; side++) add_region(cubature, &halves[side], bisections + 1, sum);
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
    if (is_outer && !is_empty) add_region(cubature, &region, 0, sum);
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
  if (!holds_origin && !found && tensor_rules_agree(cubature, cubature->cell_rule, cell, moments))
    return is_cut;
  memset(moments, 0, cubature->cell_nodes * sizeof *moments);
  if (holds_origin)
    add_shells(cubature, moments);
  else
    add_region(cubature, cell, 0, moments);
  return is_cut;
}
