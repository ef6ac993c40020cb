/* What a method of integration offers to the controller. */
#pragma once
#include "time/attempt.h"

/* Steps aim at this share of the length that would just meet the tolerance, as is customary. */
static const double STEP_SAFETY = 0.85;

typedef struct {
  const char *name;
  /* Over a step in which the solution runs through z e-foldings or radians, the estimate of the
   * error is about error_constant z^order times the change. */
  int order;
  double error_constant;
  /* About this many times the true error of a smooth solution, if that is of higher order. */
  double overestimate;
  bool is_implicit;

  /* Collective. Computes `next`, and says how its error is estimated. */
  PetscErrorCode (*attempt)(Stepper *stepper, Attempt *attempt);
  double (*stable_dt)(const Stepper *stepper);
  /* The work of a step, in units of one stage. */
  double (*cost)(const Stepper *stepper, double dt);
} Method;

extern const Method LIMITED_SSP, RUNGE_KUTTA, CHEBYSHEV, ROSENBROCK;

const Method *method_of(int64_t id);

/* The error of an explicit step of the hybrid scheme: this share of the defect of the trapezoidal
 * rule. It takes the slope at the end under the true W*rho, so it includes the error of
 * extrapolating that. */
ErrorEstimate trapezoidal_defect(const Stepper *stepper, const Attempt *attempt, double share);

/* The paper's SSP Runge-Kutta method with 1, 2 or 3 stages, and the limiter in each. */
PetscErrorCode ssp_attempt(Stepper *stepper, int stages, Attempt *attempt);
/* It is stable for dt * stiffness up to this. */
double ssp_stability(int stages);

/* One accepted step of each kind of stepping. They return with `taken` false if the run has failed.
 */
PetscErrorCode step_fixed(Stepper *stepper, bool *taken);
PetscErrorCode step_controlled(Stepper *stepper, bool *taken);
