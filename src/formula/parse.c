/* Recursive descent, one function per level of precedence. After an error the parser stands at
 * the end of the text, so every level returns without further checks. */
#include "formula/parse.h"

#include "base/memory.h"
#include "formula/coverage.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

typedef struct {
  Pool *pool;
  const Scope *scope;
  const char *text, *at;
  int depth;
  ParseError *error;
} Parser;

static Expr stop(Parser *parser, const char *where, const Message *why) {
  if (!parser->error->why.text[0]) *parser->error = (ParseError){(int)(where - parser->text), *why};
  parser->at += strlen(parser->at);
  return EXPR_ZERO;
}

static Expr fail(Parser *parser, const char *why) {
  Message message;
  message_set(&message, "%s", why);
  return stop(parser, parser->at, &message);
}

static char peek(Parser *parser) {
  while (isspace((unsigned char)*parser->at)) parser->at++;
  return *parser->at;
}

static bool accept(Parser *parser, const char *token) {
  peek(parser);
  const size_t length = strlen(token);
  if (strncmp(parser->at, token, length) != 0) return false;
  if (name_length(token) && name_length(parser->at) != length) return false;
  parser->at += length;
  return true;
}

/* Says what is wrong where an operator, or else `wanted`, should stand. */
static Expr fail_after_operand(Parser *parser, const char *wanted) {
  const char next = peek(parser);
  if (next == '(' || next == '.' || isalnum((unsigned char)next))
    return fail(parser, "an operator is missing here; write products with *, as in 2*x");
  if (next == '=') return fail(parser, "write == to compare, and give the right-hand side alone");
  return fail(parser, wanted);
}

static void expect_closing(Parser *parser) {
  if (!accept(parser, ")")) fail_after_operand(parser, "a closing ) is missing here");
}

/* Decimal numbers, with Fortran's d as well as e before the exponent. */
static Expr parse_number(Parser *parser) {
  const char *const digits = "0123456789";
  const char *end = parser->at + strspn(parser->at, digits);
  if (*end == '.') end += 1 + strspn(end + 1, digits);
  const size_t mantissa = end - parser->at;
  if (*end && strchr("eEdD", *end)) {
    const char *const exponent = end + 1 + (end[1] == '+' || end[1] == '-');
    if (isdigit((unsigned char)*exponent)) end = exponent + strspn(exponent, digits);
  }
  char *const number = copy_substring(parser->at, end - parser->at);
  if (number[mantissa]) number[mantissa] = 'e';
  const double value = strtod(number, NULL);
  free(number);
  if (!isfinite(value)) return fail(parser, "this number is too large for double precision");
  parser->at = end;
  return expr_constant(parser->pool, value);
}

static Expr fail_unknown(Parser *parser, const char *start, const char *name, bool is_call) {
  const Scope *const scope = parser->scope;
  Suggestion suggestion = {.word = name};
  Message why;
  if (is_call) {
    offer_functions(scope, &suggestion);
    message_set(&why, "unknown function '%s'; the nearest is '%s'", name, suggestion.nearest);
  } else if (!strcasecmp(name, "nan") || !strcasecmp(name, "inf")) {
    message_set(&why, "'%s' is not a number; give a finite value", name);
  } else if (!formula_name_is_free(name) && !name[1]) {
    message_set(&why, "this formula cannot depend on %s%s", name,
                name[0] == 'y' && scope_find_binding(scope, "x") ? ", because -domain is 1D" : "");
  } else {
    for (int i = scope->binding_count - 1; i >= 0; i--)
      suggestion_offer(&suggestion, scope->bindings[i].name);
    suggestion_offer(&suggestion, "pi");
    message_set(&why,
                "the name '%s' is unknown in this formula; the nearest known one is '%s', and "
                "-param_NAME VALUE defines a constant",
                name, suggestion.nearest);
  }
  return stop(parser, start, &why);
}

static Expr fail_count(Parser *parser, const char *start, const char *name, int wanted, int count) {
  Message why;
  message_set(&why, "%s takes %d argument%s, not %d", name, wanted, wanted == 1 ? "" : "s", count);
  return stop(parser, start, &why);
}

// NOLINTBEGIN(misc-no-recursion): the depth is bounded by MAX_FORMULA_NESTING
static Expr parse_conditional(Parser *parser);

static Expr parse_arguments(Parser *parser, const char *start, const Builtin *builtin) {
  const bool takes_any = builtin->operation == OP_MIN || builtin->operation == OP_MAX;
  Expr result = parse_conditional(parser);
  int count = 1;
  for (; accept(parser, ","); count++)
    result = expr_binary(parser->pool, builtin->operation, result, parse_conditional(parser));
  expect_closing(parser);
  if (count == builtin->arguments || (takes_any && count > 2))
    return count == 1 ? expr_unary(parser->pool, builtin->operation, result) : result;
  return fail_count(parser, start, builtin->name, builtin->arguments, count);
}

static Expr parse_call(Parser *parser, const char *start, const UserFunction *function) {
  const int wanted = function->table ? function->table->grid.dimension : 1;
  Expr argument[3] = {parse_conditional(parser)};
  int count = 1;
  for (; accept(parser, ","); count++) argument[min_int(count, 2)] = parse_conditional(parser);
  expect_closing(parser);
  if (count != wanted) return fail_count(parser, start, function->name, wanted, count);
  const Expr call = expr_call(parser->pool, function, 0, argument);
  if (!function->table || !expr_is_constant(parser->pool, call) ||
      !isnan(expr_value(parser->pool, call)))
    return call;
  double point[3];
  Message why;
  for (int i = 0; i < 3; i++) point[i] = expr_value(parser->pool, argument[i]);
  explain_point_outside(function, point, &why);
  return stop(parser, start, &why);
}

static Expr parse_name(Parser *parser) {
  const char *const start = parser->at;
  char name[2 * MAX_NAME];
  snprintf(name, sizeof name, "%.*s", (int)name_length(start), start);
  parser->at += name_length(start);
  const Builtin *const builtin = find_builtin(name);
  if (builtin && accept(parser, "(")) return parse_arguments(parser, start, builtin);
  if (builtin) return fail(parser, "a function needs its argument in ( ), as in log(rho)");
  const UserFunction *const function = scope_find_function(parser->scope, name);
  if (function && accept(parser, "(")) return parse_call(parser, start, function);
  if (!strcmp(name, "pi")) return expr_constant(parser->pool, M_PI);
  if (!strcmp(name, "e")) return expr_constant(parser->pool, M_E);
  const Binding *const binding = scope_find_binding(parser->scope, name);
  if (function && !binding) return fail(parser, "a function needs its argument in ( ), as in V(x)");
  return binding ? binding->value : fail_unknown(parser, start, name, peek(parser) == '(');
}

static Expr parse_primary(Parser *parser) {
  const char next = peek(parser);
  if (isdigit((unsigned char)(next == '.' ? parser->at[1] : next))) return parse_number(parser);
  if (name_length(parser->at)) return parse_name(parser);
  if (next == '|') return fail(parser, "write abs(x) for |x|");
  if (!accept(parser, "(")) return fail(parser, "a number, a name or ( is missing here");
  const Expr inner = parse_conditional(parser);
  expect_closing(parser);
  return inner;
}

static Expr parse_nested(Parser *parser, Expr (*level)(Parser *)) {
  if (parser->depth > MAX_FORMULA_NESTING) {
    Message why;
    message_set(&why, "the formula is nested more than %d deep; flatten it", MAX_FORMULA_NESTING);
    return stop(parser, parser->at, &why);
  }
  parser->depth++;
  const Expr result = level(parser);
  parser->depth--;
  return result;
}

static Expr parse_signed(Parser *parser) {
  if (accept(parser, "-")) return expr_scale(parser->pool, -1, parse_nested(parser, parse_signed));
  if (accept(parser, "+")) return parse_nested(parser, parse_signed);
  const Expr base = parse_primary(parser);
  if (!accept(parser, "^") && !accept(parser, "**")) return base;
  return expr_binary(parser->pool, OP_POWER, base, parse_nested(parser, parse_signed));
}

static Expr parse_product(Parser *parser) {
  for (Expr result = parse_signed(parser);;) {
    if (accept(parser, "*"))
      result = expr_multiply(parser->pool, result, parse_signed(parser));
    else if (accept(parser, "/"))
      result = expr_divide(parser->pool, result, parse_signed(parser));
    else
      return result;
  }
}

static Expr parse_sum(Parser *parser) {
  for (Expr result = parse_product(parser);;) {
    if (accept(parser, "+"))
      result = expr_add(parser->pool, result, parse_product(parser));
    else if (accept(parser, "-"))
      result = expr_subtract(parser->pool, result, parse_product(parser));
    else
      return result;
  }
}

/* A chain a < x < b means a < x and x < b, as on paper. */
static Expr parse_comparison(Parser *parser) {
  static const struct {
    const char *token;
    Operation operation;
    bool swapped;
  } comparisons[] = {{"<=", OP_LESS_EQUAL, false}, {">=", OP_LESS_EQUAL, true},
                     {"==", OP_EQUAL, false},      {"!=", OP_NOT_EQUAL, false},
                     {"<", OP_LESS, false},        {">", OP_LESS, true}};
  Expr left = parse_sum(parser), all_hold = EXPR_ONE;
  for (bool compared = false;; compared = true) {
    int i = 0;
    while (i < LENGTH(comparisons) && !accept(parser, comparisons[i].token)) i++;
    if (i == LENGTH(comparisons)) return compared ? all_hold : left;
    const Expr right = parse_sum(parser);
    const bool swapped = comparisons[i].swapped;
    const Expr holds = expr_binary(parser->pool, comparisons[i].operation, swapped ? right : left,
                                   swapped ? left : right);
    all_hold = expr_multiply(parser->pool, all_hold, holds);
    left = right;
  }
}

static Expr truth(Parser *parser, Expr a) {
  return expr_binary(parser->pool, OP_NOT_EQUAL, a, EXPR_ZERO);
}

static Expr parse_not(Parser *parser) {
  if (!accept(parser, "not")) return parse_comparison(parser);
  return expr_binary(parser->pool, OP_EQUAL, parse_nested(parser, parse_not), EXPR_ZERO);
}

static Expr parse_and(Parser *parser) {
  Expr result = parse_not(parser);
  while (accept(parser, "and") || accept(parser, "&&"))
    result = expr_select(parser->pool, result, truth(parser, parse_not(parser)), EXPR_ZERO);
  return result;
}

static Expr parse_choice(Parser *parser) {
  Expr result = parse_and(parser);
  while (accept(parser, "or") || accept(parser, "||"))
    result = expr_select(parser->pool, result, EXPR_ONE, truth(parser, parse_and(parser)));
  if (!accept(parser, "?")) return result;
  const Expr yes = parse_conditional(parser);
  if (!accept(parser, ":")) return fail_after_operand(parser, "the : of c ? a : b is missing here");
  return expr_select(parser->pool, result, yes, parse_conditional(parser));
}

static Expr parse_conditional(Parser *parser) {
  return parse_nested(parser, parse_choice);
}
// NOLINTEND(misc-no-recursion)

bool formula_parse(Pool *pool, const Scope *scope, const char *text, Expr *result,
                   ParseError *error) {
  Parser parser = {pool, scope, text, text, 0, error};
  *error = (ParseError){0};
  if (strlen(text) > MAX_FORMULA_LENGTH)
    return REFUSE(&error->why, "the formula is longer than %d characters; shorten it",
                  MAX_FORMULA_LENGTH);
  *result = parse_conditional(&parser);
  if (peek(&parser) == ')') fail(&parser, "this ) has no opening (");
  if (peek(&parser) == ',')
    fail(&parser, "one value is expected here; write decimals with a point, as in 0.5");
  if (peek(&parser)) fail_after_operand(&parser, "this character has no meaning in a formula");
  return !error->why.text[0];
}
