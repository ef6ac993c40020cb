/* Reads the values of options, and records what was read. After the first refusal every function
 * returns a harmless value, so callers test `reader_ok` only where it matters. */
#pragma once
#include "base/limits.h"
#include "formula/parse.h"
#include "options/list.h"

typedef struct {
  const OptionList *given;
  OptionList *resolved;
  Pool *pool;
  Scope constants;
  Message *why;
} Reader;

static inline bool reader_ok(const Reader *reader) {
  return !reader->why->text[0];
}

/* Refuses with "file:line: -key " and the rest. */
void refuse_option(const Reader *reader, const Option *option, const char *format, ...)
    PRINTF_LIKE(3);

/* The option as given or by default, entered among the resolved ones; NULL if it has no value. The
 * pointer holds until the next option is taken. */
Option *take_option(Reader *reader, const char *key);
Option *take_required(Reader *reader, const char *key);
/* The same with a default that depends on other options. */
Option *take_option_or(Reader *reader, const char *key, const char *fallback);
/* `own_key`, or else the option `key` that all species share. */
Option *take_own_option(Reader *reader, const char *own_key, const char *key);
/* For keys that the table holds as a pattern. The first also takes the default. */
Option *take_option_for(Reader *reader, const char *key, const OptionInfo *info);
Option *take_given_as(Reader *reader, const char *key, const Option *given);

/* Replaces a path by the place where it is found, which may be beside the options file. */
const char *take_path(Option *option);

/* The readers of single values return 0 for a NULL option. */
Expr as_formula(Reader *reader, Option *option, const Scope *scope);
double as_real(Reader *reader, Option *option);
double as_positive(Reader *reader, Option *option);
int as_integer(Reader *reader, Option *option, int least, int most);
/* The position of the value among the choices in the table. */
int as_choice(Reader *reader, Option *option);
bool as_switch(Reader *reader, Option *option);
/* In seconds. */
double as_duration(Reader *reader, Option *option);

/* Returns the length of the list, of which up to `capacity` entries are stored. */
int as_reals(Reader *reader, Option *option, int capacity, double values[]);
/* One value, or one per axis. */
void as_axis_integers(Reader *reader, Option *option, int dimension, int most, int values[]);
void as_axis_choices(Reader *reader, Option *option, int dimension, int values[]);
