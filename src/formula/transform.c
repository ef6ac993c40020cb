#include "formula/transform.h"

#include "base/memory.h"

#include <stdlib.h>

bool *expr_needed_terms(const Pool *pool, int count, const Expr roots[]) {
  bool *const needed = allocate(pool->count, sizeof *needed);
  for (int i = 0; i < count; i++) needed[roots[i]] = true;
  for (Expr a = pool->count - 1; a >= 0; a--)
    for (int i = 0; needed[a] && i < 3; i++) needed[pool->terms[a].operand[i]] = true;
  return needed;
}

/* Gives the image of term `a` from the images of its operands. */
typedef Expr (*Rule)(Pool *pool, Expr a, const Expr image[3], const int argument[]);

static Expr apply_rule(Pool *pool, Expr root, Rule rule, const int argument[]) {
  bool *const needed = expr_needed_terms(pool, 1, &root);
  Expr *const images = allocate((size_t)root + 1, sizeof *images);
  for (Expr a = 0; a <= root; a++) {
    if (!needed[a]) continue;
    const Expr *const operand = pool->terms[a].operand;
    const Expr image[3] = {images[operand[0]], images[operand[1]], images[operand[2]]};
    images[a] = rule(pool, a, image, argument);
  }
  const Expr result = images[root];
  free(needed);
  free(images);
  return result;
}

static Expr substitute(Pool *pool, Expr a, const Expr image[3], const int old_and_new[]) {
  return a == old_and_new[0] ? old_and_new[1] : expr_rebuild(pool, pool->terms[a], image);
}

Expr expr_replace(Pool *pool, Expr root, Expr term, Expr replacement) {
  return apply_rule(pool, root, substitute, (int[]){term, replacement});
}

Expr expr_substitute(Pool *pool, Expr root, int variable, Expr replacement) {
  return expr_replace(pool, root, expr_variable(pool, variable), replacement);
}

/* `by_variable` is negative for the variables that stay. */
static Expr substitute_all(Pool *pool, Expr a, const Expr image[3], const int by_variable[]) {
  const Term term = pool->terms[a];
  const bool is_replaced = term.operation == OP_VARIABLE && by_variable[(int)term.value] >= 0;
  return is_replaced ? by_variable[(int)term.value] : expr_rebuild(pool, term, image);
}

Expr expr_substitute_all(Pool *pool, Expr root, int first, int count, const Expr replacements[]) {
  int by_variable[VAR_COUNT];
  for (int v = 0; v < VAR_COUNT; v++)
    by_variable[v] = v >= first && v < first + count ? replacements[v - first] : -1;
  return apply_rule(pool, root, substitute_all, by_variable);
}

/* Without a derivative from the user: a central difference, relative so that a positive argument
 * stays positive. */
static Expr call_slope(Pool *pool, Term call) {
  const Expr a = call.operand[0];
  const int order = (int)call.value;
  if (order == 0 && call.function->derivative)
    return expr_call(pool, call.function, 1, call.operand);
  const Expr step = expr_shift(pool, expr_scale(pool, 1e-5, a), 1e-100);
  const Expr above = expr_call(pool, call.function, order, (Expr[3]){expr_add(pool, a, step)});
  const Expr below = expr_call(pool, call.function, order, (Expr[3]){expr_subtract(pool, a, step)});
  return expr_divide(pool, expr_subtract(pool, above, below), expr_scale(pool, 2, step));
}

static Expr table_derivative(Pool *pool, Term call, const Expr slope[3]) {
  Expr sum = EXPR_ZERO;
  for (int a = 0; a < MAX_AXES; a++) {
    if (slope[a] == EXPR_ZERO) continue;
    const Expr partial =
        expr_call(pool, call.function, (int)call.value + order_along(a), call.operand);
    sum = expr_add(pool, sum, expr_multiply(pool, partial, slope[a]));
  }
  return sum;
}

/* 1 + sign a^2 */
static Expr one_plus_square(Pool *pool, double sign, Expr a) {
  return expr_shift(pool, expr_scale(pool, sign, expr_power(pool, a, 2)), 1);
}

static Expr gaussian(Pool *pool, Expr a) {
  return expr_unary(pool, OP_EXP, expr_scale(pool, -1, expr_power(pool, a, 2)));
}

/* The derivative of the function of one argument `self` with respect to that argument. */
static Expr unary_slope(Pool *pool, Expr self) {
  const Term term = pool->terms[self];
  const Expr a = term.operand[0];
  switch (term.operation) {
  case OP_CALL: return call_slope(pool, term);
  case OP_ABS: return expr_unary(pool, OP_SIGN, a);
  case OP_SQRT: return expr_scale(pool, 0.5, expr_divide(pool, EXPR_ONE, self));
  case OP_CBRT: return expr_scale(pool, 1.0 / 3, expr_power(pool, self, -2));
  case OP_EXP: return self;
  case OP_LOG: return expr_divide(pool, EXPR_ONE, a);
  case OP_SIN: return expr_unary(pool, OP_COS, a);
  case OP_COS: return expr_scale(pool, -1, expr_unary(pool, OP_SIN, a));
  case OP_TAN: return one_plus_square(pool, 1, self);
  case OP_ASIN: return expr_power(pool, one_plus_square(pool, -1, a), -0.5);
  case OP_ACOS: return expr_scale(pool, -1, expr_power(pool, one_plus_square(pool, -1, a), -0.5));
  case OP_ATAN: return expr_divide(pool, EXPR_ONE, one_plus_square(pool, 1, a));
  case OP_SINH: return expr_unary(pool, OP_COSH, a);
  case OP_COSH: return expr_unary(pool, OP_SINH, a);
  case OP_TANH: return one_plus_square(pool, -1, self);
  case OP_ERF: return expr_scale(pool, M_2_SQRTPI, gaussian(pool, a));
  case OP_ERFC: return expr_scale(pool, -M_2_SQRTPI, gaussian(pool, a));
  default: return EXPR_ZERO; /* piecewise constant */
  }
}

/* (a^b)' = b a^(b-1) a' + a^b log(a) b' */
static Expr power_derivative(Pool *pool, Expr self, Expr a, Expr b, const Expr slope[3]) {
  const Expr lowered = expr_binary(pool, OP_POWER, a, expr_shift(pool, b, -1));
  const Expr by_base = expr_multiply(pool, expr_multiply(pool, b, lowered), slope[0]);
  if (slope[1] == EXPR_ZERO) return by_base;
  const Expr by_exponent = expr_multiply(pool, self, expr_unary(pool, OP_LOG, a));
  return expr_add(pool, by_base, expr_multiply(pool, by_exponent, slope[1]));
}

static Expr differentiate(Pool *pool, Expr self, const Expr slope[3], const int variable[]) {
  if (!expr_uses(pool, self, 1U << variable[0])) return EXPR_ZERO;
  const Term term = pool->terms[self];
  const Expr a = term.operand[0], b = term.operand[1];
  if (term.operation == OP_CALL && term.function->table) return table_derivative(pool, term, slope);
  switch (term.operation) {
  case OP_VARIABLE: return EXPR_ONE;
  case OP_ADD:
  case OP_SUBTRACT: return expr_binary(pool, term.operation, slope[0], slope[1]);
  case OP_MULTIPLY:
    return expr_add(pool, expr_multiply(pool, slope[0], b), expr_multiply(pool, a, slope[1]));
  case OP_DIVIDE:
    return expr_divide(pool, expr_subtract(pool, slope[0], expr_multiply(pool, self, slope[1])), b);
  case OP_POWER: return power_derivative(pool, self, a, b, slope);
  case OP_ATAN2:
    return expr_divide(
        pool,
        expr_subtract(pool, expr_multiply(pool, slope[0], b), expr_multiply(pool, a, slope[1])),
        expr_add(pool, expr_power(pool, a, 2), expr_power(pool, b, 2)));
  case OP_SELECT: return expr_select(pool, a, slope[1], slope[2]);
  case OP_MIN:
  case OP_AT_MOST: return expr_select(pool, expr_binary(pool, OP_LESS, b, a), slope[1], slope[0]);
  case OP_MAX:
  case OP_AT_LEAST: return expr_select(pool, expr_binary(pool, OP_LESS, a, b), slope[1], slope[0]);
  default: return expr_multiply(pool, unary_slope(pool, self), slope[0]);
  }
}

Expr expr_derivative(Pool *pool, Expr root, int variable) {
  return apply_rule(pool, root, differentiate, &variable);
}

/* a (b + c) and a / (b + c) take one pass over the values, not two. */
static Expr absorb_sum(Pool *pool, Expr self) {
  const Term term = pool->terms[self];
  const bool is_product = term.operation == OP_MULTIPLY;
  for (int side = !is_product; (is_product || term.operation == OP_DIVIDE) && side < 2; side++) {
    const Term sum = pool->terms[term.operand[side]];
    if (sum.operation == OP_ADD)
      return expr_ternary(pool, is_product ? OP_TIMES_SUM : OP_OVER_SUM, term.operand[1 - side],
                          sum.operand[0], sum.operand[1]);
  }
  return self;
}

static Expr cheapen(Pool *pool, Expr self, const Expr image[3], const int unused[]) {
  (void)unused;
  const Term term = pool->terms[self];
  const Term argument = pool->terms[image[0]];
  if (term.operation == OP_LOG && argument.operation == OP_AT_LEAST)
    return expr_binary(pool, OP_FLOORED_LOG, argument.operand[0], argument.operand[1]);
  const bool is_fixed_power = term.operation == OP_POWER && expr_is_constant(pool, image[1]);
  const double exponent = is_fixed_power ? expr_value(pool, image[1]) : NAN;
  if (!(fabs(exponent) <= 32 && fmod(2 * exponent, 1) == 0))
    return absorb_sum(pool, expr_rebuild(pool, term, image));
  Expr product = fmod(exponent, 1) == 0 ? EXPR_ONE : expr_unary(pool, OP_SQRT, image[0]);
  Expr square = image[0];
  for (int rest = (int)fabs(exponent); rest; rest /= 2) {
    if (rest % 2) product = expr_multiply(pool, product, square);
    square = expr_multiply(pool, square, square);
  }
  return exponent < 0 ? expr_divide(pool, EXPR_ONE, product) : product;
}

Expr expr_cheapen(Pool *pool, Expr root) {
  return apply_rule(pool, root, cheapen, NULL);
}

static Expr switch_of(Pool *pool, Term term) {
  switch (term.operation) {
  case OP_ABS:
  case OP_SIGN:
  case OP_CBRT:
  case OP_ATAN2: return term.operand[0];
  case OP_FLOOR: return expr_unary(pool, OP_SIN, expr_scale(pool, M_PI, term.operand[0]));
  case OP_MIN:
  case OP_MAX:
  case OP_LESS:
  case OP_LESS_EQUAL: return expr_subtract(pool, term.operand[0], term.operand[1]);
  default: return EXPR_ZERO;
  }
}

int expr_switches(Pool *pool, Expr root, Expr **switches) {
  bool *const needed = expr_needed_terms(pool, 1, &root);
  int count = 0;
  *switches = allocate((size_t)root + 1, sizeof **switches);
  for (Expr a = 0; a <= root; a++) {
    const Expr found = needed[a] ? switch_of(pool, pool->terms[a]) : EXPR_ZERO;
    if (!expr_is_constant(pool, found)) (*switches)[count++] = found;
  }
  free(needed);
  return count;
}

bool expr_switches_in_space(Pool *pool, Expr root) {
  Expr *switches;
  bool is_found = false;
  for (int n = expr_switches(pool, root, &switches) - 1; n >= 0; n--)
    is_found |= expr_uses(pool, switches[n], USES_SPACE);
  free(switches);
  return is_found;
}
