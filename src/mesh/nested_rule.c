/* Nested one-dimensional integrals, cut at the features of the formula and bisected where needed.
 */
#include "mesh/cubature_parts.h"

#include <string.h>

/* Three nested integrals cost the cube of one, so they have shorter rules and this tolerance. */
static const double THRICE_NESTED_TOLERANCE = 1e-6;
/* A panel is not bisected below this part of its region, where rounding blurs the coordinates. */
static const double NARROWEST_PANEL = 1e-10;
/* An estimated error above this part of an integral means that the rule has given up. */
static const double POOR_ERROR = 1e-2;
/* Shells around a pole that shrink more slowly than this have no sum. */
static const double SLOWEST_DECAY = 0.995;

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

// NOLINTBEGIN(misc-no-recursion): one level per axis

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

/* The worst panel is bisected first. */
void add_nested(Cubature *cubature, const Box *region, int axis, double sum[]) {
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
// NOLINTEND(misc-no-recursion)
