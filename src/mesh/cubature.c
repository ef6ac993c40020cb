/* Three ways, cheapest first:
 *  - a smooth cell: two tensor Gauss rules that agree, in 3D also on pieces of the cell;
 *  - otherwise nested one-dimensional integrals, cut at the features and bisected where needed;
 *  - at the origin and at poles, shells of halving size, whose tail is a geometric series. */
#include "mesh/cubature_parts.h"

#include "base/memory.h"
#include "formula/uncertainty.h"

#include <stdlib.h>
#include <string.h>

static const double TOLERANCE = 1e-13;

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

/* The features of a region, without a switch that lies on one of its faces. */
static unsigned features_inside(Cubature *cubature, const Box *region, Box *inside) {
  static const double INSET = 1e-11;
  for (int a = 0; a < MAX_AXES; a++) {
    inside->lower[a] = region->lower[a] + INSET * (region->upper[a] - region->lower[a]);
    inside->upper[a] = region->upper[a] - INSET * (region->upper[a] - region->lower[a]);
  }
  return features_in(&cubature->features, inside);
}

static int longest_axis(const Box *box) {
  int longest = 0;
  for (int a = 1; a < MAX_AXES; a++)
    if (box->upper[a] - box->lower[a] > box->upper[longest] - box->lower[longest]) longest = a;
  return longest;
}

/* A region next to a singular origin needs pieces that are as short as their distance from it. */
static bool is_near_singularity(const Cubature *cubature, const Box *region) {
  static const double ROUNDING = 1e-10;
  const int axis = longest_axis(region);
  const double length = region->upper[axis] - region->lower[axis];
  double gap = 0;
  for (int a = 0; a < MAX_AXES; a++) gap = fmax(gap, fmax(region->lower[a], -region->upper[a]));
  return cubature->singular_origin && gap > ROUNDING * length && 2 * gap < length;
}

/* In 3D a region is far cheaper in a few smooth pieces, each with a tensor rule. It is split
 * at plane switches, such as the seam of a periodic kernel, or else in the middle. */
// NOLINTNEXTLINE(misc-no-recursion): at most MOST_SPLITS deep, but for a few pieces near the origin
static void add_region(Cubature *cubature, const Box *region, int splits, double sum[]) {
  enum { MOST_SPLITS = 7 };
  Box inside;
  bool can_split = cubature->dimension == 3 && splits < MOST_SPLITS;
  const unsigned found = can_split ? features_inside(cubature, region, &inside) : 0;
  int axis = longest_axis(region);
  double at = (region->lower[axis] + region->upper[axis]) / 2, moments[MAX_CELL_NODES];
  if (found & FEATURE_SWITCH)
    can_split = switches_find_plane(&cubature->features.switches, &inside, &axis, &at);
  if (!can_split) {
    add_nested(cubature, region, cubature->dimension - 1, sum);
  } else if (!found && (tensor_rules_agree(cubature, cubature->cell_rule, region, moments) ||
                        tensor_rules_agree(cubature, cubature->piece_rule, region, moments))) {
    add_scaled(cubature->cell_nodes, 1, moments, sum);
  } else {
    Box pieces[2] = {*region, *region};
    pieces[0].upper[axis] = pieces[1].lower[axis] = at;
    splits += !is_near_singularity(cubature, region);
    for (int side = 0; side < 2; side++) add_region(cubature, &pieces[side], splits, sum);
  }
}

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
