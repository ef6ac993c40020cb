/* Bounds on every term of some formulas over a box of their variables. Unlike samples, they cannot
 * overlook a narrow feature. They may be too wide, but less so as the box shrinks. */
#pragma once
#include "formula/interval.h"

enum { NO_MARGIN = -1, NO_VARIABLE = VAR_COUNT };

typedef struct {
  Term term;  /* its operands index the enclosure's terms */
  int margin; /* of a switch: the term on whose sign or whole part its branch depends */
  bool is_result;
  Interval value;

  /* Set by enclosure_sweep. */
  Interval start, end; /* the value on the two faces of the box across the variable */
  Interval slope;      /* of the difference quotients along the variable */
  Interval partial[3];
  double weight; /* bounds the derivative of the results in this term; 0 if it has no effect */
} Bounds;

typedef struct {
  Bounds *terms; /* operands come first */
  int count;
  int result;    /* the term of the first formula */
  unsigned uses; /* the variables of all the formulas */
} Enclosure;

Enclosure enclosure_create(Pool *pool, int count, const Expr formulas[]);
void enclosure_destroy(Enclosure *enclosure);

/* Sets the values alone, and returns that of the first formula. */
Interval enclosure_evaluate(Enclosure *enclosure, const Interval box[VAR_COUNT]);
/* Sets all the bounds. The values are sharp where a term is monotone in the variable, which may be
 * NO_VARIABLE. */
void enclosure_sweep(Enclosure *enclosure, const Interval box[VAR_COUNT], int variable);

/* After a sweep: a bound on what the term adds to the results. */
static inline double bounds_effect(const Bounds *bounds) {
  return bounds->weight * interval_magnitude(bounds->value);
}

/* After a sweep: whether the term is a switch that has an effect and may change its branch. */
bool enclosure_may_switch(const Enclosure *enclosure, const Bounds *bounds);
