#include "options/values.h"

#include "base/file.h"
#include "base/memory.h"

#include <ctype.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

void refuse_option(const Reader *reader, const Option *option, const char *format, ...) {
  if (!reader_ok(reader)) return;
  Message rest;
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(rest.text, sizeof rest.text, format, arguments);
  va_end(arguments);
  message_set(reader->why, "%s-%s %s", origin_prefix(option->origin).text, option->key, rest.text);
}

static Option *resolve(Reader *reader, const char *key, const Option *given, const OptionInfo *info,
                       const char *fallback) {
  if (!given && !fallback) return NULL;
  const char *const value = !given ? fallback : given->value ? given->value : "true";
  const Option option = {(char *)key, (char *)value, NULL, given ? given->origin : (Origin){0},
                         info};
  return options_add(reader->resolved, &option);
}

Option *take_option_or(Reader *reader, const char *key, const char *fallback) {
  return resolve(reader, key, options_find(reader->given, key), option_info(key), fallback);
}

Option *take_option(Reader *reader, const char *key) {
  return take_option_or(reader, key, option_info(key)->fallback);
}

Option *take_required(Reader *reader, const char *key) {
  Option *const option = take_option(reader, key);
  if (!option && reader_ok(reader))
    message_set(reader->why, "-%s is missing. Give it as -%s %s; dgflow -help lists the options.",
                key, key, option_info(key)->value);
  return option;
}

Option *take_own_option(Reader *reader, const char *own_key, const char *key) {
  const Option *const own = options_find(reader->given, own_key);
  return resolve(reader, own_key, own ? own : options_find(reader->given, key), option_info(key),
                 option_info(key)->fallback);
}

Option *take_option_for(Reader *reader, const char *key, const OptionInfo *info) {
  return resolve(reader, key, options_find(reader->given, key), info, info->fallback);
}

Option *take_given_as(Reader *reader, const char *key, const Option *given) {
  return resolve(reader, key, given, given->info, NULL);
}

const char *take_path(Option *option) {
  char *const found = path_find(option->value, option->origin.file);
  free(option->value);
  return option->value = found;
}

static void add_meaning(Option *option, double value) {
  Text text = {0};
  text_append(&text, "%s%.17g;", option->meaning ? option->meaning : "", value);
  free(option->meaning);
  option->meaning = text.data;
}

/* Shows a window of the value with a caret under the fault. */
static void refuse_at(const Reader *reader, const Option *option, int offset, const char *why) {
  enum { BEFORE = 60, SHOWN = 90 };
  const int start = max_int(0, offset - BEFORE);
  refuse_option(reader, option, "cannot be read: %s.\n    %.*s\n    %*s^", why, SHOWN,
                option->value + start, offset - start, "");
}

typedef struct {
  int start, length;
} Span;

static Expr parse_span(Reader *reader, const Option *option, Span span, const Scope *scope) {
  if (!reader_ok(reader)) return EXPR_ZERO;
  char *const text = copy_substring(option->value + span.start, span.length);
  Expr result = EXPR_ZERO;
  ParseError error;
  if (!formula_parse(reader->pool, scope, text, &result, &error))
    refuse_at(reader, option, span.start + error.offset, error.why.text);
  else if (expr_is_constant(reader->pool, result) && !isfinite(expr_value(reader->pool, result)))
    refuse_option(reader, option, "is not finite: %.200s. Give a finite value.", text);
  free(text);
  return reader_ok(reader) ? result : EXPR_ZERO;
}

static Span whole(const Option *option) {
  return (Span){0, (int)strlen(option->value)};
}

Expr as_formula(Reader *reader, Option *option, const Scope *scope) {
  if (!option) return EXPR_ZERO;
  const Expr result = parse_span(reader, option, whole(option), scope);
  add_meaning(option, result);
  return result;
}

static double real_in(Reader *reader, const Option *option, Span span) {
  return expr_value(reader->pool, parse_span(reader, option, span, &reader->constants));
}

double as_real(Reader *reader, Option *option) {
  if (!option) return 0;
  const double value = real_in(reader, option, whole(option));
  add_meaning(option, value);
  return value;
}

double as_positive(Reader *reader, Option *option) {
  const double value = as_real(reader, option);
  if (option && !(value > 0)) refuse_option(reader, option, "must be positive, not %g.", value);
  return value;
}

static int integer_in(Reader *reader, const Option *option, Span span, int least, int most) {
  const double value = real_in(reader, option, span);
  const char *const text = option->value + span.start;
  if (span.start > 0 && text[0] == '0' && isdigit((unsigned char)text[1]))
    refuse_option(reader, option, "is ambiguous: %.200s. Write numbers without separators.",
                  option->value);
  if (!(value >= least && value <= most && fabs(value - round(value)) <= 1e-12 * value))
    refuse_option(reader, option, "must be a whole number from %d to %d, not %.*s.", least, most,
                  min_int(span.length, 200), text);
  return reader_ok(reader) ? (int)round(value) : least;
}

int as_integer(Reader *reader, Option *option, int least, int most) {
  if (!option) return 0;
  const int value = integer_in(reader, option, whole(option), least, most);
  Text canonical = {0};
  text_append(&canonical, "%d", value);
  free(option->value);
  option->value = canonical.data;
  add_meaning(option, value);
  return value;
}

/* Splits at the commas outside parentheses. Returns the number of entries. */
static int split_list(const Option *option, int capacity, Span spans[]) {
  int count = 0;
  for (int at = 0, start = 0, depth = 0;; at++) {
    const char c = option->value[at];
    depth += (c == '(') - (c == ')');
    if (c == ' ' && start == at) start++;
    if (c && (c != ',' || depth > 0)) continue;
    int end = at;
    while (end > start && option->value[end - 1] == ' ') end--;
    if (count < capacity) spans[count] = (Span){start, end - start};
    count++;
    start = at + 1;
    if (!c) return count;
  }
}

int as_reals(Reader *reader, Option *option, int capacity, double values[]) {
  Span spans[2 * MAX_AXES];
  const int count = option ? split_list(option, LENGTH(spans), spans) : 0;
  for (int n = 0; n < min_int(count, min_int(capacity, LENGTH(spans))); n++) {
    values[n] = real_in(reader, option, spans[n]);
    add_meaning(option, values[n]);
  }
  return count;
}

static void split_axes(const Reader *reader, const Option *option, int dimension, Span spans[]) {
  const int count = split_list(option, MAX_AXES, spans);
  if (count != 1 && count != dimension)
    refuse_option(reader, option, "has %d values, but -domain is %dD. Give one, or one per axis.",
                  count, dimension);
  for (int a = count; a < MAX_AXES; a++) spans[a] = spans[0];
}

void as_axis_integers(Reader *reader, Option *option, int dimension, int most, int values[]) {
  Span spans[MAX_AXES];
  if (option) split_axes(reader, option, dimension, spans);
  for (int a = 0; option && a < min_int(dimension, MAX_AXES); a++) {
    values[a] = integer_in(reader, option, spans[a], 1, most);
    add_meaning(option, values[a]);
  }
}

static int choice_in(const Reader *reader, const Option *option, Span span, const char *choices) {
  const char *choice = choices;
  for (int n = 0;; n++) {
    const size_t length = strcspn(choice, "|");
    if ((int)length == span.length && !strncasecmp(choice, option->value + span.start, length))
      return n;
    if (!choice[length]) break;
    choice += length + 1;
  }
  refuse_option(
      reader, option, "cannot be '%.*s'. Choose from %s.%s", min_int(span.length, 200),
      option->value + span.start, choices,
      option->info == option_info("boundary") ? " -wall_value and -wall_outflux open a wall." : "");
  return 0;
}

int as_choice(Reader *reader, Option *option) {
  if (!option) return 0;
  const int choice = choice_in(reader, option, whole(option), option->info->value);
  add_meaning(option, choice);
  return choice;
}

void as_axis_choices(Reader *reader, Option *option, int dimension, int values[]) {
  Span spans[MAX_AXES];
  split_axes(reader, option, dimension, spans);
  for (int a = 0; a < min_int(dimension, MAX_AXES); a++) {
    values[a] = choice_in(reader, option, spans[a], option->info->value);
    add_meaning(option, values[a]);
  }
}

bool as_switch(Reader *reader, Option *option) {
  return choice_in(reader, option, whole(option), "false|true|no|yes|off|on|0|1") % 2;
}

/* As SLURM writes times: mm:ss, hh:mm:ss or days-hh:mm:ss. */
double as_duration(Reader *reader, Option *option) {
  if (!option || !strchr(option->value, ':')) return as_positive(reader, option);
  const char *at = option->value;
  char *end = option->value;
  double days = 0, seconds = 0;
  int fields = 0;
  for (; isdigit((unsigned char)*at) && fields < 3; at = end + 1) {
    const double number = strtod(at, &end);
    if (*end == '-' && at == option->value)
      days = number;
    else
      seconds = 60 * seconds + number, fields++;
    if (*end != ':' && !(*end == '-' && fields == 0)) break;
  }
  seconds += 86400 * days;
  if (*end || (days > 0 && fields < 3) || !(seconds > 0 && isfinite(seconds)))
    refuse_option(reader, option,
                  "cannot be '%.200s'. Give a positive time, in seconds or hh:mm:ss.",
                  option->value);
  return seconds;
}
