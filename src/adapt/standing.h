/* Where a stepper stands, apart from its state. It lets the steps go on from a state that has been
 * put back, or that has been carried to another mesh. */
#pragma once
#include "time/stepper.h"

typedef struct {
  Progress progress;
  Controller controller;
} Standing;

Standing standing_of(const Stepper *stepper);

/* Collective. Prepares the next step from the stepper's state. It keeps the step and the method. */
PetscErrorCode standing_restore(const Standing *standing, Stepper *stepper);
