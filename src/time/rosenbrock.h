/* The linear solver of the implicit method, for others to borrow between steps. */
#pragma once
#include "implicit/resolvent.h"
#include "time/stepper.h"

/* Collective. Creates it at the first call, and sets its tolerance for a step of this length. */
PetscErrorCode rosenbrock_resolvent(Stepper *stepper, double dt, Resolvent **resolvent);
PetscErrorCode rosenbrock_destroy(struct Rosenbrock *rosenbrock);

/* About what implicit steps need for each unknown. */
double rosenbrock_bytes(const Model *model, int degree);
