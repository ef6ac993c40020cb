/* Formulas as a graph of shared terms. Equal terms are stored once and operands come before the
 * terms that use them, so every walk is a plain loop. Terms are simplified as they are built. */
#pragma once
#include "base/limits.h"
#include "formula/interpolant.h"
#include "formula/operations.h"

#include <stdbool.h>

/* A term of a pool. A zeroed Expr is the constant 0. */
typedef int Expr;
enum { EXPR_ZERO = 0, EXPR_ONE = 1 };

/* VAR_X + axis is a coordinate and VAR_DENSITY + species a density. The other variables of a state
 * follow the densities; see model/model.h. A flux between two nodes also has VAR_NEIGHBOUR +
 * species, the density at the second node. */
enum {
  VAR_X,
  VAR_Y,
  VAR_Z,
  VAR_TIME,
  VAR_DENSITY,
  VAR_NEIGHBOUR = VAR_DENSITY + MAX_STATE_VARIABLES,
  VAR_COUNT = VAR_NEIGHBOUR + MAX_SPECIES,
};
enum {
  USES_SPACE = (1 << MAX_AXES) - 1,
  USES_TIME = 1 << VAR_TIME,
  USES_STATE = ((1 << MAX_STATE_VARIABLES) - 1) << VAR_DENSITY,
};

typedef void (*BlockFunction)(int count, const double *argument, double *result, void *context);

/* A function of one argument that the calling program supplies, or a table. */
typedef struct {
  char name[MAX_NAME + 1];
  BlockFunction value, derivative; /* derivative may be NULL */
  void *context;
  Interpolant *table; /* instead of the callbacks */
} UserFunction;

typedef struct {
  Operation operation;
  Expr operand[3];              /* EXPR_ZERO where unused */
  double value;                 /* the constant, the variable, or a call's orders of derivative */
  const UserFunction *function; /* of a call */
  unsigned uses;                /* bit v: depends on variable v */
} Term;

typedef struct {
  Term *terms;
  int count, capacity;
  Expr *buckets; /* open hash table of 2 * capacity entries, -1 where free */
  Isa isa;       /* for the programs compiled from this pool */
} Pool;

Pool *pool_create(Isa isa);
void pool_destroy(Pool *pool);

Expr expr_constant(Pool *pool, double value);
Expr expr_variable(Pool *pool, int variable);
Expr expr_unary(Pool *pool, Operation operation, Expr a);
Expr expr_binary(Pool *pool, Operation operation, Expr a, Expr b);
/* As given, or its value if the operands are constant. */
Expr expr_ternary(Pool *pool, Operation operation, Expr a, Expr b, Expr c);
Expr expr_select(Pool *pool, Expr condition, Expr yes, Expr no);
/* The arguments that the function does not take are EXPR_ZERO. */
Expr expr_call(Pool *pool, const UserFunction *function, int orders, const Expr argument[3]);
Expr expr_add(Pool *pool, Expr a, Expr b);
Expr expr_subtract(Pool *pool, Expr a, Expr b);
Expr expr_multiply(Pool *pool, Expr a, Expr b);
Expr expr_divide(Pool *pool, Expr a, Expr b);
Expr expr_scale(Pool *pool, double factor, Expr a);
Expr expr_shift(Pool *pool, Expr a, double offset);
Expr expr_power(Pool *pool, Expr a, double exponent);
/* `model` with other operands. */
Expr expr_rebuild(Pool *pool, Term model, const Expr operand[3]);

static inline bool expr_uses(const Pool *pool, Expr a, unsigned variables) {
  return (pool->terms[a].uses & variables) != 0;
}

static inline bool expr_is_constant(const Pool *pool, Expr a) {
  return pool->terms[a].operation == OP_CONSTANT;
}

/* Of a constant. */
static inline double expr_value(const Pool *pool, Expr a) {
  return pool->terms[a].value;
}
