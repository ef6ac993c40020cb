/* What rounding allows, and when a state counts as steady. */
#pragma once
#include "steady/bordered.h"

/* Below this shift, rounding would swamp the solves. */
double least_shift(const System *system);
/* The residual that rounding alone may cause. */
double rounding_residual(const System *system);

typedef enum {
  REST_STEADY,
  REST_PUSHED,     /* a pinned pattern that only the mesh would move */
  REST_TRAVELLING, /* one that would move faster */
  REST_UNSTEADY,
} Rest;

/* Collective. Judges the rate of a state whose Newton step under `bordered` has vanished. */
PetscErrorCode judge_rest(const Bordered *bordered, Vec rate, double *residual, Rest *rest);
