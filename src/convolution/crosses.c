/* Cross approximation. Gaussian elimination with complete pivoting takes products of a column and a
 * row off the samples until the rest is negligible. A column is a function of x, and a row one of
 * the other coordinates, which is separated in the same way. */
#include "base/memory.h"
#include "convolution/chebyshev.h"
#include "convolution/samples.h"

typedef struct {
  const Samples *samples;
  Separation *separation;
  int most_terms;
  SeriesTransform transform;
  const double *column[MAX_AXES]; /* of the term in hand */
} Elimination;

static Factor tabulate(const Elimination *elimination, int axis, double divisor) {
  const Pieces *const pieces = &elimination->samples->pieces[axis];
  const Factor factor = {.pieces = pieces,
                         .series = allocate((size_t)pieces->count * PIECE_POINTS, sizeof(double))};
  for (int piece = 0; piece < pieces->count; piece++) {
    const size_t start = (size_t)piece * PIECE_POINTS;
    const double scale = 1 / (divisor * piece_weight(elimination->samples, axis, piece));
    for (int order = 0; order < PIECE_POINTS; order++)
      for (int m = 0; m < PIECE_POINTS; m++)
        factor.series[start + order] +=
            scale * elimination->transform.matrix[order][m] * elimination->column[axis][start + m];
  }
  return factor;
}

static bool add_term(const Elimination *elimination, int last, double pivot) {
  Separation *const separation = elimination->separation;
  if (separation->count == elimination->most_terms) return false;
  SeparatedTerm *const term = &separation->terms[separation->count++];
  term->coefficient = pivot;
  for (int a = 0; a <= last; a++) term->factor[a] = tabulate(elimination, a, a == last ? pivot : 1);
  return true;
}

static size_t find_pivot(size_t count, const double values[]) {
  size_t pivot = 0;
  double largest = 0;
  for (size_t n = 0; n < count; n++)
    if (fabs(values[n]) > largest) {
      largest = fabs(values[n]);
      pivot = n;
    }
  return pivot;
}

/* `values` are a function of this axis and the later ones, and are used up. */
// NOLINTNEXTLINE(misc-no-recursion): one level per axis
static bool eliminate(Elimination *elimination, int axis, size_t count, double values[]) {
  const size_t height = elimination->samples->points[axis], width = count / height;
  if (width == 1) {
    elimination->column[axis] = values;
    return add_term(elimination, axis, values[find_pivot(count, values)]);
  }
  double *const column = allocate(height + width, sizeof(double)), *const row = column + height;
  elimination->column[axis] = column;
  bool has_room = true;
  while (has_room) {
    const size_t pivot = find_pivot(count, values), top = pivot - pivot % height;
    if (fabs(values[pivot]) <= elimination->samples->negligible) break;
    for (size_t i = 0; i < height; i++) column[i] = values[top + i] / values[pivot];
    for (size_t j = 0; j < width; j++) {
      double *const line = values + j * height;
      const double multiple = row[j] = line[pivot - top];
      for (size_t i = 0; i < height; i++) line[i] -= multiple * column[i];
    }
    has_room = eliminate(elimination, axis + 1, width, row);
  }
  free(column);
  return has_room;
}

static double value_of_image(const KernelView *view, const SeparatedTerm *term, int axis,
                             double x) {
  return factor_value(&term->factor[axis], kernels_nearest_gap(view->kernels, axis, x));
}

/* Whether the points of a window interpolate all factors of the axis between them. */
static bool interpolates(const Samples *samples, const Separation *separation, int axis,
                         const ChebyshevPanel *window) {
  enum { SKIPPED_GAPS = 3, MARGIN = 10 };
  for (int t = 0; t < separation->count; t++) {
    const SeparatedTerm *const term = &separation->terms[t];
    double values[MAX_PANEL_POINTS], basis[MAX_PANEL_POINTS];
    for (int m = 0; m < window->count; m++)
      values[m] = value_of_image(samples->view, term, axis, window->point[m]);
    for (int gap = 0; gap + 1 < window->count; gap += SKIPPED_GAPS) {
      const double x = (window->point[gap] + window->point[gap + 1]) / 2;
      double error = value_of_image(samples->view, term, axis, x);
      chebyshev_basis(window, x, basis);
      for (int m = 0; m < window->count; m++) error -= basis[m] * values[m];
      if (!(fabs(error * term->coefficient) <= MARGIN * samples->negligible)) return false;
    }
  }
  return true;
}

/* Windows that overlap by half cover the axis, and its seam if it has one. Each is as wide as the
 * widest panel that this smoothness allows. */
static bool is_as_smooth(const Samples *samples, const Separation *separation, double smoothness) {
  const Kernels *const kernels = samples->view->kernels;
  for (int a = 0; a < samples->view->mesh->dimension; a++) {
    const double reach = kernels->reach[a], width = fmin(WIDEST_PANEL * smoothness, 2 * reach);
    const double end = kernels->nearest_image[a] ? reach + width / 2 : reach;
    const int steps = (int)ceil(2 * (2 * end - width) / width);
    for (int n = 0; n <= steps; n++) {
      const double lower = -end + (2 * end - width) * n / max_int(1, steps);
      const ChebyshevPanel window = chebyshev_panel(lower, lower + width, MAX_PANEL_POINTS);
      if (!interpolates(samples, separation, a, &window)) return false;
    }
  }
  return true;
}

/* The search starts at the narrowest piece, so that no window can step over a feature. Half of the
 * width that passes is a margin for the narrower panels, which have fewer points. */
static double find_smoothness(const Samples *samples, const Separation *separation) {
  static const double NARROWEST = 1e-3; /* of the diagonal; it bounds the number of windows */
  double smoothness = INFINITY;
  for (int a = 0; a < MAX_AXES; a++)
    for (int n = 0; n < samples->pieces[a].count; n++)
      smoothness = fmin(smoothness, samples->pieces[a].ends[n + 1] - samples->pieces[a].ends[n]);
  while (smoothness > NARROWEST * samples->view->diagonal) {
    if (is_as_smooth(samples, separation, smoothness)) return smoothness / 2;
    smoothness /= 2;
  }
  return 0;
}

Separation *approximate_by_crosses(const KernelView *view, size_t most_samples, int most_terms) {
  enum { MARGIN = 10 }; /* of the true error over the one that was aimed at */
  Separation *const separation = allocate(1, sizeof *separation);
  separation->terms = allocate(most_terms, sizeof(SeparatedTerm));
  Samples samples = {.view = view, .pieces = separation->pieces};
  Elimination elimination = {&samples, separation, most_terms, series_transform(), {NULL}};
  const bool is_found = samples_resolve(&samples, most_samples) &&
                        eliminate(&elimination, 0, samples.count, samples.values);
  free(samples.values);
  if (!is_found) {
    separation_destroy(separation);
    return NULL;
  }
  /* The tails of a narrow peak are right only up to the rounding of the peak. */
  separation->size =
      fmax(samples.size, view->is_bounded * MARGIN * samples.negligible / SEPARATION_TOLERANCE);
  const double smoothness = find_smoothness(&samples, separation);
  for (int t = 0; t < separation->count; t++) separation->terms[t].smoothness = smoothness;
  return separation;
}
