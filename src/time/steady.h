/* When -steady_tolerance ends a run. */
#pragma once
#include "time/stepper.h"

/* The steps since the rate of change has been below the tolerance, without rising. */
typedef struct {
  int64_t steps;
  double since, phase; /* the time and the controller's phase at the first of them */
  double rate;         /* the largest |rho_t| / mass in the last step */
  double mass[MAX_SPECIES];
  double next_probe; /* the time before which no probe for unstable modes is repeated */
} QuietSpell;

/* Collective; call it after every step. */
PetscErrorCode steady_check(Stepper *stepper, QuietSpell *spell, bool *is_steady);
