/* Interval arithmetic for the operations of formulas. The ends are computed with the operation's
 * own rounding, which is monotone, so an interval holds the values that a program computes, up to
 * the last digits of the library's functions. Arguments at which an operation is undefined are left
 * out, and 0 times an infinite end is 0. */
#pragma once
#include "formula/expression.h"

/* Both ends are NaN if it is empty. */
typedef struct {
  double lower, upper;
} Interval;

static inline Interval interval_point(double value) {
  return (Interval){value, value};
}

static inline Interval interval_hull(Interval a, Interval b) {
  return (Interval){b.lower < a.lower || isnan(a.lower) ? b.lower : a.lower,
                    b.upper > a.upper || isnan(a.upper) ? b.upper : a.upper};
}

static inline double interval_magnitude(Interval a) {
  return -a.lower > a.upper ? -a.lower : a.upper;
}

static inline double interval_width(Interval a) {
  return a.upper - a.lower;
}

Interval interval_add(Interval a, Interval b);
Interval interval_multiply(Interval a, Interval b);

/* The range of a term that has operands. A user's function can only be sampled. */
Interval interval_apply(const Term *term, const Interval operand[3]);

/* The ranges of the term's difference quotients in each operand, given the range of its value.
 * They are unbounded across a jump. */
void interval_partials(const Term *term, const Interval operand[3], Interval value,
                       Interval partial[3]);
