/* From text to expressions. docs/options.md gives the grammar. */
#pragma once
#include "base/text.h"
#include "formula/expression.h"

typedef struct {
  char name[MAX_NAME + 1];
  Expr value;
  bool ignores_case; /* named in an option key, where case does not count */
} Binding;

/* The names that a formula may use beside the built-in ones. */
typedef struct {
  Binding *bindings;
  int binding_count;
  const UserFunction *functions;
  int function_count;
} Scope;

/* Later bindings hide earlier ones. The owner of the scope frees its bindings. */
void scope_bind(Scope *scope, const char *name, Expr value, bool ignores_case);

typedef struct {
  int offset; /* in bytes from the start of the text */
  Message why;
} ParseError;

bool formula_parse(Pool *pool, const Scope *scope, const char *text, Expr *result,
                   ParseError *error);

/* Whether `name` is spelt like a name and is no built-in constant, function or keyword. */
bool formula_name_is_free(const char *name);
