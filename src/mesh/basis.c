#include "mesh/basis.h"

#include <math.h>
#include <stddef.h>

/* The rules are worked out in long double so that each entry is rounded once. */
typedef struct {
  long double value, slope, curvature;
} Legendre;

/* P_n and its derivatives on [-1, 1], from P_{j+1}' = P_{j-1}' + (2j + 1) P_j. */
static Legendre legendre(int n, long double x) {
  Legendre previous = {0, 0, 0}, current = {1, 0, 0};
  for (int j = 0; j < n; j++) {
    const Legendre next = {((2 * j + 1) * x * current.value - j * previous.value) / (j + 1),
                           previous.slope + (2 * j + 1) * current.value,
                           previous.curvature + (2 * j + 1) * current.slope};
    previous = current;
    current = next;
  }
  return current;
}

enum { NEWTON_STEPS = 12 };

Basis basis_create(int degree) {
  if (degree == 0) return (Basis){.count = 1, .node = {0.5}, .weight = {1}, .barycentric = {1}};
  Basis basis = {.degree = degree, .count = degree + 1};
  long double x[MAX_NODES], p[MAX_NODES];
  for (int r = 0; r <= degree; r++) {
    x[r] = r == 0 ? -1 : r == degree ? 1 : -cos(M_PI * r / degree);
    for (int step = 0; r > 0 && r < degree && step < NEWTON_STEPS; step++) {
      const Legendre at = legendre(degree, x[r]);
      x[r] -= at.slope / at.curvature;
    }
    p[r] = legendre(degree, x[r]).value;
    basis.node[r] = (double)((x[r] + 1) / 2);
    basis.weight[r] = (double)(1 / (degree * (degree + 1) * p[r] * p[r]));
  }
  for (int r = 0; r <= degree; r++) {
    long double product = 1;
    for (int s = 0; s <= degree; s++) {
      if (s == r) continue;
      product *= (x[r] - x[s]) / 2;
      basis.derivative[r][s] = (double)(2 * p[r] / (p[s] * (x[r] - x[s])));
    }
    basis.barycentric[r] = (double)(1 / product);
  }
  basis.derivative[degree][degree] = degree * (degree + 1) / 2.0;
  basis.derivative[0][0] = -basis.derivative[degree][degree];
  return basis;
}

void basis_evaluate(const Basis *basis, double x, double values[]) {
  double before = 1, after = 1;
  for (int s = 0; s < basis->count; s++) {
    values[s] = before * basis->barycentric[s];
    before *= x - basis->node[s];
  }
  for (int s = basis->count - 1; s >= 0; s--) {
    values[s] *= after;
    after *= x - basis->node[s];
  }
}

/* The Lobatto rule gets every Legendre norm right but the last, which it makes (2k + 1)/k times
 * too large. So the inverse mass matrix is the lumped one with that mode restored. */
void basis_project(const Basis *basis, double values[], int stride) {
  double top_mode[MAX_NODES], moment = 0;
  for (int s = 0; s < basis->count; s++) {
    top_mode[s] =
        copysign(1 / sqrt(basis->weight[s] * basis->degree * basis->count), basis->barycentric[s]);
    moment += top_mode[s] * values[(ptrdiff_t)s * stride];
  }
  for (int s = 0; s < basis->count; s++) {
    double *const value = &values[(ptrdiff_t)s * stride];
    *value = *value / basis->weight[s] + basis->count * moment * top_mode[s];
  }
}

GaussRule gauss_rule(int count) {
  GaussRule rule = {.count = count};
  for (int i = 0; i < count; i++) {
    long double x = -cos(M_PI * (i + 0.75) / (count + 0.5));
    Legendre at = legendre(count, x);
    for (int step = 0; step < NEWTON_STEPS; step++) {
      x -= at.value / at.slope;
      at = legendre(count, x);
    }
    rule.node[i] = (double)((x + 1) / 2);
    rule.weight[i] = (double)(1 / ((1 - x * x) * at.slope * at.slope));
  }
  return rule;
}
