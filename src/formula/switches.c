#include "formula/switches.h"

#include "base/memory.h"
#include "formula/transform.h"

#include <stdlib.h>

Switches switches_create(Pool *pool, Expr formula, int dimension) {
  Expr *formulas;
  const int count = expr_switches(pool, formula, &formulas);
  const Switches switches = {allocate(count, sizeof(Program *)), count, dimension};
  for (int k = 0; k < count; k++) switches.programs[k] = program_create(pool, 1, &formulas[k]);
  free(formulas);
  return switches;
}

void switches_destroy(Switches *switches) {
  for (int k = 0; k < switches->count; k++) program_destroy(switches->programs[k]);
  free(switches->programs);
}

bool switches_touch(const Switches *switches, const Box *box) {
  enum { SIDE = 5, POINTS = SIDE * SIDE * SIDE };
  if (!switches->count) return false;
  int count = 1;
  for (int a = 0; a < switches->dimension; a++) count *= SIDE;
  double x[MAX_AXES][POINTS], values[POINTS];
  for (int n = 0; n < count; n++)
    for (int a = 0, rest = n; a < MAX_AXES; a++, rest /= SIDE)
      x[a][n] = box->lower[a] + (box->upper[a] - box->lower[a]) * (rest % SIDE) / (SIDE - 1);
  for (int k = 0; k < switches->count; k++) {
    program_run(switches->programs[k], count, (const double *[VAR_COUNT]){x[0], x[1], x[2]},
                (double *[]){values});
    double least = INFINITY, most = -INFINITY;
    for (int n = 0; n < count; n++) {
      least = values[n] < least ? values[n] : least;
      most = values[n] > most ? values[n] : most;
    }
    const double margin = (most - least) / (SIDE - 1);
    if (least <= margin && most >= -margin) return true;
  }
  return false;
}

typedef struct {
  Program *program;
  const double *point;
  int axis;
  int scans_left;
  Breaks *breaks;
} Search;

enum { SAMPLES = 16, ZOOMS_TO_ZERO = 13, ZOOMS_TO_DIP = 7 };

/* Whether the values come closest to zero at sample n, and close enough to cross it unseen. */
static bool dips(const double values[SAMPLES], int n) {
  const double sign = values[n] > 0 ? 1 : -1, here = sign * values[n];
  const double left = sign * values[n - 1], right = sign * values[n + 1];
  return here < left && here <= right && here < left + right - 2 * here;
}

/* The same between an end and its neighbour, where the values stay on one side of zero. */
static bool dips_at_end(double end, double neighbour) {
  return fabs(end) < fabs(neighbour - end) && fabs(end) < fabs(neighbour);
}

/* Samples the interval and zooms in on every change of sign and every dip. */
// NOLINTNEXTLINE(misc-no-recursion): at most ZOOMS_TO_ZERO deep
static void scan(Search *search, double lower, double upper, int zooms) {
  if (search->breaks->count == MAX_BREAKS || search->scans_left-- <= 0) return;
  if (zooms == ZOOMS_TO_ZERO) {
    search->breaks->at[search->breaks->count++] = (lower + upper) / 2;
    return;
  }
  double x[MAX_AXES][SAMPLES], values[SAMPLES];
  double *const along = x[search->axis];
  for (int n = 0; n < SAMPLES; n++) {
    for (int a = 0; a < MAX_AXES; a++) x[a][n] = search->point[a];
    along[n] = n == SAMPLES - 1 ? upper : lower + (upper - lower) * n / (SAMPLES - 1);
  }
  program_run(search->program, SAMPLES, (const double *[VAR_COUNT]){x[0], x[1], x[2]},
              (double *[]){values});
  for (int n = 0; n < SAMPLES - 1; n++) {
    const bool is_end_dip = (n == 0 && dips_at_end(values[0], values[1])) ||
                            (n == SAMPLES - 2 && dips_at_end(values[n + 1], values[n]));
    if ((values[n] > 0) != (values[n + 1] > 0) || (is_end_dip && zooms < ZOOMS_TO_DIP))
      scan(search, along[n], along[n + 1], zooms + 1);
    else if (n > 0 && zooms < ZOOMS_TO_DIP && dips(values, n))
      scan(search, along[n - 1], along[n + 1], zooms + 1);
  }
}

void switches_find_breaks(const Switches *switches, const double point[MAX_AXES], int axis,
                          double lower, double upper, Breaks *breaks) {
  for (int k = 0; k < switches->count; k++) {
    Search search = {switches->programs[k], point, axis, MAX_BREAKS * ZOOMS_TO_ZERO, breaks};
    scan(&search, lower, upper, 0);
  }
}

/* The zeros on a line along the axis, at this part of the box along the others. */
static Breaks breaks_at(const Switches *switches, const Box *box, int axis, double part) {
  double point[MAX_AXES] = {0};
  for (int a = 0; a < switches->dimension; a++)
    point[a] = box->lower[a] + part * (box->upper[a] - box->lower[a]);
  Breaks breaks = {0};
  switches_find_breaks(switches, point, axis, box->lower[axis], box->upper[axis], &breaks);
  return breaks;
}

/* A zero counts as a plane if two lines find it at the same place. */
bool switches_find_plane(const Switches *switches, const Box *box, int *axis, double *at) {
  static const double PARTS[2] = {0.23, 0.91}, SAME_PLACE = 1e-12;
  for (*axis = 0; *axis < switches->dimension; ++*axis) {
    const double width = box->upper[*axis] - box->lower[*axis];
    const Breaks first = breaks_at(switches, box, *axis, PARTS[0]);
    const Breaks second = first.count ? breaks_at(switches, box, *axis, PARTS[1]) : first;
    for (int n = 0; n < first.count * second.count; n++) {
      *at = first.at[n / second.count];
      if (fabs(*at - second.at[n % second.count]) <= SAME_PLACE * width) return true;
    }
  }
  return false;
}
