/* The force u = grad xi - b at the owned nodes, for what a sweep along one axis cannot give: the
 * entries of a mobility tensor off its diagonal, and the dissipation under any mobility.
 *
 * A smooth cell has the derivative of the scheme, and a rough one has differences between nodes.
 * Where log(rho) is no polynomial, its slope is that of rho over a mean density, which is bounded.
 */
#pragma once
#include "dg/operator.h"

/* What u is made of: the two parts of H' (see SplitPotential), and rho times the slope of the own
 * part. */
enum { GRADIENT_OWN, GRADIENT_REST, GRADIENT_TEMPERATURE, GRADIENT_FORMULAS };
void gradient_formulas(const Vacuum *vacuum, int species, Expr formulas[GRADIENT_FORMULAS]);

/* The fields of one species, with their ghosts. The last two may be NULL. */
typedef struct {
  const double *rho;
  const double *formulas; /* GRADIENT_FORMULAS fields */
  const double *potential;
  const double *drift; /* one field per axis */
} GradientInput;

/* Fills one field per axis with u, or with its change under `change` if that is not NULL. */
void gradient_find(const Operator *op, int species, const GradientInput *input,
                   const GradientInput *change, double *u);
