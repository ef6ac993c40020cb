/* Decides where the lines of a tensor mesh should lie. docs/adaptivity.md has the method. */
#pragma once
#include "adapt/pins.h"
#include "time/stepper.h"

typedef struct {
  Pins planes[MAX_AXES];
  double last_peak; /* at which the run is to stop, or 0 */
} Adaptation;

Adaptation adaptation_create(const Model *model, const MeshSettings *mesh, double last_peak);
void adaptation_destroy(Adaptation *adaptation);

/* Collective. Sets `wanted` to better faces for the stepper's state, or to none if the mesh should
 * stay. `earlier` is the state before the last step, NULL at the start, and the state itself if
 * that is steady. */
PetscErrorCode adaptation_propose(const Adaptation *adaptation, const Stepper *stepper,
                                  const double *earlier, Faces *wanted);
