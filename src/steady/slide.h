/* Moves a pinned pattern to a place where the mesh no longer pushes it. Newton's method cannot: the
 * translates of a pattern form a curved valley, whose slope is far below its curvature. */
#pragma once
#include "steady/rest.h"

typedef struct {
  void *context;
  /* Brings the pattern u to rest under its pins. It leaves the rate in `rate`, and `bordered`
   * linearised next to u. */
  PetscErrorCode (*settle)(void *context, Rest *rest);
  const Bordered *bordered;
  Vec u, rate;
} Slider;

/* Collective. The pattern must have been settled. Unless it arrives, u is left anywhere. */
PetscErrorCode slide_to_rest(const Slider *slider, bool *has_arrived);
