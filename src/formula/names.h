/* The names that formulas may use. */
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
  const char *name;
  Operation operation;
  int arguments;
} Builtin;

/* These return NULL for an unknown name. */
const Builtin *find_builtin(const char *name);
const Binding *scope_find_binding(const Scope *scope, const char *name);
const UserFunction *scope_find_function(const Scope *scope, const char *name);

void offer_functions(const Scope *scope, Suggestion *suggestion);

/* Of the name at the start of the text; 0 if there is none. */
size_t name_length(const char *text);
/* Whether the name stands in the text as a whole word. */
bool formula_mentions(const char *text, const char *name, bool ignores_case);
/* Whether `name` is spelt like a name and is no built-in constant, function or keyword. */
bool formula_name_is_free(const char *name);
