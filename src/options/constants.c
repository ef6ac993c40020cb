/* The names that the user defines: -param_NAME and -table_NAME. Constants may use each other, in
 * any order. */
#include "base/memory.h"
#include "options/settings.h"

static const char *constant_name(const Option *option) {
  return option->info == option_info("param_") ? option->key + strlen("param_") : NULL;
}

static void warn_if_unused(const Reader *reader, const Option *option, const char *name,
                           Text *warnings) {
  EACH_OPTION (other, reader->given)
    if (other->value && !table_name(other) && formula_mentions(other->value, name, true)) return;
  text_append(warnings, "%s-%s is used in no formula.\n", origin_prefix(option->origin).text,
              option->key);
}

static void check_name(Reader *reader, const Option *option, Text *warnings) {
  const char *const name = constant_name(option);
  if (!formula_name_is_free(name) || !strcmp(name, "rho")) {
    refuse_option(reader, option,
                  "cannot define '%.100s': a name starts with a letter, has at most %d characters, "
                  "and is no variable or function. Choose another.",
                  name, MAX_NAME);
    return;
  }
  warn_if_unused(reader, option, name, warnings);
}

void take_tables(Reader *reader, Text *warnings) {
  EACH_OPTION (given, reader->given) {
    if (!table_name(given)) continue;
    warn_if_unused(reader, given, table_name(given), warnings);
    take_path(take_option(reader, given->key));
  }
}

static bool is_ready(const Reader *reader, const Option *option) {
  Expr unused;
  ParseError error;
  return formula_parse(reader->pool, &reader->constants, option->value, &unused, &error);
}

static void define(Reader *reader, const Option *option) {
  const double value = as_real(reader, take_option(reader, option->key));
  scope_bind(&reader->constants, constant_name(option), expr_constant(reader->pool, value), true);
}

void read_constants(Reader *reader, Text *warnings) {
  const OptionList *const given = reader->given;
  bool *const is_pending = allocate(given->count, sizeof(bool));
  for (int n = 0; n < given->count; n++) {
    is_pending[n] = constant_name(&given->items[n]) != NULL;
    if (is_pending[n]) check_name(reader, &given->items[n], warnings);
  }
  for (bool has_moved = true; has_moved && reader_ok(reader);) {
    has_moved = false;
    for (int n = 0; n < given->count; n++) {
      if (!is_pending[n] || !is_ready(reader, &given->items[n])) continue;
      define(reader, &given->items[n]);
      is_pending[n] = false;
      has_moved = true;
    }
  }
  /* What is left cannot be read, and says why. */
  for (int n = 0; n < given->count && reader_ok(reader); n++)
    if (is_pending[n]) define(reader, &given->items[n]);
  free(is_pending);
}
