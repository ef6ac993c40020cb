/* One run of Newton steps, or of implicit Euler steps that grow into them. */
#pragma once
#include "steady/newton.h"
#include "steady/rest.h"

/* A step below this, relative to the mass, ends an iteration; what is left is its square. */
static const double STEP_TOLERANCE = 1e-9;

/* What the runs of one search share. */
typedef struct {
  System *system;
  const NewtonMonitor *monitor;
  NewtonResult *result;
  Bordered bordered;
  Vec u, rate, step, trial, correction;
  Vec rival; /* if not NULL, a run that heads straight for this state is given up */
  Vec best;
  double least_residual; /* that of `best` */
  Rest rest;             /* of the state at which the last run ended */
  double nonlinearity;   /* the largest contraction of any step so far */
} Newton;

typedef struct {
  bool is_pseudo_time;
  bool pins;         /* the translations */
  bool is_low_order; /* all cells are rough, and the run only has to come close */
} DescentKind;

/* Collective. Moves newton->u, which is the vector that was evaluated last if it arrives. */
PetscErrorCode descend(Newton *newton, DescentKind kind, bool *has_arrived);
