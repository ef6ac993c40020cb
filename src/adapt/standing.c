#include "adapt/standing.h"

#include "base/memory.h"

#include <float.h>

static const double MASS_ROUNDING = 4 * DBL_EPSILON;

Standing standing_of(const Stepper *stepper) {
  return (Standing){stepper->progress, stepper->controller};
}

static void forget_later_potentials(Potential *potential, double time) {
  potential->time = NAN;
  while (potential->past_time[0] >= time) {
    for (int n = 1; n < POTENTIAL_MEMORY; n++) {
      swap_arrays(&potential->past[n - 1], &potential->past[n]);
      potential->past_time[n - 1] = potential->past_time[n];
    }
    potential->past_time[POTENTIAL_MEMORY - 1] = NAN;
  }
}

/* The next step gives a species the mass that it had, so that rounding does not add up. A larger
 * change is one of the nodes that a wall holds, and has been counted as having escaped. */
PetscErrorCode standing_restore(const Standing *standing, Stepper *stepper) {
  forget_later_potentials(&stepper->potential, standing->progress.time);
  stepper->progress = standing->progress;
  PetscCall(stepper_start(stepper));
  stepper->controller = standing->controller;
  stepper->controller.has_slope = false;
  for (int a = 0; a < stepper->op->model->count; a++) {
    const double mass = standing->progress.mass[a];
    if (fabs(stepper->progress.mass[a] - mass) <= MASS_ROUNDING * fabs(mass))
      stepper->progress.mass[a] = mass;
  }
  return PETSC_SUCCESS;
}
