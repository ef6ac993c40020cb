#include "dg/line_error.h"

#include "mesh/legendre.h"

#include <math.h>

/* The Gauss rule has this many points more than the line has nodes. */
enum { EXTRA_POINTS = 4 };

/* Where the logarithm is no polynomial, its interpolant swings. It is cut this far above the
 * largest node. */
static const double MOST_LOG_OVERSHOOT = 1;

/* In the Lobatto rule the mean square of the Legendre polynomial of degree k is 1 / k. */
LineRules line_rules_create(const Basis *basis) {
  LineRules rules = {.basis = basis, .gauss = gauss_rule(basis->count + EXTRA_POINTS)};
  for (int s = 0; s < basis->count; s++) {
    double polynomials[MAX_NODES];
    legendre_evaluate(basis->count, basis->node[s], polynomials);
    rules.top[s] = basis->degree * basis->weight[s] * polynomials[basis->degree];
  }
  for (int g = 0; g < rules.gauss.count; g++)
    basis_evaluate(basis, rules.gauss.node[g], rules.at_gauss[g]);
  for (int n = 0; n < PEAK_SAMPLES; n++)
    basis_evaluate(basis, n / (PEAK_SAMPLES - 1.0), rules.at_samples[n]);
  return rules;
}

static double combine(const LineRules *rules, const double weights[], const double values[]) {
  double sum = 0;
  for (int s = 0; s < rules->basis->count; s++) sum += weights[s] * values[s];
  return sum;
}

double line_top_coefficient(const LineRules *rules, const double values[]) {
  return fabs(combine(rules, rules->top, values));
}

double line_peak(const LineRules *rules, const double values[]) {
  double peak = -INFINITY;
  for (int n = 0; n < PEAK_SAMPLES; n++)
    peak = fmax(peak, combine(rules, rules->at_samples[n], values));
  return peak;
}

static void add_point(QuadratureError *error, double mass, double distance) {
  error->mass += mass;
  error->moment += mass * distance * distance;
}

QuadratureError line_quadrature_error(const LineRules *rules, const double rho[], double centre) {
  const Basis *const basis = rules->basis;
  QuadratureError error = {0};
  double logarithm[MAX_NODES] = {0}, largest = -INFINITY;
  for (int s = 0; s < basis->count; s++) {
    logarithm[s] = log(rho[s]);
    largest = fmax(largest, logarithm[s]);
    add_point(&error, -basis->weight[s] * rho[s], basis->node[s] - centre);
  }
  for (int g = 0; g < rules->gauss.count; g++) {
    const double value =
        exp(fmin(combine(rules, rules->at_gauss[g], logarithm), largest + MOST_LOG_OVERSHOOT));
    add_point(&error, rules->gauss.weight[g] * value, rules->gauss.node[g] - centre);
  }
  return error;
}
