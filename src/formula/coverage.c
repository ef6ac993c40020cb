#include "formula/coverage.h"

#include "base/memory.h"
#include "formula/program.h"
#include "formula/transform.h"

#include <stdlib.h>

/* The samples of a box in all, and along one axis. They include its corners and the origin, where
 * the usual arguments, such as r, have their extremes. */
enum { SAMPLES = 1 << 16, SAMPLES_PER_AXIS = 1 << 12 };

void append_table_range(Text *text, const Interpolant *table) {
  const Grid *const grid = &table->grid;
  for (int a = 0; a < grid->dimension; a++)
    text_append(text, "%s[%.9g, %.9g]", a ? " x " : "", grid->position[a][0],
                grid->position[a][grid->count[a] - 1]);
}

void explain_point_outside(const UserFunction *function, const double point[], Message *why) {
  Text text = {0};
  text_append(&text, "%s(", function->name);
  for (int a = 0; a < function->table->grid.dimension; a++)
    text_append(&text, "%s%.9g", a ? ", " : "", point[a]);
  text_append(&text, ") lies outside the table, which covers ");
  append_table_range(&text, function->table);
  message_set(why, "%s", text.data);
  text_destroy(&text);
}

static Expr is_outside(Pool *pool, Term call) {
  Expr outside = EXPR_ZERO;
  for (int a = 0; a < call.function->table->grid.dimension; a++) {
    double lower, upper;
    interpolant_range(call.function->table, a, &lower, &upper);
    const Expr below = expr_binary(pool, OP_LESS, call.operand[a], expr_constant(pool, lower));
    const Expr above = expr_binary(pool, OP_LESS, expr_constant(pool, upper), call.operand[a]);
    outside = expr_add(pool, outside, expr_add(pool, below, above));
  }
  return outside;
}

/* A formula that is positive where `root` needs the value of `call` outside its table. */
static Expr misses(Pool *pool, Expr root, const bool needed[], Expr call) {
  Expr *const miss = allocate((size_t)root + 1, sizeof *miss);
  miss[call] = is_outside(pool, pool->terms[call]);
  for (Expr a = call + 1; a <= root; a++) {
    if (!needed[a]) continue;
    const Term term = pool->terms[a];
    const Expr second = miss[term.operand[1]], third = miss[term.operand[2]];
    const bool is_known = !expr_uses(pool, term.operand[0], USES_STATE);
    const Expr rest = term.operation != OP_SELECT ? expr_add(pool, second, third)
                      : is_known ? expr_select(pool, term.operand[0], second, third)
                                 : expr_multiply(pool, second, third);
    miss[a] = expr_add(pool, miss[term.operand[0]], rest);
  }
  const Expr result = miss[root];
  free(miss);
  return result;
}

/* Sample `n` of `count` along each variable in `uses`; the last one of each is nearest to 0. */
static void place_sample(unsigned uses, int count, int n, const double lower[],
                         const double upper[], double point[VAR_COUNT]) {
  for (int v = 0; v < VAR_COUNT; v++) {
    point[v] = NAN;
    if (v >= VAR_DENSITY || !(uses >> v & 1)) continue;
    const int i = n % count;
    n /= count;
    point[v] = i == count - 1 ? fmin(fmax(0, lower[v]), upper[v])
                              : lower[v] + (upper[v] - lower[v]) * i / (count - 2);
  }
}

static bool find_miss(Pool *pool, Expr miss, const double lower[], const double upper[],
                      double point[VAR_COUNT]) {
  const unsigned uses = pool->terms[miss].uses & (USES_SPACE | USES_TIME);
  const int variables = __builtin_popcount(uses);
  const int count = variables > 1 ? (int)pow(SAMPLES, 1.0 / variables) : SAMPLES_PER_AXIS;
  const int samples = (int)lround(pow(count, variables));
  Program *const program = program_create(pool, 1, &miss);
  bool is_found = false;
  for (int n = 0; n < samples && !is_found; n++) {
    place_sample(uses, count, n, lower, upper, point);
    is_found = program_value(program, point) > 0;
  }
  program_destroy(program);
  return is_found;
}

static void explain_miss(Pool *pool, Term call, const double point[VAR_COUNT], Message *why) {
  double arguments[MAX_AXES] = {0};
  for (int a = 0; a < call.function->table->grid.dimension; a++) {
    Program *const program = program_create(pool, 1, &call.operand[a]);
    arguments[a] = program_value(program, point);
    program_destroy(program);
  }
  explain_point_outside(call.function, arguments, why);
}

bool tables_cover(Pool *pool, Expr formula, const double lower[VAR_DENSITY],
                  const double upper[VAR_DENSITY], Message *why) {
  bool *const needed = expr_needed_terms(pool, 1, &formula);
  bool covers = true;
  for (Expr a = 0; a <= formula && covers; a++) {
    const Term term = pool->terms[a];
    if (!needed[a] || term.operation != OP_CALL || !term.function->table) continue;
    double point[VAR_COUNT];
    covers = !find_miss(pool, misses(pool, formula, needed, a), lower, upper, point);
    if (!covers) explain_miss(pool, term, point, why);
  }
  free(needed);
  return covers;
}
