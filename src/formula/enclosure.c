#include "formula/enclosure.h"

#include "base/memory.h"
#include "formula/transform.h"

#include <stdlib.h>
#include <string.h>

static Expr margin_of(Pool *pool, Term term) {
  switch (term.operation) {
  case OP_ABS:
  case OP_SIGN:
  case OP_FLOOR:
  case OP_ATAN2: return term.operand[0];
  case OP_MIN:
  case OP_MAX:
  case OP_AT_LEAST:
  case OP_AT_MOST:
  case OP_LESS:
  case OP_LESS_EQUAL: /* as written, because merging constants would move the switch by rounding */
    return expr_ternary(pool, OP_SUBTRACT, term.operand[0], term.operand[1], EXPR_ZERO);
  default: return EXPR_ZERO;
  }
}

/* The terms of the formulas and the margins of their switches. The caller frees. */
static bool *needed_with_margins(Pool *pool, int count, const Expr formulas[], Expr margins[]) {
  const int known = pool->count;
  bool *needed = expr_needed_terms(pool, count, formulas);
  for (Expr a = 0; a < known; a++) margins[a] = needed[a] ? margin_of(pool, pool->terms[a]) : 0;
  free(needed);
  memcpy(margins + known, formulas, count * sizeof *formulas);
  return expr_needed_terms(pool, known + count, margins);
}

Enclosure enclosure_create(Pool *pool, int count, const Expr formulas[]) {
  const int known = pool->count;
  Expr *const margins = allocate((size_t)known + count, sizeof *margins);
  bool *const needed = needed_with_margins(pool, count, formulas, margins);
  int *const index = allocate(pool->count, sizeof *index);
  Enclosure enclosure = {0};
  for (Expr a = 0; a < pool->count; a++)
    if (needed[a]) index[a] = enclosure.count++;
  enclosure.terms = allocate(enclosure.count, sizeof *enclosure.terms);
  for (Expr a = 0; a < pool->count; a++) {
    if (!needed[a]) continue;
    Bounds *const bounds = &enclosure.terms[index[a]];
    bounds->term = pool->terms[a];
    for (int i = 0; i < 3; i++) bounds->term.operand[i] = index[pool->terms[a].operand[i]];
    bounds->margin = a < known && margins[a] != EXPR_ZERO ? index[margins[a]] : NO_MARGIN;
    enclosure.uses |= bounds->term.uses;
  }
  for (int k = 0; k < count; k++) enclosure.terms[index[formulas[k]]].is_result = true;
  enclosure.result = index[formulas[0]];
  free(margins);
  free(needed);
  free(index);
  return enclosure;
}

void enclosure_destroy(Enclosure *enclosure) {
  free(enclosure->terms);
  *enclosure = (Enclosure){0};
}

static bool is_leaf(const Term *term) {
  return term->operation == OP_CONSTANT || term->operation == OP_VARIABLE;
}

static Interval leaf_value(const Term *term, const Interval box[]) {
  return term->operation == OP_CONSTANT ? interval_point(term->value) : box[(int)term->value];
}

Interval enclosure_evaluate(Enclosure *enclosure, const Interval box[VAR_COUNT]) {
  Bounds *const terms = enclosure->terms;
  for (Bounds *at = terms; at < terms + enclosure->count; at++) {
    const Expr *const of = at->term.operand;
    const Interval operand[3] = {terms[of[0]].value, terms[of[1]].value, terms[of[2]].value};
    at->value =
        is_leaf(&at->term) ? leaf_value(&at->term, box) : interval_apply(&at->term, operand);
  }
  return terms[enclosure->result].value;
}

/* A term cannot leave the range of its ends by more than it can both rise and fall. */
static void tighten(Bounds *at, double width) {
  const double turn = fmin(at->slope.upper, -at->slope.lower);
  if (isnan(turn + at->start.lower + at->end.lower)) return;
  const double excess = turn > 0 ? turn * width : 0;
  const Interval ends = interval_hull(at->start, at->end);
  at->value = (Interval){fmin(ends.lower, fmax(at->value.lower, ends.lower - excess)),
                         fmax(ends.upper, fmin(at->value.upper, ends.upper + excess))};
}

static void sweep_operation(const Bounds terms[], Bounds *at, int variable, double width) {
  const Term *const term = &at->term;
  const Bounds *const a = &terms[term->operand[0]], *const b = &terms[term->operand[1]],
                      *const c = &terms[term->operand[2]];
  const Interval operand[3] = {a->value, b->value, c->value};
  at->start = at->end = at->value = interval_apply(term, operand);
  interval_partials(term, operand, at->value, at->partial);
  if (variable == NO_VARIABLE || !(term->uses & (1U << variable))) return;
  at->start = interval_apply(term, (Interval[]){a->start, b->start, c->start});
  at->end = interval_apply(term, (Interval[]){a->end, b->end, c->end});
  for (int i = 0; i < 3; i++) {
    const Bounds *const inner = &terms[term->operand[i]];
    if (inner->term.uses & (1U << variable))
      at->slope = interval_add(at->slope, interval_multiply(at->partial[i], inner->slope));
  }
  tighten(at, width);
}

/* The chain rule from the results down. */
static void weigh(Enclosure *enclosure) {
  for (int n = enclosure->count - 1; n >= 0; n--) {
    const Bounds *const at = &enclosure->terms[n];
    for (int i = 0; i < 3 && at->weight > 0 && !is_leaf(&at->term); i++) {
      const double factor = interval_magnitude(at->partial[i]);
      if (factor > 0) enclosure->terms[at->term.operand[i]].weight += at->weight * factor;
    }
  }
}

void enclosure_sweep(Enclosure *enclosure, const Interval box[VAR_COUNT], int variable) {
  const double width = variable == NO_VARIABLE ? 0 : interval_width(box[variable]);
  for (Bounds *at = enclosure->terms; at < enclosure->terms + enclosure->count; at++) {
    at->weight = at->is_result;
    at->slope = interval_point(0);
    if (!is_leaf(&at->term)) {
      sweep_operation(enclosure->terms, at, variable, width);
      continue;
    }
    at->start = at->end = at->value = leaf_value(&at->term, box);
    if (at->term.operation != OP_VARIABLE || at->term.value != variable) continue;
    at->start.upper = at->value.lower;
    at->end.lower = at->value.upper;
    at->slope = interval_point(1);
  }
  weigh(enclosure);
}

bool enclosure_may_switch(const Enclosure *enclosure, const Bounds *bounds) {
  if (bounds->margin == NO_MARGIN || !(bounds->weight > 0)) return false;
  const Interval margin = enclosure->terms[bounds->margin].value;
  switch (bounds->term.operation) {
  case OP_FLOOR: return floor(margin.lower) < floor(margin.upper);
  case OP_SIGN: return margin.lower <= 0 && margin.upper >= 0 && margin.lower < margin.upper;
  case OP_LESS_EQUAL: return margin.lower <= 0 && margin.upper > 0;
  default: return margin.lower < 0 && margin.upper >= 0;
  }
}
