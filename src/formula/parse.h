/* From text to expressions. docs/options.md gives the grammar. */
#pragma once
#include "formula/names.h"

typedef struct {
  int offset; /* in bytes from the start of the text */
  Message why;
} ParseError;

bool formula_parse(Pool *pool, const Scope *scope, const char *text, Expr *result,
                   ParseError *error);
