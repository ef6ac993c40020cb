/* New formulas from old ones. */
#pragma once
#include "formula/expression.h"

/* needed[a] for every term a of the pool: whether one of the roots uses it. The caller frees. */
bool *expr_needed_terms(const Pool *pool, int count, const Expr roots[]);

Expr expr_replace(Pool *pool, Expr root, Expr term, Expr replacement);
Expr expr_substitute(Pool *pool, Expr root, int variable, Expr replacement);
/* Replaces the variables from `first` on, all at once, so a replacement may hold any of them. */
Expr expr_substitute_all(Pool *pool, Expr root, int first, int count, const Expr replacements[]);

/* Jumps contribute nothing. */
Expr expr_derivative(Pool *pool, Expr root, int variable);

/* For evaluation only: small whole and half powers become products and square roots, which cost far
 * less than pow, and common pairs of operations are fused. */
Expr expr_cheapen(Pool *pool, Expr root);

/* The switches of a formula: it is smooth, poles and roots aside, wherever none of them changes
 * sign. Returns their number; the caller frees the list. */
int expr_switches(Pool *pool, Expr root, Expr **switches);
/* Whether one of them depends on the position. */
bool expr_switches_in_space(Pool *pool, Expr root);
