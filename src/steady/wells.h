/* The flow over a barrier of some 20 T is as small as the rounding of the residual, so Newton's
 * method cannot tell how the wells share the mass. Both calls are collective. They take a state u
 * that was evaluated last, and leave `bordered` linearised about it or as it was. */
#pragma once
#include "steady/rest.h"

/* Whether u has a mode that is too slow for Newton's method to settle. */
PetscErrorCode wells_are_unsettled(Bordered *bordered, System *system, Vec u, bool *are_unsettled);

typedef enum {
  SHARES_UNKNOWN, /* some species has no Gibbs state */
  SHARES_KEPT,    /* u was right, or has no slow mode */
  SHARES_SET,     /* u is now its own Gibbs state */
  SHARES_FAILED,  /* u is as it was */
} Shares;

/* Finds the shares of a steady state from its xi, if it has a slow mode. That is not looked for
 * when u is within `tolerance` of its Gibbs state, which a negative one rules out. */
PetscErrorCode wells_share_mass(Bordered *bordered, System *system, Vec u, double tolerance,
                                Shares *shares);
