/* What the search for steady states is given: one discretised equation, or a family of them. */
#pragma once
#include "dg/potential.h"

typedef struct {
  Operator *op; /* of the hybrid scheme */
  Potential *potential;
  const Confinement *confinement;
  double time;
  double masses[MAX_SPECIES]; /* by component; only what the equation conserves is imposed */
  void *owner;                /* for whoever built the equation */
} Equation;

/* The equations that one parameter runs through. They share the layout of their states. Both calls
 * are collective. */
typedef struct {
  void *context;
  /* If the model is not valid at this value, leaves equation->op NULL and says why. */
  PetscErrorCode (*build)(void *context, double parameter, Equation *equation, Message *why);
  PetscErrorCode (*release)(void *context, Equation *equation);
} Family;

/* Whether the species has no current at rest, so that its xi is then constant. */
bool species_is_at_equilibrium(const Equation *equation, int a);
/* Whether the equation is a gradient flow, whose rates at a steady state are real. */
bool equation_is_gradient_flow(const Equation *equation);
/* Whether no coefficient changes along the axis. Walls are not considered. */
bool equation_is_homogeneous(const Equation *equation, int axis);
/* Whether H' falls without bound in vacuum, so that the density has tails and no edge. */
bool species_has_tails(const Operator *op, int a);
