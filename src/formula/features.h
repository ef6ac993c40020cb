/* Finds what a quadrature rule could miss in a formula of position: switches, steep terms such as
 * narrow peaks and fronts, and poles. */
#pragma once
#include "formula/enclosure.h"
#include "formula/switches.h"

/* After a sweep: how far the term is from a polynomial of low degree while its two operands change
 * by these amounts. It is the change of the exponent for exp and of the phase for sin, and other
 * functions are rated so that an equal steepness gives about the same error of quadrature. */
double term_steepness(const Enclosure *enclosure, const Bounds *at, const double change[2]);

typedef struct {
  Enclosure enclosure;
  Switches switches;
  Interval variables[VAR_COUNT];
  double negligible; /* terms with a smaller effect on the formula are ignored */
  Box neighbourhood; /* the last that features_near has bounded; empty if that is out of date */
  bool neighbourhood_is_clear;
} Features;

Features features_create(Pool *pool, Expr formula, int dimension);
void features_destroy(Features *features);
/* The time or a density; all are 0 at first. */
void features_set_variable(Features *features, int variable, double value);

enum { FEATURE_STEEP = 1, FEATURE_SWITCH = 2 };
/* The kinds of feature that may lie in the closed box. */
unsigned features_in(Features *features, const Box *box);
/* The same, but faster for many boxes that lie side by side. */
unsigned features_near(Features *features, const Box *box);

enum { MAX_CUTS = 192 };

typedef struct {
  double at;
  bool is_pole; /* the formula is steep however close to it */
} Cut;

typedef struct {
  Cut cut[MAX_CUTS];
  int count;
} Cuts;

/* Cuts the region along `axis` into pieces in which a Gauss rule sees all there is. The region is
 * flat along the later axes. The cuts are sorted, and include both ends. */
void features_cut(Features *features, const Box *region, int axis, Cuts *cuts);
