/* How a model behaves as its densities vanish or reach their upper bound, and its formulas in a
 * form that stays finite there. The hybrid scheme uses these in place of the paper's floor. */
#pragma once
#include "formula/switches.h"
#include "model/model.h"

typedef struct {
  /* The least density at which f and H' are evaluated. It lies near the end of the range of double
   * precision, unless the diffusivity or f / rho grows without bound in vacuum. */
  double floor;
  bool is_regular;         /* every H' has a finite slope as this density vanishes */
  bool is_degenerate;      /* rho H'' vanishes in vacuum, as in a porous medium */
  bool beyond_logarithm;   /* H' falls faster than a logarithm in vacuum */
  bool is_fickian;         /* see dg/flux_terms.h, which sets it */
  bool singular_when_full; /* H' is infinite at the upper bound */
  /* If positive: the source has an infinite slope at 0, and is a straight line below this density.
   */
  double linear_source_below;
  bool source_switches; /* it jumps at some density */
  Expr source;          /* defined for densities of either sign */
} VacuumSpecies;

typedef struct {
  const Model *model;
  VacuumSpecies species[MAX_SPECIES];
} Vacuum;

/* The model must have been analysed. Its sources are sampled in `domain` between the two times. */
Vacuum vacuum_analyse(const Model *model, const Box *domain, const double times[2]);

/* `formula` with each density held between its floor and the upper bound. Under a bound on the sum,
 * all shrink in proportion. */
Expr vacuum_guard(const Vacuum *vacuum, Expr formula);

/* What counts towards the upper bound: the density of the species, or the sum of all. */
Expr vacuum_filling(const Vacuum *vacuum, int species);

/* The largest density at which formulas are evaluated: a few roundings below the upper bound. */
double vacuum_ceiling(const Vacuum *vacuum);
