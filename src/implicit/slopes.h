/* The derivatives of a model's formulas by one variable of the state, at the nodes. A zeroed
 * Sampler or Forcing stands for formulas that do not depend on it. */
#pragma once
#include "dg/extension.h"

typedef struct {
  Sampler terms[TERM_KINDS][MAX_SPECIES]; /* xi, f and g, by the species of each term */
  VaryingPotential potential;
  Sampler factor; /* of its varying part */
  double *potential_values, *factor_values;
  Forcing source, reaction, drift, velocity;
  Forcing *walls;      /* [component][side]; NULL without an extension */
  Forcing *integrands; /* by total; the same */
  unsigned fluxes;     /* the components whose flux depends on the variable, as bits */
} Slopes;

/* For the equations of these components. */
Slopes slopes_create(const Operator *op, unsigned components, int variable);
void slopes_destroy(const Operator *op, Slopes *slopes);

/* Evaluates all but the terms. The state has its ghosts. */
void slopes_evaluate(const Operator *op, Slopes *slopes, double time, const double *state);

/* Whether the flux of a component depends on a variable. */
bool flux_depends_on(const Model *model, int component, int variable);

/* A derivative that is not finite counts as 0. */
void clear_undefined(size_t count, double *values);
