/* Measures of error on one line of Lobatto nodes, in the coordinate of the reference interval. */
#pragma once
#include "mesh/basis.h"

enum { PEAK_SAMPLES = 33 };

typedef struct {
  const Basis *basis;
  double top[MAX_NODES]; /* takes nodal values to their last Legendre coefficient */
  GaussRule gauss;
  double at_gauss[MAX_GAUSS_POINTS][MAX_NODES], at_samples[PEAK_SAMPLES][MAX_NODES];
} LineRules;

/* Keeps the pointer. */
LineRules line_rules_create(const Basis *basis);

/* The size of the coefficient of the Legendre polynomial of the highest degree. */
double line_top_coefficient(const LineRules *rules, const double values[]);
/* The largest value of the polynomial. */
double line_peak(const LineRules *rules, const double values[]);

/* What the Lobatto rule misses of the means of rho and of (x - centre)^2 rho, if the logarithm of
 * the positive density is the polynomial. */
typedef struct {
  double mass, moment;
} QuadratureError;
QuadratureError line_quadrature_error(const LineRules *rules, const double rho[], double centre);
