/* Whether the tables of a formula cover the points at which it is needed. */
#pragma once
#include "base/text.h"
#include "formula/expression.h"

/* Samples the box of the coordinates and the time. A branch of c ? a : b counts only where it is
 * taken. Arguments that depend on a density are not known yet, and pass. */
bool tables_cover(Pool *pool, Expr formula, const double lower[VAR_DENSITY],
                  const double upper[VAR_DENSITY], Message *why);

/* Adds "[a, b]" or "[a, b] x [c, d]". */
void append_table_range(Text *text, const Interpolant *table);
/* Sets `why` to say that the table was needed at this point. */
void explain_point_outside(const UserFunction *function, const double point[], Message *why);
