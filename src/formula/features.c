#include "formula/features.h"

#include <float.h>
#include <stdlib.h>

/* A function with a pole next to the real axis needs so many times the resolution of exp. */
static const double POLE_FACTOR = 4;
/* At this steepness a Gaussian fills half of a piece, so every Gauss rule has points on it. */
static const double STEEPEST_PIECE = 16;
/* Terms below this part of the formula's size in a region are lost in rounding. */
static const double NEGLIGIBLE_PART = 1e-13;
/* Within this part of a region from a pole, the integrator makes pieces of its own. */
static const double POLE_REACH = 1e-3;
/* Cuts closer together than this part of a region are one. */
static const double SLIVER = 1e-13;
/* The noise of a table spans up to so many times its scatter, and is no feature. */
static const double NOISE_WIDTH = 10;

enum {
  MOST_HALVINGS = 48, /* to the last digits of a coordinate */
  /* A feature that fills more pieces than this is wide enough to be seen. Across several axes it
   * is usually a curve, which fills them all. */
  MOST_PIECES = 32,
  MOST_SLABS = 8,
};

static double least_magnitude(Interval a) {
  return fmax(0, fmax(a.lower, -a.upper));
}

static double pole_steepness(const Bounds *argument, double change) {
  return change > 0 ? POLE_FACTOR * change / least_magnitude(argument->value) : 0;
}

static double power_steepness(const Bounds *base, const Bounds *power, const double change[2]) {
  const double exponent = interval_magnitude(power->value);
  const bool is_polynomial = power->value.lower == exponent && fmod(exponent, 1) == 0;
  if (is_polynomial) return exponent * change[0] / interval_magnitude(base->value);
  const double logarithm = fmax(fabs(log(base->value.lower)), fabs(log(base->value.upper)));
  return fmax(1, exponent / POLE_FACTOR) * pole_steepness(base, change[0]) +
         (change[1] > 0 ? change[1] * logarithm : 0);
}

static double change_of_value(const Bounds *at, const double change[2]) {
  double sum = 0;
  for (int i = 0; i < 2; i++)
    if (change[i] > 0) sum += interval_magnitude(at->partial[i]) * change[i];
  return sum;
}

static bool is_noise(const Bounds *call) {
  const Interpolant *const table = call->term.function->table;
  return table && interval_width(call->value) <= NOISE_WIDTH * table->scatter;
}

double term_steepness(const Enclosure *enclosure, const Bounds *at, const double change[2]) {
  const Bounds *const a = &enclosure->terms[at->term.operand[0]];
  const Bounds *const b = &enclosure->terms[at->term.operand[1]];
  switch (at->term.operation) {
  case OP_EXP:
  case OP_SINH:
  case OP_COSH:
  case OP_SIN:
  case OP_COS: return change[0];
  case OP_LOG:
  case OP_SQRT:
  case OP_CBRT: return pole_steepness(a, change[0]);
  case OP_DIVIDE: return pole_steepness(b, change[1]);
  case OP_POWER: return power_steepness(a, b, change);
  case OP_TAN:
  case OP_ASIN:
  case OP_ACOS:
  case OP_ATAN:
  case OP_ATAN2:
  case OP_TANH:
  case OP_ERF:
  case OP_ERFC: return POLE_FACTOR * change_of_value(at, change);
  case OP_CALL:
    return is_noise(at) ? 0
                        : POLE_FACTOR * change_of_value(at, change) / interval_magnitude(at->value);
  default: return 0;
  }
}

Features features_create(Pool *pool, Expr formula, int dimension) {
  return (Features){.enclosure = enclosure_create(pool, 1, &formula),
                    .switches = switches_create(pool, formula, dimension)};
}

void features_destroy(Features *features) {
  enclosure_destroy(&features->enclosure);
  switches_destroy(&features->switches);
}

void features_set_variable(Features *features, int variable, double value) {
  features->variables[variable] = interval_point(value);
  features->neighbourhood = (Box){0};
  for (int k = 0; k < features->switches.count; k++)
    program_set_uniform(features->switches.programs[k], variable, value);
}

static unsigned features_above(Features *features, const Box *box, double negligible) {
  Enclosure *const enclosure = &features->enclosure;
  for (int a = 0; a < features->switches.dimension; a++)
    features->variables[VAR_X + a] = (Interval){box->lower[a], box->upper[a]};
  enclosure_sweep(enclosure, features->variables, NO_VARIABLE);
  unsigned found = 0;
  for (const Bounds *at = enclosure->terms; at < enclosure->terms + enclosure->count; at++) {
    if (enclosure_may_switch(enclosure, at)) found |= FEATURE_SWITCH;
    if (!(bounds_effect(at) > negligible)) continue;
    const double change[2] = {interval_width(enclosure->terms[at->term.operand[0]].value),
                              interval_width(enclosure->terms[at->term.operand[1]].value)};
    if (term_steepness(enclosure, at, change) > STEEPEST_PIECE) found |= FEATURE_STEEP;
  }
  return found;
}

unsigned features_in(Features *features, const Box *box) {
  return features_above(features, box, fmax(features->negligible, DBL_MIN));
}

/* The neighbourhood depends on the box alone, so the answer does not depend on earlier calls. */
unsigned features_near(Features *features, const Box *box) {
  enum { DOUBLINGS = 4 }; /* it is 8 to 16 boxes wide */
  Box around = {0};
  bool is_known = true;
  for (int a = 0; a < features->switches.dimension; a++) {
    const double side = ldexp(1, ilogb(box->upper[a] - box->lower[a]) + DOUBLINGS);
    around.lower[a] = side * floor(box->lower[a] / side);
    around.upper[a] = side * ceil(box->upper[a] / side);
    is_known &= around.lower[a] == features->neighbourhood.lower[a] &&
                around.upper[a] == features->neighbourhood.upper[a];
  }
  if (!is_known) features->neighbourhood_is_clear = !features_in(features, &around);
  features->neighbourhood = around;
  return features->neighbourhood_is_clear ? 0 : features_in(features, box);
}

typedef struct {
  Features *features;
  Box region;
  int axis;
  unsigned kind;
  double negligible;
  Cuts *cuts;
} Search;

static bool holds_feature(const Search *search, Interval piece) {
  Box box = search->region;
  box.lower[search->axis] = piece.lower;
  box.upper[search->axis] = piece.upper;
  return features_above(search->features, &box, search->negligible) & search->kind;
}

static void add_cut(Cuts *cuts, double at, bool is_pole) {
  if (cuts->count < MAX_CUTS) cuts->cut[cuts->count++] = (Cut){at, is_pole};
}

static double middle_of(Interval piece) {
  return (piece.lower + piece.upper) / 2;
}

static Interval half_of(Interval piece, bool upper) {
  return upper ? (Interval){middle_of(piece), piece.upper}
               : (Interval){piece.lower, middle_of(piece)};
}

/* Halves the pieces that hold a feature until none is left, they are too many or they are points.
 * Returns their number. A steep feature is cut off from each piece that is free of it. */
static int close_in(const Search *search, Interval pieces[2 * MOST_PIECES], bool *are_points) {
  const int axis = search->axis, most = axis ? MOST_SLABS : MOST_PIECES;
  int count = 1, level = 0;
  pieces[0] = (Interval){search->region.lower[axis], search->region.upper[axis]};
  for (; level < MOST_HALVINGS && count > 0 && count <= most; level++) {
    if (interval_width(pieces[0]) <= 4 * DBL_EPSILON * interval_magnitude(pieces[0])) break;
    Interval halves[2 * MOST_PIECES];
    int kept = 0;
    for (int n = 0; n < count; n++) {
      const int before = kept;
      for (int side = 0; side < 2; side++)
        if (holds_feature(search, half_of(pieces[n], side)))
          halves[kept++] = half_of(pieces[n], side);
      if (search->kind == FEATURE_STEEP && (!axis || kept < before + 2))
        add_cut(search->cuts, middle_of(pieces[n]), false);
    }
    for (count = 0; count < kept; count++) pieces[count] = halves[count];
  }
  *are_points = count <= most;
  return count;
}

/* Where the feature begins or ends within the piece. */
static double edge_of(const Search *search, Interval piece, bool upper) {
  for (int level = 0; level < MOST_HALVINGS; level++)
    piece = half_of(piece, holds_feature(search, half_of(piece, upper)) ? upper : !upper);
  return upper ? piece.upper : piece.lower;
}

/* Cuts at both ends of each run of pieces that hold the feature, or at the pole that it is. */
static void cut_around(const Search *search) {
  Interval pieces[2 * MOST_PIECES];
  bool are_points;
  const int count = close_in(search, pieces, &are_points);
  for (int first = 0, last = 0; first < count; first = ++last) {
    while (last + 1 < count && pieces[last + 1].lower == pieces[last].upper) last++;
    const Interval run = {pieces[first].lower, pieces[last].upper};
    if (are_points) {
      add_cut(search->cuts, middle_of(run), search->kind == FEATURE_STEEP);
      continue;
    }
    const bool is_sharp = search->kind == FEATURE_SWITCH;
    add_cut(search->cuts, is_sharp ? edge_of(search, pieces[first], false) : run.lower, false);
    add_cut(search->cuts, is_sharp ? edge_of(search, pieces[last], true) : run.upper, false);
  }
}

static int compare_cuts(const void *a, const void *b) {
  const double first = ((const Cut *)a)->at, second = ((const Cut *)b)->at;
  return (first > second) - (first < second);
}

static void drop_cuts_near_poles(Cuts *cuts, double length) {
  for (int pole = 2; pole < cuts->count; pole++)
    for (Cut *cut = cuts->cut + 2; cuts->cut[pole].is_pole && cut < cuts->cut + cuts->count; cut++)
      if (!cut->is_pole && fabs(cut->at - cuts->cut[pole].at) < POLE_REACH * length)
        cut->at = cuts->cut[pole].at;
}

static void sort_and_merge(Cuts *cuts, Interval ends) {
  const double sliver = SLIVER * interval_width(ends) + 8 * DBL_EPSILON * interval_magnitude(ends);
  qsort(cuts->cut, cuts->count, sizeof *cuts->cut, compare_cuts);
  int last = 0;
  for (int n = 1; n < cuts->count; n++)
    if (cuts->cut[n].at - cuts->cut[last].at > sliver)
      cuts->cut[++last] = cuts->cut[n];
    else
      cuts->cut[last].is_pole |= cuts->cut[n].is_pole;
  cuts->cut[last].at = ends.upper;
  cuts->count = last + 1;
}

/* The zeros of the switches on the region's edges along the axis. An integral over the earlier
 * axes loses its smoothness where a kink leaves the region through one of those edges. */
static void cut_at_switches(const Search *search) {
  Cuts *const cuts = search->cuts;
  Breaks breaks = {0};
  for (int edge = 0; edge < 1 << search->axis; edge++) {
    double point[MAX_AXES];
    for (int a = 0; a < MAX_AXES; a++)
      point[a] = (edge >> a) & 1 ? search->region.upper[a] : search->region.lower[a];
    for (int n = 1; n < cuts->count; n++)
      switches_find_breaks(&search->features->switches, point, search->axis, cuts->cut[n - 1].at,
                           cuts->cut[n].at, &breaks);
  }
  for (int n = 0; n < breaks.count; n++) add_cut(cuts, breaks.at[n], false);
  if (search->axis) cut_around(search);
}

void features_cut(Features *features, const Box *region, int axis, Cuts *cuts) {
  const Interval ends = {region->lower[axis], region->upper[axis]};
  const unsigned found = features_in(features, region);
  const double size =
      interval_magnitude(features->enclosure.terms[features->enclosure.result].value);
  const double negligible = fmax(features->negligible, isfinite(size) ? NEGLIGIBLE_PART * size : 0);
  Search search = {features, *region, axis, FEATURE_STEEP, fmax(negligible, DBL_MIN), cuts};
  cuts->count = 0;
  add_cut(cuts, ends.lower, false);
  add_cut(cuts, ends.upper, false);
  if (found & FEATURE_STEEP) {
    cut_around(&search);
    drop_cuts_near_poles(cuts, interval_width(ends));
    sort_and_merge(cuts, ends);
  }
  if (found & FEATURE_SWITCH) {
    search.kind = FEATURE_SWITCH;
    cut_at_switches(&search);
    sort_and_merge(cuts, ends);
  }
}
