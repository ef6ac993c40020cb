#include "formula/interval.h"

static const Interval ZERO = {0, 0}, ONE = {1, 1}, EITHER = {0, 1}, EMPTY = {NAN, NAN},
                      POSITIVE = {0, INFINITY}, ENTIRE = {-INFINITY, INFINITY};

static bool is_empty(Interval a) {
  return isnan(a.lower);
}

static bool is_point(Interval a) {
  return a.lower == a.upper;
}

static Interval between(double a, double b) {
  return a < b ? (Interval){a, b} : (Interval){b, a};
}

static Interval negate(Interval a) {
  return (Interval){-a.upper, -a.lower};
}

static Interval restrict_to(Interval a, double lower, double upper) {
  if (!(a.upper >= lower && a.lower <= upper)) return EMPTY;
  return (Interval){fmax(a.lower, lower), fmin(a.upper, upper)};
}

static Interval monotone(double (*function)(double), Interval a) {
  return between(function(a.lower), function(a.upper));
}

static Interval absolute(Interval a) {
  return a.lower >= 0 ? a : a.upper <= 0 ? negate(a) : (Interval){0, interval_magnitude(a)};
}

Interval interval_add(Interval a, Interval b) {
  if (is_empty(a) || is_empty(b)) return EMPTY;
  const double lower = a.lower + b.lower, upper = a.upper + b.upper;
  return (Interval){isnan(lower) ? -INFINITY : lower, isnan(upper) ? INFINITY : upper};
}

static double times(double a, double b) {
  return a == 0 || b == 0 ? 0 : a * b;
}

Interval interval_multiply(Interval a, Interval b) {
  return interval_hull(between(times(a.lower, b.lower), times(a.lower, b.upper)),
                       between(times(a.upper, b.lower), times(a.upper, b.upper)));
}

static Interval scale(double factor, Interval a) {
  return between(times(factor, a.lower), times(factor, a.upper));
}

static double over(double a, double b) {
  return a == 0 || isinf(b) ? 0 : a / b;
}

static Interval divide(Interval a, Interval b) {
  if (b.lower < 0 && b.upper > 0) return interval_multiply(a, ENTIRE);
  if (b.lower < 0) a = negate(a);
  b = (Interval){fabs(b.lower), fabs(b.upper)};
  return interval_hull(between(over(a.lower, b.lower), over(a.lower, b.upper)),
                       between(over(a.upper, b.lower), over(a.upper, b.upper)));
}

static Interval fixed_power(Interval a, double exponent) {
  if (exponent == 1) return a;
  if (fmod(exponent, 1) != 0) a = restrict_to(a, 0, INFINITY);
  if (fmod(exponent, 2) == 0) a = absolute(a);
  if (exponent == 2) return (Interval){a.lower * a.lower, a.upper * a.upper};
  const Interval raised = between(pow(a.lower, fabs(exponent)), pow(a.upper, fabs(exponent)));
  return exponent < 0 ? divide(ONE, raised) : raised;
}

static Interval logarithm(Interval a) {
  return monotone(log, restrict_to(a, 0, INFINITY));
}

static Interval power(Interval a, Interval b) {
  return is_point(b) ? fixed_power(a, b.lower) : monotone(exp, interval_multiply(b, logarithm(a)));
}

/* Whether `a` holds phase + n period for some whole n. */
static bool holds_phase(Interval a, double phase, double period) {
  return !(interval_width(a) < period) ||
         floor((a.upper - phase) / period) >= ceil((a.lower - phase) / period);
}

/* Sine or cosine, which has a maximum at `crest`. */
static Interval wave(double (*function)(double), double crest, Interval a) {
  const Interval ends = monotone(function, a);
  return (Interval){holds_phase(a, crest + M_PI, 2 * M_PI) ? -1 : ends.lower,
                    holds_phase(a, crest, 2 * M_PI) ? 1 : ends.upper};
}

static bool meets_branch_cut(Interval y, Interval x) {
  return x.lower <= 0 && y.lower <= 0 && y.upper >= 0;
}

static Interval angle(Interval y, Interval x) {
  if (meets_branch_cut(y, x)) return (Interval){-M_PI, M_PI};
  return interval_hull(between(atan2(y.lower, x.lower), atan2(y.lower, x.upper)),
                       between(atan2(y.upper, x.lower), atan2(y.upper, x.upper)));
}

static double sign(double a) {
  return (a > 0) - (a < 0);
}

static Interval truth(bool always, bool sometimes) {
  return (Interval){always, sometimes};
}

static Interval equal(Interval a, Interval b) {
  const bool meet = a.lower <= b.upper && b.lower <= a.upper;
  return truth(meet && is_point(a) && is_point(b), meet);
}

static Interval complement(Interval a) {
  return (Interval){1 - a.upper, 1 - a.lower};
}

/* The ranges of a user's function and of its difference quotients, from points that are spaced
 * unevenly so that no period escapes them all. */
static Interval sample_call(const Term *call, Interval a, Interval *slope) {
  enum { SAMPLES = 64 };
  *slope = ENTIRE;
  if (!isfinite(interval_width(a))) return ENTIRE;
  const int count = is_point(a) ? 1 : SAMPLES;
  double at[SAMPLES] = {a.lower}, values[SAMPLES];
  for (int n = 1; n < count; n++)
    at[n] = fmin(a.upper, a.lower + interval_width(a) * (n + fmod(n * M_SQRT2, 1)) / (count - 1));
  const UserFunction *const function = call->function;
  (call->value != 0 ? function->derivative : function->value)(count, at, values, function->context);
  Interval range = interval_point(values[0]), quotients = EMPTY;
  for (int n = 1; n < count; n++) {
    range = interval_hull(range, interval_point(values[n]));
    const double quotient = (values[n] - values[n - 1]) / (at[n] - at[n - 1]);
    quotients = interval_hull(quotients, interval_point(quotient));
  }
  if (!is_empty(quotients)) *slope = quotients;
  return range;
}

/* The ranges of a table's function and of its derivatives. */
static Interval bound_table(const Term *call, const Interval operand[3], Interval partial[3]) {
  const Interpolant *const table = call->function->table;
  double lower[MAX_AXES], upper[MAX_AXES];
  for (int a = 0; a < MAX_AXES; a++) {
    lower[a] = operand[a].lower;
    upper[a] = operand[a].upper;
    partial[a] = a < table->grid.dimension ? ENTIRE : ZERO;
  }
  for (int a = 0; a < MAX_AXES; a++)
    if (is_empty(operand[a])) return EMPTY;
  if (call->value != 0) return ENTIRE;
  Extremes slope[MAX_AXES];
  const Extremes range = interpolant_bounds(table, lower, upper, slope);
  for (int a = 0; a < table->grid.dimension; a++)
    partial[a] = (Interval){slope[a].least, slope[a].most};
  return (Interval){range.least, range.most};
}

static bool is_table(const Term *term) {
  return term->operation == OP_CALL && term->function->table;
}

static Interval apply_to_numbers(const Term *term, Interval a, Interval b) {
  Interval unused;
  switch (term->operation) {
  case OP_ADD: return interval_add(a, b);
  case OP_SUBTRACT: return interval_add(a, negate(b));
  case OP_MULTIPLY: return interval_multiply(a, b);
  case OP_DIVIDE: return divide(a, b);
  case OP_POWER: return power(a, b);
  case OP_MIN:
  case OP_AT_MOST: return (Interval){fmin(a.lower, b.lower), fmin(a.upper, b.upper)};
  case OP_MAX:
  case OP_AT_LEAST: return (Interval){fmax(a.lower, b.lower), fmax(a.upper, b.upper)};
  case OP_ABS: return absolute(a);
  case OP_SIGN: return monotone(sign, a);
  case OP_FLOOR: return monotone(floor, a);
  case OP_SQRT: return monotone(sqrt, restrict_to(a, 0, INFINITY));
  case OP_CBRT: return monotone(cbrt, a);
  case OP_EXP: return monotone(exp, a);
  case OP_LOG: return logarithm(a);
  case OP_SIN: return wave(sin, M_PI_2, a);
  case OP_COS: return wave(cos, 0, a);
  case OP_TAN: return holds_phase(a, M_PI_2, M_PI) ? ENTIRE : monotone(tan, a);
  case OP_ASIN: return monotone(asin, restrict_to(a, -1, 1));
  case OP_ACOS: return monotone(acos, restrict_to(a, -1, 1));
  case OP_ATAN: return monotone(atan, a);
  case OP_ATAN2: return angle(a, b);
  case OP_SINH: return monotone(sinh, a);
  case OP_COSH: return monotone(cosh, absolute(a));
  case OP_TANH: return monotone(tanh, a);
  case OP_ERF: return monotone(erf, a);
  case OP_ERFC: return monotone(erfc, a);
  case OP_CALL: return sample_call(term, a, &unused);
  default: return ENTIRE;
  }
}

Interval interval_apply(const Term *term, const Interval operand[3]) {
  const Interval a = operand[0], b = operand[1], c = operand[2];
  if (is_table(term)) return bound_table(term, operand, (Interval[3]){{0, 0}});
  switch (term->operation) {
  case OP_LESS: return truth(a.upper < b.lower, a.lower < b.upper);
  case OP_LESS_EQUAL: return truth(a.upper <= b.lower, a.lower <= b.upper);
  case OP_EQUAL: return equal(a, b);
  case OP_NOT_EQUAL: return complement(equal(a, b));
  case OP_SELECT: return !is_point(equal(a, ZERO)) ? interval_hull(b, c) : a.lower != 0 ? b : c;
  default: return is_empty(a) || is_empty(b) ? EMPTY : apply_to_numbers(term, a, b);
  }
}

/* 1 + factor a^2 */
static Interval one_plus_square(double factor, Interval a) {
  return interval_add(ONE, scale(factor, fixed_power(a, 2)));
}

static Interval error_function_slope(Interval a) {
  return scale(M_2_SQRTPI, monotone(exp, negate(fixed_power(a, 2))));
}

static Interval unary_slope(const Term *term, Interval a, Interval value) {
  Interval slope = ENTIRE;
  switch (term->operation) {
  case OP_ABS: return a.lower >= 0 ? ONE : a.upper <= 0 ? negate(ONE) : (Interval){-1, 1};
  case OP_SIGN:
  case OP_FLOOR: return is_point(value) ? ZERO : POSITIVE;
  case OP_SQRT: return divide(interval_point(0.5), value);
  case OP_CBRT: return scale(1.0 / 3, fixed_power(value, -2));
  case OP_EXP: return value;
  case OP_LOG: return divide(ONE, restrict_to(a, 0, INFINITY));
  case OP_SIN: return wave(cos, 0, a);
  case OP_COS: return negate(wave(sin, M_PI_2, a));
  case OP_TAN: return isfinite(value.upper) ? one_plus_square(1, value) : ENTIRE;
  case OP_ASIN: return fixed_power(one_plus_square(-1, a), -0.5);
  case OP_ACOS: return negate(fixed_power(one_plus_square(-1, a), -0.5));
  case OP_ATAN: return divide(ONE, one_plus_square(1, a));
  case OP_SINH: return monotone(cosh, absolute(a));
  case OP_COSH: return monotone(sinh, a);
  case OP_TANH: return one_plus_square(-1, value);
  case OP_ERF: return error_function_slope(a);
  case OP_ERFC: return negate(error_function_slope(a));
  case OP_CALL: sample_call(term, a, &slope); return slope;
  default: return slope;
  }
}

static void set_pair(Interval partial[], Interval first, Interval second) {
  partial[0] = first;
  partial[1] = second;
}

/* For a value that is one of two operands. */
static void set_choice(Interval partial[], bool always_first, bool always_second) {
  const Interval first = always_first ? ONE : always_second ? ZERO : EITHER;
  set_pair(partial, first, complement(first));
}

void interval_partials(const Term *term, const Interval operand[3], Interval value,
                       Interval partial[3]) {
  const Interval a = operand[0], b = operand[1], jump = is_point(value) ? ZERO : POSITIVE;
  const bool has_pole = value.lower == -INFINITY && value.upper == INFINITY;
  partial[1] = partial[2] = ZERO;
  if (is_table(term)) {
    bound_table(term, operand, partial);
    return;
  }
  switch (term->operation) {
  case OP_ADD: set_pair(partial, ONE, ONE); break;
  case OP_SUBTRACT: set_pair(partial, ONE, negate(ONE)); break;
  case OP_MULTIPLY: set_pair(partial, b, a); break;
  case OP_DIVIDE: set_pair(partial, divide(ONE, b), negate(divide(value, b))); break;
  case OP_POWER:
    partial[0] = has_pole ? ENTIRE : interval_multiply(b, power(a, interval_add(b, negate(ONE))));
    if (!is_point(b)) partial[1] = interval_multiply(value, logarithm(a));
    break;
  case OP_ATAN2: {
    const Interval square = interval_add(fixed_power(a, 2), fixed_power(b, 2));
    set_pair(partial, divide(b, square), negate(divide(a, square)));
    if (meets_branch_cut(a, b)) set_pair(partial, ENTIRE, ENTIRE);
    break;
  }
  case OP_LESS:
  case OP_LESS_EQUAL: set_pair(partial, negate(jump), jump); break;
  case OP_EQUAL:
  case OP_NOT_EQUAL: partial[0] = partial[1] = interval_multiply(jump, ENTIRE); break;
  case OP_MIN:
  case OP_AT_MOST: set_choice(partial, a.upper <= b.lower, b.upper <= a.lower); break;
  case OP_MAX:
  case OP_AT_LEAST: set_choice(partial, a.lower >= b.upper, b.lower >= a.upper); break;
  case OP_SELECT: {
    const Interval fails = equal(a, ZERO);
    partial[0] = is_point(fails) ? ZERO : ENTIRE;
    set_choice(partial + 1, fails.upper == 0, fails.lower == 1);
    break;
  }
  default: partial[0] = unary_slope(term, a, value);
  }
}
