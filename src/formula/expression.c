#include "formula/expression.h"

#include "base/memory.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

static uint64_t value_bits(const Term *term) {
  uint64_t bits;
  memcpy(&bits, &term->value, sizeof bits);
  return bits;
}

static bool same_term(const Term *a, const Term *b) {
  return a->operation == b->operation && !memcmp(a->operand, b->operand, sizeof a->operand) &&
         value_bits(a) == value_bits(b) && a->function == b->function;
}

static Expr *find_bucket(const Pool *pool, const Term *term) {
  uint64_t hash = value_bits(term) + term->operation;
  for (int i = 0; i < 3; i++)
    hash = (hash ^ (hash >> 31) ^ (uint64_t)term->operand[i]) * 0x9e3779b97f4a7c15U;
  for (hash >>= 32;; hash++) {
    Expr *const bucket = &pool->buckets[hash % (2 * (uint64_t)pool->capacity)];
    if (*bucket < 0 || same_term(&pool->terms[*bucket], term)) return bucket;
  }
}

static void grow(Pool *pool) {
  pool->capacity = max_int(256, 2 * pool->capacity);
  pool->terms = reallocate(pool->terms, pool->capacity, sizeof(Term));
  pool->buckets = reallocate(pool->buckets, 2 * (size_t)pool->capacity, sizeof(Expr));
  memset(pool->buckets, -1, 2 * (size_t)pool->capacity * sizeof(Expr));
  for (Expr a = 0; a < pool->count; a++) *find_bucket(pool, &pool->terms[a]) = a;
}

static Expr intern(Pool *pool, Term term) {
  if (pool->count == pool->capacity) grow(pool);
  Expr *const bucket = find_bucket(pool, &term);
  if (*bucket < 0) {
    pool->terms[pool->count] = term;
    *bucket = pool->count++;
  }
  return *bucket;
}

Pool *pool_create(Isa isa) {
  Pool *const pool = allocate(1, sizeof *pool);
  pool->isa = isa;
  expr_constant(pool, 0);
  expr_constant(pool, 1);
  return pool;
}

void pool_destroy(Pool *pool) {
  if (!pool) return;
  free(pool->terms);
  free(pool->buckets);
  free(pool);
}

Expr expr_constant(Pool *pool, double value) {
  return intern(pool, (Term){.operation = OP_CONSTANT, .value = value == 0 ? 0 : value});
}

Expr expr_variable(Pool *pool, int variable) {
  return intern(pool, (Term){.operation = OP_VARIABLE, .value = variable, .uses = 1U << variable});
}

Expr expr_ternary(Pool *pool, Operation operation, Expr a, Expr b, Expr c) {
  const unsigned uses = pool->terms[a].uses | pool->terms[b].uses | pool->terms[c].uses;
  if (uses) return intern(pool, (Term){.operation = operation, .operand = {a, b, c}, .uses = uses});
  const double values[3] = {expr_value(pool, a), expr_value(pool, b), expr_value(pool, c)};
  if (operation == OP_LOG) return expr_constant(pool, log(values[0])); /* correctly rounded */
  double result;
  operation_loops_generic.loop[operation](1, &result, &values[0], &values[1], &values[2]);
  return expr_constant(pool, result);
}

/* Writes `a` as (constant `operation` rest); sums and products keep their constant in front. */
static double split_constant(const Pool *pool, Operation operation, Expr a, Expr *rest) {
  const Term *const term = &pool->terms[a];
  const Expr neutral = operation == OP_ADD ? EXPR_ZERO : EXPR_ONE;
  if (term->operation == operation && expr_is_constant(pool, term->operand[0])) {
    *rest = term->operand[1];
    return expr_value(pool, term->operand[0]);
  }
  *rest = expr_is_constant(pool, a) ? neutral : a;
  return expr_value(pool, expr_is_constant(pool, a) ? a : neutral);
}

Expr expr_shift(Pool *pool, Expr a, double offset) {
  offset += split_constant(pool, OP_ADD, a, &a);
  return offset == 0 ? a : expr_ternary(pool, OP_ADD, expr_constant(pool, offset), a, EXPR_ZERO);
}

Expr expr_scale(Pool *pool, double factor, Expr a) {
  const bool varies = !expr_is_constant(pool, a);
  factor *= split_constant(pool, OP_MULTIPLY, a, &a);
  if (factor == 0 && varies) return EXPR_ZERO;
  return factor == 1 ? a
                     : expr_ternary(pool, OP_MULTIPLY, expr_constant(pool, factor), a, EXPR_ZERO);
}

Expr expr_add(Pool *pool, Expr a, Expr b) {
  if (expr_is_constant(pool, a)) return expr_shift(pool, b, expr_value(pool, a));
  if (expr_is_constant(pool, b)) return expr_shift(pool, a, expr_value(pool, b));
  return expr_ternary(pool, OP_ADD, min_int(a, b), max_int(a, b), EXPR_ZERO);
}

Expr expr_subtract(Pool *pool, Expr a, Expr b) {
  if (expr_is_constant(pool, b)) return expr_shift(pool, a, -expr_value(pool, b));
  if (a == EXPR_ZERO) return expr_scale(pool, -1, b);
  return expr_ternary(pool, OP_SUBTRACT, a, b, EXPR_ZERO);
}

static bool is_quotient_by(const Pool *pool, Expr quotient, Expr denominator) {
  const Term *const term = &pool->terms[quotient];
  return term->operation == OP_DIVIDE && term->operand[1] == denominator;
}

/* Cancelling a (b / a) turns the derivative of rho log rho into log rho + 1, which is both
 * cheaper and defined at the edge of vacuum. */
Expr expr_multiply(Pool *pool, Expr a, Expr b) {
  if (expr_is_constant(pool, a)) return expr_scale(pool, expr_value(pool, a), b);
  if (expr_is_constant(pool, b)) return expr_scale(pool, expr_value(pool, b), a);
  double factor = split_constant(pool, OP_MULTIPLY, a, &a);
  factor *= split_constant(pool, OP_MULTIPLY, b, &b);
  if (is_quotient_by(pool, a, b)) return expr_scale(pool, factor, pool->terms[a].operand[0]);
  if (is_quotient_by(pool, b, a)) return expr_scale(pool, factor, pool->terms[b].operand[0]);
  return expr_scale(pool, factor, expr_ternary(pool, OP_MULTIPLY, min_int(a, b), max_int(a, b), 0));
}

Expr expr_divide(Pool *pool, Expr a, Expr b) {
  if (expr_is_constant(pool, b) && !expr_is_constant(pool, a)) {
    const double divisor = expr_value(pool, b), factor = split_constant(pool, OP_MULTIPLY, a, &a);
    int exponent;
    const bool is_exact = fabs(frexp(divisor, &exponent)) == 0.5;
    if (factor != 1 || is_exact) return expr_scale(pool, factor / divisor, a);
  }
  if (a == EXPR_ZERO && !expr_is_constant(pool, b)) return EXPR_ZERO;
  return expr_ternary(pool, OP_DIVIDE, a, b, EXPR_ZERO);
}

/* Even powers drop the root in r, so that r^2 is smooth to the compiler too. */
Expr expr_power(Pool *pool, Expr a, double exponent) {
  const Term base = pool->terms[a];
  if (fmod(exponent, 2) == 0 && (base.operation == OP_SQRT || base.operation == OP_ABS)) {
    a = base.operand[0];
    if (base.operation == OP_SQRT) exponent /= 2;
  }
  if (exponent == 0) return EXPR_ONE;
  return exponent == 1 ? a
                       : expr_ternary(pool, OP_POWER, a, expr_constant(pool, exponent), EXPR_ZERO);
}

Expr expr_unary(Pool *pool, Operation operation, Expr a) {
  if (operation == OP_LOG && pool->terms[a].operation == OP_SQRT)
    return expr_scale(pool, 0.5, expr_ternary(pool, OP_LOG, pool->terms[a].operand[0], 0, 0));
  return expr_ternary(pool, operation, a, EXPR_ZERO, EXPR_ZERO);
}

Expr expr_binary(Pool *pool, Operation operation, Expr a, Expr b) {
  if (operation == OP_ADD) return expr_add(pool, a, b);
  if (operation == OP_SUBTRACT) return expr_subtract(pool, a, b);
  if (operation == OP_MULTIPLY) return expr_multiply(pool, a, b);
  if (operation == OP_DIVIDE) return expr_divide(pool, a, b);
  if (operation == OP_POWER && expr_is_constant(pool, b))
    return expr_power(pool, a, expr_value(pool, b));
  return expr_ternary(pool, operation, a, b, EXPR_ZERO);
}

Expr expr_select(Pool *pool, Expr condition, Expr yes, Expr no) {
  if (expr_is_constant(pool, condition)) return expr_value(pool, condition) != 0 ? yes : no;
  return yes == no ? yes : expr_ternary(pool, OP_SELECT, condition, yes, no);
}

Expr expr_call(Pool *pool, const UserFunction *function, int orders, const Expr argument[3]) {
  Term call = {.operation = OP_CALL, .value = orders, .function = function};
  double point[3], result;
  for (int i = 0; i < 3; i++) {
    call.operand[i] = argument[i];
    call.uses |= pool->terms[argument[i]].uses;
    point[i] = expr_value(pool, argument[i]);
  }
  if (call.uses) return intern(pool, call);
  if (function->table)
    return expr_constant(pool, interpolant_value(function->table, orders, point));
  (orders ? function->derivative : function->value)(1, point, &result, function->context);
  return expr_constant(pool, result);
}

Expr expr_rebuild(Pool *pool, Term model, const Expr operand[3]) {
  if (model.operation == OP_CONSTANT || model.operation == OP_VARIABLE) return intern(pool, model);
  if (model.operation == OP_CALL) return expr_call(pool, model.function, (int)model.value, operand);
  if (model.operation == OP_SELECT) return expr_select(pool, operand[0], operand[1], operand[2]);
  return expr_binary(pool, model.operation, operand[0], operand[1]);
}
