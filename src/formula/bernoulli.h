/* Bernoulli's function B(s) = s / (exp(s) - 1) for 0 <= s <= BERNOULLI_RANGE, with its derivative,
 * for use in formulas. */
#pragma once
#include "formula/expression.h"

/* Beyond this argument B is below 1e-297, and exp(s) soon overflows. */
enum { BERNOULLI_RANGE = 690 };

ISA_DECLARE(UserFunction, bernoulli);
