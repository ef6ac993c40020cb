/* Whatever parses must also differentiate, compile and run; whatever does not must say where. */
#include "formula/parse.h"
#include "formula/switches.h"
#include "formula/transform.h"
#include "fuzz.h"

#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
  Text text = text_of(data, size);
  Pool *const pool = pool_create(ISA_GENERIC);
  Scope scope = {0};
  scope_bind(&scope, "x", expr_variable(pool, VAR_X), false);
  scope_bind(&scope, "rho", expr_variable(pool, VAR_DENSITY), false);
  Expr formula;
  ParseError error = {0};
  if (formula_parse(pool, &scope, text.data, &formula, &error)) {
    const Expr slope = expr_derivative(pool, formula, VAR_DENSITY);
    Program *const program = program_create(pool, 1, &slope);
    program_value(program, (double[VAR_COUNT]){0.5, 0, 0, 2});
    program_destroy(program);
    Switches switches = switches_create(pool, formula, 1);
    switches_touch(&switches, &(Box){{0}, {1}});
    switches_destroy(&switches);
  } else if (!error.why.text[0] || error.offset < 0 || (size_t)error.offset > size) {
    abort();
  }
  free(scope.bindings);
  pool_destroy(pool);
  text_destroy(&text);
  return 0;
}
