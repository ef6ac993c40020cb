/* Finds a steady state from a guess. Newton's method comes first, because it stays on unstable
 * states. If it does not converge, implicit Euler steps of growing length lead the way. */
#pragma once
#include "steady/system.h"

/* How the caller follows and stops a long computation. Both calls are collective. */
typedef struct {
  void *context;
  bool (*wants_stop)(void *context);
  /* `dt` is INFINITY for a step of Newton's method. */
  void (*on_step)(void *context, int step, double dt, double change, double residual);
} NewtonMonitor;

#define UNSETTLED_CAUSE                                                                            \
  "a mode of the state is as slow as rounding, as the flow over a barrier of 20 T or more is. "    \
  "The "                                                                                           \
  "share of mass in each well is then not determined. Lower the barrier, or write a force "        \
  "without "                                                                                       \
  "current as -confinement."

typedef enum { NEWTON_CONVERGED, NEWTON_STOPPED, NEWTON_FAILED } NewtonOutcome;

typedef struct {
  NewtonOutcome outcome;
  int steps;         /* of either kind */
  double residual;   /* the largest L1 norm of a rho_t over its mass */
  bool is_unsettled; /* see wells_are_unsettled */
  Message why;       /* of a failure */
} NewtonResult;

/* Collective. Unless it converges, u ends as the iterate with the least residual. */
PetscErrorCode newton_solve(System *system, Vec u, const NewtonMonitor *monitor,
                            NewtonResult *result);
