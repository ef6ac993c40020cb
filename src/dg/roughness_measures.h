/* The profiles of the cells, by which roughness.c chooses the rough ones, and the bounds on the
 * rates that follow from the profiles and that choice. */
#pragma once
#include "dg/roughness.h"

/* Sets `nodal`, `reaction` and `keeps_smooth`. */
void roughness_compile(Roughness *roughness, const Vacuum *vacuum);
/* Sets the profiles for `in` of the stage, whose ghosts must be filled. */
void roughness_measure(Roughness *roughness, const Stage *stage, double time);

/* One quantity of species a, by place. */
static inline const double *profiles_of(const Roughness *roughness, int a, int quantity) {
  return roughness->profiles + (a * PROFILE_COUNT + quantity) * roughness->graph->count;
}

/* Adds what species a asks of a step under the proposed choice. `dt` is as in roughness_inspect. */
void roughness_bound_rates(const Roughness *roughness, const Stage *stage, int a, double dt,
                           Inspection *found);
