/* W(r) = sum_t c_t exp(-r^2 / width_t^2), by least squares for widths that are given.
 *
 * The sum follows W from the least gap between nodes to the largest distance. Within that gap, the
 * core, a target sees one polynomial in each orthant, so only the moments of W in r matter there.
 * They are fitted instead of its values, and a singularity costs no more than a few terms. */
#include "convolution/separation_parts.h"

#include "base/memory.h"

#include <petscblaslapack.h>

/* Widths in geometric steps reach from a part of the core to the diagonal. Beyond both ends the
 * Gaussians act like polynomials in the width or in its inverse square, so a few equal steps in
 * those stand for all the rest. A finer step also brings more of the narrow ones. */
enum { WIDE_TERMS = 6, SAMPLES_A_STEP = 3, EXTRA_SAMPLES = 32 };
static const double NARROWEST_STEP = 0.2; /* of the core */
/* A term may be this much larger than W at its width, since each is truncated and interpolated to
 * 1e-11. Those wider than the domain suffer from rounding alone. */
static const double LARGEST_TERM = 300, LARGEST_WIDE_TERM = 1e5;
/* Where a growing kernel is small, its error is judged by this part of its size at least. */
static const double SMALLEST_SCALE = 1e-3;
/* Gaussians that are to follow W only near the origin may stray by this part of it at their radius
 * and beyond, and by this power of the distance less within. The remainder is then flat at 0. */
static const double LARGEST_STRAY = 0.1;
enum { STRAY_POWER = 6 };

typedef struct {
  const KernelView *view;
  double core, near_radius, size, direction[MAX_AXES];
  int terms, samples, moments, rows; /* a row for each sample, moment and term */
  double *width, *largest;           /* of each term, and of its coefficient */
  double *radius, *value, *scale;    /* of each sample, by increasing radius */
  double *slack;                     /* the scale by which the error of a sample is judged */
  double *matrix, *right;            /* by columns; a row is divided by its slack */
} Fit;

static void choose_widths(Fit *fit, double step) {
  const double narrowest = NARROWEST_STEP * fit->core, diagonal = fit->view->diagonal;
  const int steps = (int)ceil(log(diagonal / narrowest) / step);
  const int narrow = (int)ceil(1 / step);
  fit->width = allocate(narrow + steps + 1 + WIDE_TERMS, sizeof(double));
  for (int n = 1; n <= narrow; n++) fit->width[fit->terms++] = narrowest * n / (narrow + 1);
  for (int n = 0; n <= steps; n++) fit->width[fit->terms++] = narrowest * exp(n * step);
  const double widest = fit->width[fit->terms - 1];
  for (int n = WIDE_TERMS - 1; n >= 0; n--)
    fit->width[fit->terms++] = n ? widest * sqrt((double)WIDE_TERMS / n) : INFINITY;
}

static double value_along(const KernelView *view, const double direction[], double r) {
  return program_value(view->program,
                       (double[VAR_COUNT]){r * direction[0], r * direction[1], r * direction[2]});
}

/* The radii are spaced like Chebyshev points in log r near both ends, and evenly between. */
static void sample_profile(Fit *fit) {
  const double span = log(fit->view->diagonal / fit->core);
  fit->samples = SAMPLES_A_STEP * fit->terms + EXTRA_SAMPLES;
  fit->radius = allocate((size_t)4 * fit->samples, sizeof(double));
  fit->value = fit->radius + fit->samples;
  fit->scale = fit->value + fit->samples;
  fit->slack = fit->scale + fit->samples;
  fit->size = fit->view->kernel->size;
  const double last = fit->samples - 1, bend = EXTRA_SAMPLES / 2.0;
  for (int i = 0; i < fit->samples; i++) {
    const double rise = hypot(i, bend) - bend, fall = hypot(last - i, bend) - bend;
    fit->radius[i] = fit->core * exp(span * rise / (rise + fall));
    fit->value[i] = value_along(fit->view, fit->direction, fit->radius[i]);
    fit->size = fmax(fit->size, fabs(fit->value[i]) * pow(fit->radius[i] / fit->view->diagonal,
                                                          fit->view->mesh->dimension));
  }
  double inner_peak = SMALLEST_SCALE * fit->size;
  for (int i = 0; i < fit->samples; i++) {
    inner_peak = fmax(inner_peak, fabs(fit->value[i]));
    fit->scale[i] = fabs(fit->value[i]) + fmin(inner_peak, fit->size);
  }
}

/* The stray is a part of the largest values from a quarter of the radius on, because Gaussians
 * cannot follow a kernel that drops to 0. */
static void allow_for_stray(const Fit *fit) {
  double largest = 0;
  for (int i = 0, next = 0; i < fit->samples; i++) {
    for (; next < fit->samples && fit->radius[next] <= fmax(fit->radius[i], fit->near_radius);
         next++)
      if (4 * fit->radius[next] >= fit->near_radius) largest = fmax(largest, fit->scale[next]);
    const double stray =
        LARGEST_STRAY * pow(fmin(1, fit->radius[i] / fit->near_radius), STRAY_POWER);
    fit->slack[i] = fit->scale[i] + largest * stray / SEPARATION_TOLERANCE;
  }
}

/* A quick test, which spares the fit for most kernels that depend on the direction. */
static bool looks_isotropic(const Fit *fit) {
  for (int a = 0; a < fit->view->mesh->dimension; a++)
    for (int i = 0;
         i < fit->samples && fit->radius[i] < fmin(fit->near_radius, fit->view->kernels->reach[a]);
         i += SAMPLES_A_STEP) {
      const double value =
          value_along(fit->view, (double[]){a == 0, a == 1, a == 2}, fit->radius[i]);
      if (!(fabs(value - fit->value[i]) <= SEPARATION_TOLERANCE * fit->slack[i])) return false;
    }
  return true;
}

/* moments[m] = the integral of W(core * s) s^(d - 1 + m) over 0 < s < 1. */
static void integrate_core(const Fit *fit, double moments[]) {
  Pool *const pool = fit->view->kernels->pool;
  const int dimension = fit->view->mesh->dimension;
  const Expr area = expr_power(pool, expr_variable(pool, VAR_X), dimension - 1);
  const Expr integrand = expr_multiply(pool, area, kernel_on_ray(fit->view, fit->direction));
  Cubature *const cubature = cubature_create(pool, integrand, 1, MAX_DEGREE,
                                             fit->scale[0] * pow(fit->core, dimension - 1), true);
  const Basis basis = basis_create(MAX_DEGREE);
  double nodal[MAX_CELL_NODES];
  cubature_moments(cubature, &(Box){{0}, {fit->core}}, nodal);
  cubature_destroy(cubature);
  for (int m = 0; m < fit->moments; m++)
    for (int p = 0; p < basis.count; p++)
      moments[m] += pow(basis.node[p], m) * nodal[p] / pow(fit->core, dimension);
}

static void integrate_gaussian(const Fit *fit, const GaussRule *gauss, double width,
                               double moments[]) {
  const Factor factor = {.width = width / fit->core};
  for (double from = 0; from < fmin(1, factor_reach(&factor));) {
    const double to = fmin(1, factor_next_break(&factor, from));
    for (int i = 0; i < gauss->count; i++) {
      const double s = from + (to - from) * gauss->node[i];
      double part = (to - from) * gauss->weight[i] * factor_value(&factor, s) * s;
      if (fit->view->mesh->dimension == 3) part *= s;
      for (int m = 0; m < fit->moments; m++, part *= s) moments[m] += part;
    }
    from = to;
  }
}

static double *column_of(const Fit *fit, int term) {
  return fit->matrix + (size_t)term * fit->rows;
}

/* Moment m is weighed like the Taylor coefficient of a basis function that it multiplies, which
 * falls faster than 1 / m!. The Lobatto rule needs W(0) instead. */
static void add_core_rows(const Fit *fit) {
  double *const right = fit->right + fit->samples;
  const bool is_exact = fit->view->kernels->rule == RULE_EXACT;
  const GaussRule gauss = gauss_rule(MAX_GAUSS_POINTS);
  if (is_exact)
    integrate_core(fit, right);
  else
    *right = value_along(fit->view, fit->direction, 0);
  for (int t = 0; t < fit->terms; t++)
    if (is_exact)
      integrate_gaussian(fit, &gauss, fit->width[t], column_of(fit, t) + fit->samples);
    else
      column_of(fit, t)[fit->samples] = 1;
  double weight = 1 / (fit->scale[0] + fabs(*right));
  for (int m = 0; m < fit->moments; weight /= ++m) {
    right[m] *= weight;
    for (int t = 0; t < fit->terms; t++) column_of(fit, t)[fit->samples + m] *= weight;
  }
}

static double largest_coefficient(const Fit *fit, double width) {
  if (width > fit->view->diagonal) return LARGEST_WIDE_TERM * fit->size;
  double scale = fit->scale[0] * pow(fit->core / width, fit->view->mesh->dimension) / LARGEST_TERM;
  for (int i = 0; i < fit->samples && fit->radius[i] < 2 * fmax(width, fit->core); i++)
    if (2 * fit->radius[i] > width) scale = fmax(scale, fit->scale[i]);
  return LARGEST_TERM * scale * (width < NARROWEST_STEP * fit->core ? LARGEST_TERM : 1);
}

/* The last rows ask for coefficients of 0, so weakly that the largest one allowed counts like the
 * largest error. */
static void assemble(Fit *fit) {
  const Mesh *const mesh = fit->view->mesh;
  const int degree = min_int(mesh->dimension * mesh->degree, MAX_DEGREE);
  fit->moments = fit->view->kernels->rule == RULE_EXACT ? degree + 1 : 1;
  fit->rows = fit->samples + fit->moments + fit->terms;
  fit->matrix = allocate((size_t)fit->rows * (fit->terms + 1), sizeof(double));
  fit->right = column_of(fit, fit->terms);
  fit->largest = allocate(fit->terms, sizeof(double));
  for (int i = 0; i < fit->samples; i++) fit->right[i] = fit->value[i] / fit->slack[i];
  for (int t = 0; t < fit->terms; t++) {
    double *const column = column_of(fit, t);
    const Factor factor = {.width = fit->width[t]};
    for (int i = 0; i < fit->samples; i++)
      column[i] = factor_value(&factor, fit->radius[i]) / fit->slack[i];
    fit->largest[t] = largest_coefficient(fit, fit->width[t]);
    column[fit->samples + fit->moments + t] = SEPARATION_TOLERANCE / fit->largest[t];
  }
  add_core_rows(fit);
}

/* Returns whether every row is met to the tolerance, but for the samples beyond the radius. */
static bool solve(const Fit *fit, double coefficients[]) {
  enum { WORK_A_TERM = 64 };
  const size_t size = (size_t)fit->rows * (fit->terms + 1);
  double *const copy = memcpy(allocate(size, sizeof(double)), fit->matrix, size * sizeof(double));
  double *const solution = copy + size - fit->rows;
  PetscBLASInt rows = fit->rows, terms = fit->terms, one = 1, length = WORK_A_TERM * terms, info;
  double *const work = allocate(length, sizeof(double));
  LAPACKgels_("N", &rows, &terms, &one, copy, &rows, solution, &rows, work, &length, &info);
  memcpy(coefficients, solution, fit->terms * sizeof(double));
  free(work);
  free(copy);
  bool fits = info == 0;
  for (int i = 0; fits && i < fit->rows; i++) {
    if (i < fit->samples && fit->radius[i] > fit->near_radius) continue;
    double residual = -fit->right[i];
    for (int t = 0; t < fit->terms; t++) residual += column_of(fit, t)[i] * coefficients[t];
    fits = fabs(residual) <= SEPARATION_TOLERANCE;
  }
  return fits;
}

/* The nearest image of a Gaussian has a kink if the Gaussian reaches the seam. Those wider than the
 * domain have large coefficients, and are therefore interpolated more finely than they need. */
static double smoothness_of(const KernelView *view, double width) {
  for (int a = 0; a < view->mesh->dimension; a++)
    if (view->kernels->nearest_image[a] && isfinite(width) &&
        GAUSSIAN_REACH * width > view->kernels->reach[a])
      return 0;
  return fmin(width, view->diagonal / 4);
}

static Separation *collect_terms(const Fit *fit, const double coefficients[]) {
  Separation *const separation = allocate(1, sizeof *separation);
  *separation = (Separation){
      .terms = allocate(fit->terms, sizeof(SeparatedTerm)), .size = fit->size, .core = fit->core};
  for (int t = 0; t < fit->terms; t++) {
    const Factor factor = {.width = fit->width[t]};
    separation->terms[separation->count++] = (SeparatedTerm){
        coefficients[t], {factor, factor, factor}, smoothness_of(fit->view, fit->width[t])};
  }
  return separation;
}

Separation *fit_gaussians(const KernelView *view, double step, double radius) {
  Fit fit = {.view = view, .core = INFINITY, .near_radius = radius};
  for (int a = 0; a < view->mesh->dimension; a++) {
    fit.core = fmin(fit.core, view->gap[a]);
    fit.direction[a] = view->kernels->reach[a] / view->diagonal;
  }
  choose_widths(&fit, step);
  sample_profile(&fit);
  allow_for_stray(&fit);
  double *const coefficients = allocate(fit.terms, sizeof(double));
  Separation *separation = NULL;
  if (looks_isotropic(&fit)) {
    assemble(&fit);
    if (solve(&fit, coefficients)) separation = collect_terms(&fit, coefficients);
  }
  free(coefficients);
  free(fit.width);
  free(fit.largest);
  free(fit.radius);
  free(fit.matrix);
  return separation;
}
