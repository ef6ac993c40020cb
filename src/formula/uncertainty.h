/* How well the tables of a formula determine it. Integrating beyond that would follow the noise of
 * the data from point to point, which takes hours in two dimensions and gains nothing. */
#pragma once
#include "formula/expression.h"

/* A formula for how much `formula` changes if its tables change by their scatter; EXPR_ZERO if it
 * has none. */
Expr expr_uncertainty(Pool *pool, Expr formula);
