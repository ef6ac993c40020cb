#include "formula/interpolant.h"

#include "base/memory.h"

#include <math.h>
#include <stdlib.h>

/* A cubic is monotone if its end slopes are at most 3 times its secant (Fritsch and Carlson). */
static const double MONOTONE_SLOPE = 3;
/* Positions are often written with six digits, so a table reaches this part of its span further. */
static const double ROUNDED_PART = 2e-6;
/* Slopes come from the polynomial through so many points, which keeps the cubic's fourth order. */
enum { STENCIL = 5 };

static double clamp(double value, double least, double most) {
  return value < least ? least : value > most ? most : value;
}

/* The derivative at point i of the polynomial through its neighbours. */
static double polynomial_slope(const double x[], const double *f, size_t stride, size_t count,
                               size_t i) {
  const size_t width = count < STENCIL ? count : STENCIL;
  const size_t centred = i < width / 2 ? 0 : i - width / 2;
  const size_t first = centred + width > count ? count - width : centred;
  double slope = 0;
  for (size_t j = first; j < first + width; j++) {
    if (j == i) continue;
    double term = (f[j * stride] - f[i * stride]) / (x[j] - x[i]);
    for (size_t k = first; k < first + width; k++)
      if (k != i && k != j) term *= (x[i] - x[k]) / (x[j] - x[k]);
    slope += term;
  }
  return slope;
}

/* The slope is kept between the two secants, so rough data that rise get no flat spots. */
static double monotone_slope(const double x[], const double *f, size_t stride, size_t count,
                             size_t i) {
  const size_t left = i ? i - 1 : 0, right = i + 1 < count ? i : i - 1;
  const double before = (f[(left + 1) * stride] - f[left * stride]) / (x[left + 1] - x[left]);
  const double after = (f[(right + 1) * stride] - f[right * stride]) / (x[right + 1] - x[right]);
  if (!(before > 0 && after > 0) && !(before < 0 && after < 0)) return 0;
  const double sign = before > 0 ? 1 : -1,
               estimate = sign * polynomial_slope(x, f, stride, count, i);
  const double gentle = fmin(fabs(before), fabs(after)), steep = fmax(fabs(before), fabs(after));
  const double slope = left == right ? fmax(estimate, 0) : fmin(fmax(estimate, gentle), steep);
  return sign * fmin(slope, MONOTONE_SLOPE * gentle);
}

static void differentiate(const Grid *grid, int a, const double *values, double *slopes) {
  for (size_t node = 0; node < grid->size; node++) {
    const size_t i = grid_index(grid, node, a), stride = grid->stride[a];
    slopes[node] =
        monotone_slope(grid->position[a], values + node - i * stride, stride, grid->count[a], i);
  }
}

static size_t corner_offset(const Grid *grid, int corner) {
  size_t offset = 0;
  for (int a = 0; a < grid->dimension; a++) offset += (corner >> a & 1) * grid->stride[a];
  return offset;
}

static Extremes cell_extremes(const Grid *grid, size_t first_node) {
  Extremes range = {INFINITY, -INFINITY};
  for (int corner = 0; corner < 1 << grid->dimension; corner++) {
    const double value = grid->values[first_node + corner_offset(grid, corner)];
    range = (Extremes){value < range.least ? value : range.least,
                       value > range.most ? value : range.most};
  }
  return range;
}

/* The largest factor up to 1 on the node's derivatives that keeps its Bezier points within the
 * range of the cell of which it is this corner. */
static double room_in_cell(const Interpolant *interpolant, size_t node, int corner) {
  const Grid *const grid = &interpolant->grid;
  double third[MAX_AXES], room = 1;
  for (int a = 0; a < grid->dimension; a++) {
    const size_t i = grid_index(grid, node, a), other = corner >> a & 1 ? i - 1 : i + 1;
    if (other >= grid->count[a]) return 1;
    third[a] = (grid->position[a][other] - grid->position[a][i]) / 3;
  }
  const Extremes range = cell_extremes(grid, node - corner_offset(grid, corner));
  for (int point = 1; point < 1 << grid->dimension; point++) {
    double rise = 0;
    for (int axes = point; axes; axes = (axes - 1) & point) {
      double term = interpolant->derivative[axes][node];
      for (int a = 0; a < grid->dimension; a++) term *= axes >> a & 1 ? third[a] : 1;
      rise += term;
    }
    if (rise != 0)
      room = fmin(room, ((rise > 0 ? range.most : range.least) - grid->values[node]) / rise);
  }
  return room;
}

/* A polynomial lies within the range of its Bezier points. */
static void prevent_overshoot(const Interpolant *interpolant) {
  const int corners = 1 << interpolant->grid.dimension;
  for (size_t node = 0; node < interpolant->grid.size; node++) {
    double room = 1;
    for (int corner = 0; corner < corners; corner++)
      room = fmin(room, room_in_cell(interpolant, node, corner));
    for (int axes = 1; axes < corners; axes++) interpolant->derivative[axes][node] *= room;
  }
}

Interpolant *interpolant_create(Grid grid) {
  Interpolant *const interpolant = allocate(1, sizeof *interpolant);
  *interpolant = (Interpolant){grid, {grid.values}, grid_scatter(&grid)};
  for (int axes = 1; axes < LENGTH(interpolant->derivative); axes++)
    interpolant->derivative[axes] =
        allocate(axes < 1 << grid.dimension ? grid.size : 0, sizeof(double));
  for (int a = 0; a < grid.dimension && a < MAX_AXES; a++)
    for (int lower = 0; lower < 1 << a; lower++)
      differentiate(&grid, a, interpolant->derivative[lower],
                    interpolant->derivative[lower | 1 << a]);
  prevent_overshoot(interpolant);
  return interpolant;
}

void interpolant_destroy(Interpolant *interpolant) {
  if (!interpolant) return;
  for (int axes = 1; axes < LENGTH(interpolant->derivative); axes++)
    free(interpolant->derivative[axes]);
  grid_destroy(&interpolant->grid);
  free(interpolant);
}

void interpolant_range(const Interpolant *interpolant, int a, double *lower, double *upper) {
  const double *const x = interpolant->grid.position[a];
  const double last = x[interpolant->grid.count[a] - 1], slack = ROUNDED_PART * (last - x[0]);
  *lower = x[0] - slack;
  *upper = last + slack;
}

/* weight[end][0] multiplies the value at that end of the interval, and weight[end][1] the slope. */
static void hermite_weights(double s, double width, int order, double weight[2][2]) {
  static const double cubics[2][2][4] = {{{1, 0, -3, 2}, {0, 1, -2, 1}},
                                         {{0, 0, 3, -2}, {0, 0, -1, 1}}};
  for (int end = 0; end < 2; end++)
    for (int is_slope = 0; is_slope < 2; is_slope++) {
      double sum = 0;
      for (int power = 3; power >= order; power--) {
        double coefficient = cubics[end][is_slope][power];
        for (int k = 0; k < order; k++) coefficient *= (power - k) / width;
        sum = sum * s + coefficient;
      }
      weight[end][is_slope] = is_slope ? sum * width : sum;
    }
}

/* Values enter as differences from the first corner, so that a large offset costs no digits. */
double interpolant_value(const Interpolant *interpolant, int orders, const double point[]) {
  const Grid *const grid = &interpolant->grid;
  double weight[MAX_AXES][2][2], lower, upper, sum = 0;
  size_t first = 0;
  for (int a = 0; a < grid->dimension; a++) {
    interpolant_range(interpolant, a, &lower, &upper);
    if (!(point[a] >= lower && point[a] <= upper)) return NAN;
    const size_t i = grid_locate(grid, a, point[a]);
    const double start = grid->position[a][i], width = grid->position[a][i + 1] - start;
    const int order = orders / order_along(a) % order_along(1);
    hermite_weights(clamp((point[a] - start) / width, 0, 1), width, order, weight[a]);
    first += i * grid->stride[a];
  }
  for (int corner = 0; corner < 1 << grid->dimension; corner++) {
    const size_t node = first + corner_offset(grid, corner);
    for (int axes = 0; axes < 1 << grid->dimension; axes++) {
      double term = interpolant->derivative[axes][node] - (axes ? 0 : grid->values[first]);
      for (int a = 0; a < grid->dimension; a++) term *= weight[a][corner >> a & 1][axes >> a & 1];
      sum += term;
    }
  }
  if (orders) return sum;
  const Extremes range = cell_extremes(grid, first);
  return clamp(grid->values[first] + sum, range.least, range.most);
}

static void widen(Extremes *range, double value) {
  if (value < range->least) range->least = value;
  if (value > range->most) range->most = value;
}

/* Each piece is monotone, so the extremes lie at the ends or at grid points. */
static Extremes bounds_on_line(const Interpolant *interpolant, double lower, double upper,
                               Extremes *slope) {
  const Grid *const grid = &interpolant->grid;
  const double *const x = grid->position[0], *const f = grid->values;
  Extremes range = {INFINITY, -INFINITY};
  widen(&range, interpolant_value(interpolant, 0, (double[MAX_AXES]){lower}));
  widen(&range, interpolant_value(interpolant, 0, (double[MAX_AXES]){upper}));
  *slope = (Extremes){0, 0};
  const size_t first = grid_locate(grid, 0, lower), last = grid_locate(grid, 0, upper);
  for (size_t i = first; i <= last; i++) {
    if (i > first) widen(&range, f[i]);
    widen(slope, MONOTONE_SLOPE * (f[i + 1] - f[i]) / (x[i + 1] - x[i]));
  }
  return range;
}

/* Of the values at the grid points from `first` to `last` along each axis. */
static Extremes block_extremes(const Grid *grid, const size_t first[], const size_t last[]) {
  Extremes range = {INFINITY, -INFINITY};
  size_t lines = 1;
  for (int a = 1; a < grid->dimension; a++) lines *= last[a] - first[a] + 1;
  for (size_t line = 0; line < lines; line++) {
    size_t start = 0, rest = line;
    for (int a = 1; a < grid->dimension; rest /= last[a] - first[a] + 1, a++)
      start += (first[a] + rest % (last[a] - first[a] + 1)) * grid->stride[a];
    for (size_t i = first[0]; i <= last[0]; i++) widen(&range, grid->values[start + i]);
  }
  return range;
}

Extremes interpolant_bounds(const Interpolant *interpolant, const double lower[],
                            const double upper[], Extremes slope[]) {
  const Grid *const grid = &interpolant->grid;
  double from[MAX_AXES] = {0}, to[MAX_AXES] = {0}, centre[MAX_AXES] = {0}, reach = 0;
  size_t first[MAX_AXES] = {0}, last[MAX_AXES] = {0};
  for (int a = 0; a < grid->dimension; a++) {
    const double start = grid->position[a][0], end = grid->position[a][grid->count[a] - 1];
    from[a] = clamp(lower[a], start, end);
    to[a] = clamp(upper[a], start, end);
    centre[a] = (from[a] + to[a]) / 2;
    first[a] = grid_locate(grid, a, from[a]);
    last[a] = grid_locate(grid, a, to[a]) + 1;
  }
  if (grid->dimension == 1) return bounds_on_line(interpolant, from[0], to[0], slope);
  const Extremes range = block_extremes(grid, first, last);
  for (int a = 0; a < grid->dimension; a++) {
    double narrowest = INFINITY;
    for (size_t i = first[a]; i < last[a]; i++)
      narrowest = fmin(narrowest, grid->position[a][i + 1] - grid->position[a][i]);
    const double steepest = MONOTONE_SLOPE * (range.most - range.least) / narrowest;
    slope[a] = (Extremes){-steepest, steepest};
    reach += steepest * (to[a] - from[a]) / 2;
  }
  const double middle = interpolant_value(interpolant, 0, centre);
  return (Extremes){fmax(range.least, middle - reach), fmin(range.most, middle + reach)};
}
