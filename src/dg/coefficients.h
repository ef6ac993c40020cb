/* The coefficients that depend on the position, the time or the state, at the nodes.
 *
 * The entries of M off its diagonal act as a drift: the flux along axis i is f M_ii times
 * u_i + the sum over the other axes j of (M_ij / M_ii) u_j. */
#pragma once
#include "dg/gradient.h"
#include "dg/varying_potential.h"

enum { RATIOS = MAX_AXES * (MAX_AXES - 1) };

/* M_ij / M_ii of one species, for j other than i, is formula ratio_index(i, j). */
static inline int ratio_index(int i, int j) {
  return i * (MAX_AXES - 1) + j - (j > i);
}
void ratio_formulas(const Model *model, int species, Expr formulas[RATIOS]);
/* Takes the sum of ratio_ij force_j from each drift_i of one species. */
void subtract_cross_terms(const Mesh *mesh, const double *ratios, const double *force,
                          double *drift);

/* The diagonal of M of one species as a factor of position alone, times the rest. */
typedef struct {
  Expr fixed, varying;
} SplitFactor;
SplitFactor split_factor(const Model *model, int species, int axis);

/* Arrays that the model does not need are NULL. */
typedef struct {
  Operator *op;
  VaryingPotential confinement;
  double *potential;      /* the whole of V + W*rho */
  double *held_potential; /* the part of W*rho that comes from held nodes; see potential.h */

  Sampler varying_factor;
  double *fixed_factor, *factor; /* [species][axis]; the second only if some factor varies */
  Forcing velocity;

  Sampler parts[MAX_SPECIES], ratios[MAX_SPECIES];
  double *part_values, *ratio_values; /* [species][formula] */
  double *force, *drift;              /* [species][axis]: u, and b with the cross terms */
  Halo drift_halo;
} Coefficients;

/* All that return a code are collective. */
PetscErrorCode coefficients_create(Operator *op, Coefficients *coefficients);
PetscErrorCode coefficients_destroy(Coefficients *coefficients);

/* Sets the potential, the drift, the factor and the velocity of a stage, whose input has its ghosts
 * and whose potential lacks the varying part of V and that of the held nodes. */
PetscErrorCode coefficients_evaluate(Coefficients *coefficients, double time, Stage *stage);

/* Of one species, for the stage that has just been evaluated. */
GradientInput coefficients_gradient_input(const Coefficients *coefficients, const Stage *stage,
                                          int species);
/* This rank's share of the integral of f u . M u in that stage. */
double coefficients_dissipation(Coefficients *coefficients, double time, const Stage *stage);

/* A sampler in which each side of a jump on a face takes its own limit. */
Sampler sampler_with_limits(const Mesh *mesh, Pool *pool, int count, const Expr formulas[]);
