#include "formula/uncertainty.h"

#include "formula/transform.h"

#include <stdlib.h>

Expr expr_uncertainty(Pool *pool, Expr formula) {
  bool *const needed = expr_needed_terms(pool, 1, &formula);
  Expr sum = EXPR_ZERO;
  for (Expr a = 0; a <= formula; a++) {
    const Term term = pool->terms[a];
    if (!needed[a] || term.operation != OP_CALL || !term.function->table) continue;
    const Expr shifted = expr_shift(pool, a, term.function->table->scatter);
    const Expr change = expr_subtract(pool, expr_replace(pool, formula, a, shifted), formula);
    sum = expr_add(pool, sum, expr_unary(pool, OP_ABS, change));
  }
  free(needed);
  return sum;
}
