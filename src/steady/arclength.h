/* Steps along a curve of steady states, with control of their length. Both calls are collective,
 * and leave the reason for a failure in the curve. */
#pragma once
#include "steady/curve.h"

/* The length of the first step of a branch. */
static const double FIRST_LENGTH = 0.01;

typedef enum {
  STEP_FAILED,
  STEP_TAKEN,
  STEP_AT_END,     /* of the parameter's range */
  STEP_EXTINCTION, /* a species has died out, so the curve goes on along another branch */
} StepOutcome;

/* From a point whose tangent has the length 1. `length` is tried first, and set for the next step.
 */
PetscErrorCode arclength_step(Curve *curve, const Point *from, double *length, Point *to,
                              StepOutcome *outcome);

/* The first point of a branch that leaves a branch point in the direction of its tangent. */
PetscErrorCode arclength_leave(Curve *curve, const Point *from, Point *to, bool *has_left);

bool curve_contains(const Curve *curve, double parameter);
