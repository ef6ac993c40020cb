/* The n-th largest real part of the rates is continuous along a curve, also where a rate is
 * multiple or complex. So wherever the count of growing modes changes, it has a root, which regula
 * falsi finds. A determinant would miss every double rate. */
#include "steady/locate.h"

#include "base/memory.h"

enum { MOST_TRIALS = 30, NARROWINGS = 3 };

/* The error of a root's parameter over the range, and that of the rates which it needs. At a fold
 * the parameter hardly changes, so the slope counts as at least the third. */
static const double ROOT_TOLERANCE = 1e-9, RATE_TOLERANCE = 1e-9, FLAT_SLOPE = 0.01;

/* Rates that cross within this share of a step cross together, as those that only the mesh tells
 * apart do. */
static const double TOGETHER = 1e-3;

/* A crossing belongs to a turn of the curve if the slope has fallen to this share there. */
static const double FOLD_SLOPE = 0.3;

/* Around a turn, new points lie this share of the last bracket from it. */
static const double NARROWING = 0.15;

/* The cubic through two points with their tangents. */
typedef struct {
  Curve *curve;
  const Point *ends[2];
  double length;
} Arc;

static double arc_slope(const Arc *arc, double t) {
  const Point *const a = arc->ends[0], *const b = arc->ends[1];
  return 6 * t * (1 - t) * (b->parameter - a->parameter) / arc->length +
         (1 - t) * (1 - 3 * t) * a->slope + t * (3 * t - 2) * b->slope;
}

/* The tangent is interpolated linearly, because it only has to cross the curve. */
static PetscErrorCode arc_point(const Arc *arc, double t, Point *point) {
  const Point *const a = arc->ends[0], *const b = arc->ends[1];
  const double rise = t * t * (3 - 2 * t);
  const double weights[4] = {-rise, rise, arc->length * t * (1 - t) * (1 - t),
                             arc->length * t * t * (t - 1)};
  Vec terms[4] = {a->u, b->u, a->tangent, b->tangent}, change = arc->curve->step;
  PetscCall(VecZeroEntries(change));
  PetscCall(VecMAXPY(change, 4, weights, terms));
  PetscCall(system_advance(arc->curve->here.system, a->u, 1, change, point->u));
  point->parameter = a->parameter + rise * (b->parameter - a->parameter) + weights[2] * a->slope +
                     weights[3] * b->slope;
  point->slope = (1 - t) * a->slope + t * b->slope;
  point->stability.shift = fmax(a->stability.shift, b->stability.shift);
  return VecAXPBYPCZ(point->tangent, 1 - t, t, 0, a->tangent, b->tangent);
}

/* Rate `index` at a position on the arc. */
typedef struct {
  double t, rate;
} Sample;

/* Corrects the point of the arc at t into the crossing, and describes rate `index` there. */
static PetscErrorCode try_position(const Arc *arc, double t, int index, Crossing *crossing,
                                   bool *has_rate) {
  const int count = max_int(arc->ends[0]->stability.growing, arc->ends[1]->stability.growing);
  Spectrum spectrum;
  Point trial;
  PetscCall(point_create(arc->curve, &trial));
  PetscCall(arc_point(arc, t, &trial));
  PetscCall(curve_correct(arc->curve, &trial, correction_for(arc->curve, &trial), has_rate));
  if (*has_rate) {
    PetscCall(curve_spectrum(arc->curve, &trial, count, RATE_TOLERANCE, &spectrum));
    *has_rate = trial.stability.growing >= 0 && trial.stability.count >= count;
    if (*has_rate) PetscCall(mode_judge(&spectrum, index, &crossing->quality));
    PetscCall(spectrum_destroy(&spectrum));
  }
  if (*has_rate) {
    PetscCall(point_copy(&trial, &crossing->point));
    crossing->position = t;
  }
  return point_destroy(&trial);
}

/* The Illinois variant halves the value at an end that has stayed twice. A trial that fails is
 * repeated at the middle of the bracket. Returns the rate's change over the arc, from the bracket.
 */
static PetscErrorCode find_root(const Arc *arc, int index, Sample stable, Sample growing,
                                Crossing *crossing, double *change) {
  Sample bracket[2] = {stable, growing};
  double error = 1;
  bool has_rate = true;
  *change = (growing.rate - stable.rate) / fabs(growing.t - stable.t);
  for (int trial = 0, last_side = -1; trial < MOST_TRIALS; trial++) {
    const bool had_rate = has_rate;
    const double share = had_rate ? bracket[0].rate / (bracket[0].rate - bracket[1].rate) : 0.5;
    const double t = bracket[0].t + fmax(0, fmin(1, share)) * (bracket[1].t - bracket[0].t);
    PetscCall(try_position(arc, t, index, crossing, &has_rate));
    if (!has_rate && !had_rate) break;
    if (!has_rate) continue;
    const double rate = crossing->point.stability.rates[index].real;
    const int side = rate > 0;
    bracket[side] = (Sample){t, rate};
    if (side == last_side) bracket[!side].rate /= 2;
    last_side = side;
    error = fmin(fabs(rate) / *change, fabs(bracket[1].t - bracket[0].t));
    const double range = fabs(arc->curve->end - arc->curve->start);
    if (error * arc->length * fmax(FLAT_SLOPE, fabs(arc_slope(arc, t)) / range) <= ROOT_TOLERANCE)
      break;
  }
  const double t = crossing->position;
  crossing->uncertainty =
      error * arc->length * fmax(fabs(arc_slope(arc, t - error)), fabs(arc_slope(arc, t + error)));
  return PETSC_SUCCESS;
}

static bool turns(const Arc *arc) {
  return arc->ends[0]->slope * arc->ends[1]->slope < 0 &&
         !(curve_is_vertical(arc->curve, arc->ends[0]) &&
           curve_is_vertical(arc->curve, arc->ends[1]));
}

static PetscErrorCode classify(const Arc *arc, int index, int end, double change,
                               Crossing *crossing) {
  Stability *const stability = &crossing->point.stability;
  const Point *const a = arc->ends[0], *const b = arc->ends[1];
  const double t = crossing->position, root = stability->rates[index].real;
  crossing->frequency = fabs(stability->rates[index].imaginary);
  crossing->multiplicity = 1;
  while (index + crossing->multiplicity < min_int(end, stability->count) &&
         root - stability->rates[index + crossing->multiplicity].real <= TOGETHER * change)
    crossing->multiplicity++;
  const bool is_fold =
      turns(arc) && fabs(arc_slope(arc, t)) < FOLD_SLOPE * fmax(fabs(a->slope), fabs(b->slope));
  crossing->kind = crossing->frequency > 0 ? SPECIAL_HOPF : is_fold ? SPECIAL_FOLD : SPECIAL_BRANCH;
  stability->growing = index;
  /* The tangent of the corrector is not defined at a branch point. */
  crossing->point.slope = (1 - t) * a->slope + t * b->slope;
  return VecAXPBYPCZ(crossing->point.tangent, 1 - t, t, 0, a->tangent, b->tangent);
}

static PetscErrorCode append(const Arc *arc, const Point *like, Crossing **crossings, int *count) {
  *crossings = reallocate(*crossings, (size_t)*count + 1, sizeof(Crossing));
  Crossing *const crossing = &(*crossings)[(*count)++];
  *crossing = (Crossing){.position = like == arc->ends[1]};
  PetscCall(point_create(arc->curve, &crossing->point));
  return point_copy(like, &crossing->point);
}

/* Works from the end with fewer growing modes to the other. */
static PetscErrorCode find_crossings(const Arc *arc, Crossing **crossings, int *count) {
  const int side = arc->ends[1]->stability.growing > arc->ends[0]->stability.growing;
  const Stability *const most = &arc->ends[side]->stability;
  Stability last = arc->ends[!side]->stability;
  double t = !side;
  for (int index = last.growing; index < most->growing && index < last.count;) {
    const Sample stable = {t, fmin(0, last.rates[index].real)},
                 growing = {side, most->rates[index].real};
    double change;
    PetscCall(append(arc, arc->ends[side], crossings, count));
    Crossing *const crossing = &(*crossings)[*count - 1];
    PetscCall(find_root(arc, index, stable, growing, crossing, &change));
    PetscCall(classify(arc, index, most->growing, change, crossing));
    index += crossing->multiplicity;
    last = crossing->point.stability;
    t = crossing->position;
    if (t == side) break;
  }
  return PETSC_SUCCESS;
}

static double turning_position(const Arc *arc) {
  enum { BISECTIONS = 50 };
  double low = 0, high = 1;
  for (int n = 0; n < BISECTIONS; n++)
    *(arc_slope(arc, (low + high) / 2) * arc->ends[0]->slope > 0 ? &low : &high) = (low + high) / 2;
  return low;
}

/* Replaces the bracket by two points close to the turn, if both can be corrected. */
static PetscErrorCode narrow(Arc *arc, Point bracket[2], bool *has_narrowed) {
  const double t = turning_position(arc);
  Point inner[2];
  *has_narrowed = true;
  for (int n = 0; n < 2; n++) {
    PetscCall(point_create(arc->curve, &inner[n]));
    PetscCall(arc_point(arc, t + (2 * n - 1) * NARROWING, &inner[n]));
    if (*has_narrowed)
      PetscCall(curve_correct(arc->curve, &inner[n], CORRECT_ACROSS_TANGENT, has_narrowed));
  }
  *has_narrowed &= inner[0].slope * inner[1].slope < 0;
  for (int n = 0; n < 2; n++) {
    if (*has_narrowed) PetscCall(point_copy(&inner[n], &bracket[n]));
    PetscCall(point_destroy(&inner[n]));
  }
  return curve_distance(arc->curve, &bracket[0], &bracket[1], &arc->length);
}

/* A curve that comes along the side of a pitchfork turns back, and its rate touches 0 without
 * crossing. The other branch lies in the corrector's plane there, so the point is closed in from
 * both sides and then taken from the cubic. */
static PetscErrorCode find_turn(const Arc *whole, Crossing *crossing) {
  Point bracket[2];
  Arc arc = {whole->curve, {&bracket[0], &bracket[1]}, whole->length};
  bool has_narrowed = true, has_converged;
  for (int n = 0; n < 2; n++) {
    PetscCall(point_create(arc.curve, &bracket[n]));
    PetscCall(point_copy(whole->ends[n], &bracket[n]));
  }
  for (int n = 0; n < NARROWINGS && has_narrowed; n++)
    PetscCall(narrow(&arc, bracket, &has_narrowed));
  Point *const point = &crossing->point;
  PetscCall(arc_point(&arc, turning_position(&arc), point));
  const double rise = fabs(point->parameter - bracket[0].parameter);
  PetscCall(curve_correct(arc.curve, point, CORRECT_AT_PARAMETER, &has_converged));
  if (!has_converged) PetscCall(point_copy(&bracket[0], point));
  point->stability = whole->ends[0]->stability;
  point->slope = 0;
  PetscCall(VecAXPBYPCZ(point->tangent, 0.5, 0.5, 0, bracket[0].tangent, bracket[1].tangent));
  crossing->kind = SPECIAL_BRANCH;
  crossing->position = turning_position(whole);
  crossing->uncertainty = has_converged ? rise * arc.length : rise;
  PetscCall(point_destroy(&bracket[0]));
  return point_destroy(&bracket[1]);
}

static int count_oscillations(const Stability *stability) {
  int count = 0;
  for (int n = 0; n < stability->growing; n++) count += stability->rates[n].imaginary != 0;
  return count;
}

bool crossings_are_tangled(const Point *from, const Point *to) {
  const int all = to->stability.growing - from->stability.growing;
  const int oscillating = count_oscillations(&to->stability) - count_oscillations(&from->stability);
  return from->stability.growing >= 0 && to->stability.growing >= 0 && oscillating != 0 &&
         all != oscillating;
}

static int compare_positions(const void *first, const void *second) {
  const Crossing *const a = first, *const b = second;
  return (a->position > b->position) - (a->position < b->position);
}

PetscErrorCode crossings_create(Curve *curve, const Point *from, const Point *to,
                                Crossing **crossings, int *count) {
  Arc arc = {curve, {from, to}, 0};
  *crossings = NULL;
  *count = 0;
  if (from->stability.growing < 0 || to->stability.growing < 0) return PETSC_SUCCESS;
  PetscCall(curve_distance(curve, from, to, &arc.length));
  PetscCall(find_crossings(&arc, crossings, count));
  if (turns(&arc) && *count == 0) {
    PetscCall(append(&arc, from, crossings, count));
    PetscCall(find_turn(&arc, *crossings));
  }
  if (*count) qsort(*crossings, *count, sizeof(Crossing), compare_positions);
  return PETSC_SUCCESS;
}

PetscErrorCode crossings_destroy(Crossing *crossings, int count) {
  for (int n = 0; n < count; n++) PetscCall(point_destroy(&crossings[n].point));
  free(crossings);
  return PETSC_SUCCESS;
}
