/* One try at a step: the parts that all methods are built from. It writes `next`, and leaves the
 * state as it is until attempt_accept. All functions that return a code are collective. */
#pragma once
#include "time/stepper.h"

typedef struct {
  double dt, end_time;
  bool lands;         /* on the target or on a switch */
  double latest_time; /* at which the formulas are evaluated: the end of their present branch */
  int measured;       /* the number of stages, from the first, that measure the paper's bounds */

  /* Set by the method. */
  ErrorEstimate estimate;
  bool did_not_converge;

  int stages;
  StageReport local;
  StepSummary summary;
  double altered[MAX_SPECIES]; /* the L1 norm of what was done to keep the bounds and the mass */
  double kept_mass[MAX_SPECIES];
  WallBalance walls;
} Attempt;

/* A step of `dt`, or up to the target if that is nearer. */
Attempt attempt_begin(const Stepper *stepper, double dt);
/* The same, but it also stops at the formulas' next switch and steps over no pulse, and it shares
 * what is left with a last step that would be short. */
Attempt attempt_begin_watchfully(const Stepper *stepper, double dt);
/* Takes note of the switches at the present time. Returns whether there was one. */
bool attempt_pass_switches(Stepper *stepper);

/* The time at which the formulas are evaluated at this fraction of the step. */
double attempt_time(const Stepper *stepper, const Attempt *attempt, double fraction);
/* The nearest time that lies between the last switch in t and the next. */
double attempt_hold_on_branch(const Stepper *stepper, const Attempt *attempt, double time);
/* Runs a stage from the stepper's state at this fraction of the step. */
PetscErrorCode attempt_stage(Stepper *stepper, Attempt *attempt, double fraction, Stage stage);

/* Makes sure that the hybrid scheme has the slope of the state. */
PetscErrorCode attempt_prepare(Stepper *stepper, const Attempt *attempt);
/* Measures `next` and completes the summary with the step's reduction. The hybrid scheme first
 * holds `next` within its bounds, and finds its potential, its slope and its rough cells. */
PetscErrorCode attempt_finish(Stepper *stepper, Attempt *attempt);

/* Whether the paper's scheme had to move cell means by more than rounding. */
bool attempt_broke_bounds(const Attempt *attempt);

PetscErrorCode attempt_accept(Stepper *stepper, const Attempt *attempt);
/* Counts the rejection. If `retry_dt` is too small to go on with, sets the stepper's failure on
 * the ranks that know the cause, and returns false on all. */
bool attempt_reject(Stepper *stepper, const Attempt *attempt, double retry_dt);
