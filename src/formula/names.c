#include "formula/names.h"

#include "base/memory.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

static const Builtin BUILTINS[] = {
    {"abs", OP_ABS, 1},     {"sqrt", OP_SQRT, 1}, {"cbrt", OP_CBRT, 1},   {"exp", OP_EXP, 1},
    {"log", OP_LOG, 1},     {"ln", OP_LOG, 1},    {"sin", OP_SIN, 1},     {"cos", OP_COS, 1},
    {"tan", OP_TAN, 1},     {"asin", OP_ASIN, 1}, {"acos", OP_ACOS, 1},   {"atan", OP_ATAN, 1},
    {"atan2", OP_ATAN2, 2}, {"sinh", OP_SINH, 1}, {"cosh", OP_COSH, 1},   {"tanh", OP_TANH, 1},
    {"erf", OP_ERF, 1},     {"erfc", OP_ERFC, 1}, {"min", OP_MIN, 2},     {"max", OP_MAX, 2},
    {"pow", OP_POWER, 2},   {"sign", OP_SIGN, 1}, {"floor", OP_FLOOR, 1},
};

size_t name_length(const char *text) {
  size_t length = 0;
  if (isdigit((unsigned char)*text)) return 0;
  while (isalnum((unsigned char)text[length]) || text[length] == '_') length++;
  return length;
}

const Builtin *find_builtin(const char *name) {
  for (int i = 0; i < LENGTH(BUILTINS); i++)
    if (!strcmp(BUILTINS[i].name, name)) return &BUILTINS[i];
  return NULL;
}

const Binding *scope_find_binding(const Scope *scope, const char *name) {
  const Binding *loose = NULL;
  for (int i = scope->binding_count - 1; i >= 0; i--) {
    const Binding *const binding = &scope->bindings[i];
    if (!strcmp(binding->name, name)) return binding;
    if (binding->ignores_case && !strcasecmp(binding->name, name) && formula_name_is_free(name))
      loose = binding;
  }
  return loose;
}

/* A table is named in an option key, where case does not count. */
const UserFunction *scope_find_function(const Scope *scope, const char *name) {
  const UserFunction *loose = NULL;
  for (int i = 0; i < scope->function_count; i++) {
    const UserFunction *const function = &scope->functions[i];
    if (!strcmp(function->name, name)) return function;
    if (function->table && !strcasecmp(function->name, name) && formula_name_is_free(name))
      loose = function;
  }
  return loose;
}

void offer_functions(const Scope *scope, Suggestion *suggestion) {
  for (int i = 0; i < LENGTH(BUILTINS); i++) suggestion_offer(suggestion, BUILTINS[i].name);
  for (int i = 0; i < scope->function_count; i++)
    suggestion_offer(suggestion, scope->functions[i].name);
}

void scope_bind(Scope *scope, const char *name, Expr value, bool ignores_case) {
  scope->bindings = reallocate(scope->bindings, (size_t)scope->binding_count + 1, sizeof(Binding));
  Binding *const binding = &scope->bindings[scope->binding_count++];
  *binding = (Binding){.value = value, .ignores_case = ignores_case};
  snprintf(binding->name, sizeof binding->name, "%s", name);
}

bool formula_mentions(const char *text, const char *name, bool ignores_case) {
  const size_t length = strlen(name);
  for (const char *at = text; (at = ignores_case ? strcasestr(at, name) : strstr(at, name)); at++) {
    const bool starts = at == text || !(isalnum((unsigned char)at[-1]) || at[-1] == '_');
    if (starts && !(isalnum((unsigned char)at[length]) || at[length] == '_')) return true;
    if (!*at) break;
  }
  return false;
}

bool formula_name_is_free(const char *name) {
  static const char *const reserved[] = {"pi", "e", "and", "or", "not", "x", "y", "z", "r", "t"};
  for (int i = 0; i < LENGTH(reserved); i++)
    if (!strcmp(reserved[i], name)) return false;
  const size_t length = name_length(name);
  return length > 0 && length <= MAX_NAME && !name[length] && !find_builtin(name);
}
