/* Polynomials on the reference interval [0, 1]. */
#pragma once
#include "base/limits.h"

/* The Lagrange basis at the Lobatto nodes. */
typedef struct {
  int degree, count;
  double node[MAX_NODES], weight[MAX_NODES]; /* the weights sum to 1 */
  double barycentric[MAX_NODES];
  double derivative[MAX_NODES][MAX_NODES]; /* [r][s] = L_s'(node r) */
} Basis;

/* Degree 0 is the constant on the midpoint. */
Basis basis_create(int degree);

/* values[s] = L_s(x) */
void basis_evaluate(const Basis *basis, double x, double values[]);

/* Turns the means of f L_s into the nodal values of the L2 projection of f, in place. */
void basis_project(const Basis *basis, double values[], int stride);

enum { MAX_GAUSS_POINTS = 16 };

typedef struct {
  int count;
  double node[MAX_GAUSS_POINTS], weight[MAX_GAUSS_POINTS];
} GaussRule;

GaussRule gauss_rule(int count);
