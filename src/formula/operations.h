/* The pointwise operations of formulas. One list serves constant folding and the vector loops. */
#pragma once
#include "base/isa.h"

#include <math.h>
#include <stddef.h>

/* X(NAME, value in terms of the operands a, b, c). MIN and MAX pass on a NaN in either operand;
 * the cheaper AT_LEAST and AT_MOST take a constant b. */
// clang-format off
#define FORMULA_OPERATIONS(X) \
  X(COPY, a) \
  X(ADD, a + b) \
  X(SUBTRACT, a - b) \
  X(MULTIPLY, a * b) \
  X(DIVIDE, a / b) \
  X(TIMES_SUM, a * (b + c)) \
  X(OVER_SUM, a / (b + c)) \
  X(POWER, pow(a, b)) \
  X(LESS, a < b ? 1.0 : 0.0) \
  X(LESS_EQUAL, a <= b ? 1.0 : 0.0) \
  X(EQUAL, a == b ? 1.0 : 0.0) \
  X(NOT_EQUAL, a != b ? 1.0 : 0.0) \
  X(SELECT, a != 0 ? b : c) \
  X(MIN, ((a < b) | (a != a)) ? a : b) \
  X(MAX, ((a > b) | (a != a)) ? a : b) \
  X(AT_LEAST, b > a ? b : a) \
  X(AT_MOST, b < a ? b : a) \
  X(ABS, fabs(a)) \
  X(SIGN, a > 0 ? 1.0 : a < 0 ? -1.0 : a) \
  X(FLOOR, floor(a)) \
  X(SQRT, sqrt(a)) \
  X(CBRT, cbrt(a)) \
  X(EXP, exp(a)) \
  X(SIN, sin(a)) \
  X(COS, cos(a)) \
  X(TAN, tan(a)) \
  X(ASIN, asin(a)) \
  X(ACOS, acos(a)) \
  X(ATAN, atan(a)) \
  X(ATAN2, atan2(a, b)) \
  X(SINH, sinh(a)) \
  X(COSH, cosh(a)) \
  X(TANH, tanh(a)) \
  X(ERF, erf(a)) \
  X(ERFC, erfc(a))
// clang-format on

#define OPERATION_ENUM(name, value) OP_##name,
typedef enum {
  FORMULA_OPERATIONS(OPERATION_ENUM) OP_LOG,
  OP_FLOORED_LOG, /* LOG of AT_LEAST in one pass; only compiled programs use it */
  OP_CONSTANT,
  OP_VARIABLE,
  OP_CALL, /* a function that a program using the library supplies */
} Operation;

/* result[i] = operation(a[i], b[i], c[i]); the result may be one of the operands. */
typedef void (*OperationLoop)(int count, double *result, const double *a, const double *b,
                              const double *c);

typedef struct {
  OperationLoop loop[OP_CONSTANT];
} OperationLoops;

ISA_DECLARE(OperationLoops, operation_loops);
