/* Writes a formula as a sum of products shape(x, t) * amplitude(t, densities), so that the shapes
 * can be integrated without the densities, and only once if they stand still. */
#pragma once
#include "formula/expression.h"

enum { MAX_PRODUCTS = 16 };

/* A product is 0 wherever one factor is, even if the other is undefined. Terms that do not
 * separate, such as rho / (x + rho), stay in a shape, which then depends on the densities. */
typedef struct {
  Expr shape[MAX_PRODUCTS], amplitude[MAX_PRODUCTS];
  int count;
} Separated;

Separated expr_separate(Pool *pool, Expr formula);

/* The largest terms of a formula that depend on position and on no density. Returns their number,
 * which is at least 1; the caller frees the list. */
int expr_coefficients(const Pool *pool, Expr formula, Expr **coefficients);
