#include "formula/separate.h"

#include "base/memory.h"
#include "formula/transform.h"

#include <stdlib.h>

/* Shapes with the same amplitude are summed, which keeps the sign of their sum. Returns false if
 * there is no room. */
static bool add_product(Pool *pool, Separated *sum, Expr shape, Expr amplitude) {
  const Term scaled = pool->terms[amplitude];
  if (expr_is_constant(pool, amplitude)) {
    shape = expr_multiply(pool, amplitude, shape);
    amplitude = EXPR_ONE;
  } else if (scaled.operation == OP_MULTIPLY && expr_is_constant(pool, scaled.operand[0])) {
    shape = expr_multiply(pool, scaled.operand[0], shape);
    amplitude = scaled.operand[1];
  }
  if (shape == EXPR_ZERO) return true;
  int n = 0;
  while (n < sum->count &&
         (sum->amplitude[n] != amplitude ||
          expr_uses(pool, sum->shape[n], USES_STATE) != expr_uses(pool, shape, USES_STATE)))
    n++;
  if (n == MAX_PRODUCTS) return false;
  sum->shape[n] = n < sum->count ? expr_add(pool, sum->shape[n], shape) : shape;
  sum->amplitude[n] = amplitude;
  sum->count = max_int(sum->count, n + 1);
  return true;
}

static bool add_multiple(Pool *pool, Separated *sum, const Separated *a, Expr shape,
                         Expr amplitude) {
  for (int n = 0; n < a->count; n++)
    if (!add_product(pool, sum, expr_multiply(pool, a->shape[n], shape),
                     expr_multiply(pool, a->amplitude[n], amplitude)))
      return false;
  return true;
}

/* Adds one branch of condition ? yes : no. */
static bool add_branch(Pool *pool, Separated *sum, Expr condition, bool holds,
                       const Separated *branch) {
  for (int n = 0; n < branch->count; n++) {
    Expr shape = branch->shape[n], amplitude = branch->amplitude[n];
    Expr *const gated = expr_uses(pool, condition, USES_SPACE) ? &shape : &amplitude;
    *gated = expr_select(pool, condition, holds ? *gated : EXPR_ZERO, holds ? EXPR_ZERO : *gated);
    if (!add_product(pool, sum, shape, amplitude)) return false;
  }
  return true;
}

/* From the separated operands, which `known` holds by term. */
static bool combine(Pool *pool, Term term, const Separated known[], Separated *sum) {
  const Separated *const a = &known[term.operand[0]], *const b = &known[term.operand[1]];
  switch (term.operation) {
  case OP_ADD:
  case OP_SUBTRACT:
    *sum = *a;
    return add_multiple(pool, sum, b, expr_constant(pool, term.operation == OP_ADD ? 1 : -1),
                        EXPR_ONE);
  case OP_MULTIPLY:
    for (int n = 0; n < b->count; n++)
      if (!add_multiple(pool, sum, a, b->shape[n], b->amplitude[n])) return false;
    return true;
  case OP_DIVIDE:
    return b->count == 1 && add_multiple(pool, sum, a, expr_divide(pool, EXPR_ONE, b->shape[0]),
                                         expr_divide(pool, EXPR_ONE, b->amplitude[0]));
  case OP_ABS:
    return a->count == 1 && add_product(pool, sum, expr_unary(pool, OP_ABS, a->shape[0]),
                                        expr_unary(pool, OP_ABS, a->amplitude[0]));
  case OP_SELECT:
    return add_branch(pool, sum, term.operand[0], true, b) &&
           add_branch(pool, sum, term.operand[0], false, &known[term.operand[2]]);
  default: return false;
  }
}

/* The shapes keep their signs one by one, which does not keep that of a factor such as
 * 1 + cos(x) sin(t) once it is multiplied out. */
static bool may_lose_sign(Term term, const Separated *sum) {
  return !(term.uses & USES_STATE) && term.operation != OP_ADD && sum->count > 1;
}

Separated expr_separate(Pool *pool, Expr formula) {
  bool *const needed = expr_needed_terms(pool, 1, &formula);
  Separated *const known = allocate((size_t)formula + 1, sizeof *known);
  for (Expr a = 0; a <= formula; a++) {
    const Term term = pool->terms[a];
    if (!needed[a]) continue;
    if (!(term.uses & USES_SPACE))
      add_product(pool, &known[a], EXPR_ONE, a);
    else if (!(term.uses & ~USES_SPACE) || !combine(pool, term, known, &known[a]) ||
             may_lose_sign(term, &known[a]))
      known[a] = (Separated){{a}, {EXPR_ONE}, 1};
  }
  const Separated separated = known[formula];
  free(needed);
  free(known);
  return separated;
}

int expr_coefficients(const Pool *pool, Expr formula, Expr **coefficients) {
  bool *const reached = allocate((size_t)formula + 1, sizeof *reached);
  int count = 0;
  *coefficients = allocate((size_t)formula + 1, sizeof **coefficients);
  reached[formula] = true;
  for (Expr a = formula; a >= 0; a--) {
    if (!reached[a] || !expr_uses(pool, a, USES_SPACE)) continue;
    if (!expr_uses(pool, a, USES_STATE))
      (*coefficients)[count++] = a;
    else
      for (int i = 0; i < 3; i++) reached[pool->terms[a].operand[i]] = true;
  }
  free(reached);
  return max_int(count, 1);
}
