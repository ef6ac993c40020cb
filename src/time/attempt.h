/* One try at a step: the parts that the steppers are built from. It writes `next`, and leaves the
 * state as it is until attempt_accept. */
#pragma once
#include "time/stepper.h"

typedef struct {
  double dt, end_time;
  bool lands;      /* on the target */
  bool lagged;     /* W*rho is extrapolated, not evaluated at every stage */
  bool capped;     /* see Stage.capped_for */
  int measured;    /* the number of stages, from the first, that measure the step bounds */
  Survey estimate; /* of the error, for the first species; set by the method */

  int stages;
  StageTally local;
  StepTally tally;
} Attempt;

/* A step of `dt`, or up to the target if that is nearer. With `evenly`, a last step that would be
 * short is shared with this one. */
Attempt attempt_begin(const Stepper *stepper, double dt, bool evenly);

/* Runs a stage at this fraction of the step. Returns in `added` the mass that its repairs made. */
PetscErrorCode attempt_stage(Stepper *stepper, Attempt *attempt, double fraction, Stage stage,
                             double added[MAX_SPECIES]);

/* Surveys `next` and completes the tally with the step's one reduction. */
PetscErrorCode attempt_finish(Stepper *stepper, Attempt *attempt);

/* Whether cell means left their bounds by more than rounding. */
bool attempt_broke_bounds(const Attempt *attempt);

void attempt_accept(Stepper *stepper, const Attempt *attempt);
/* Counts the rejection. If `retry_dt` is too small to go on with, sets the stepper's failure on
 * the ranks that know the cause, and returns false on all. */
bool attempt_reject(Stepper *stepper, const Attempt *attempt, double retry_dt);

/* The SSP Runge-Kutta method with 1, 2 or 3 stages. */
PetscErrorCode ssp_attempt(Stepper *stepper, int stages, Attempt *attempt);
/* It is stable for dt * stiffness up to this. */
double ssp_stability(int stages);

/* A stabilised Runge-Kutta method of second order, from the stepper's slope. It ends by finding
 * the slope of `next`. */
PetscErrorCode super_attempt(Stepper *stepper, double stiffness, Attempt *attempt);
int super_stage_count(double dt, double stiffness);
/* The longest super-step there is. */
double super_longest_dt(double stiffness);
/* The rate of change of `state` as a super-step needs it. */
PetscErrorCode super_slope(Stepper *stepper, double time, double *state, PotentialView potential,
                           double capped_for, double *slope, StageTally *tally);
/* The length of the steps whose positivity bound caps the speeds in a super-step. */
double super_cap(const Stepper *stepper);

/* The steps of the TS types. They return with `taken` false if the run has failed. */
PetscErrorCode step_fixed(Stepper *stepper, bool *taken);
PetscErrorCode step_cfl(Stepper *stepper, bool *taken);
PetscErrorCode step_auto(Stepper *stepper, bool *taken);

/* PETSc's own types. */
PetscErrorCode other_set_up(Stepper *stepper);
PetscErrorCode step_other(Stepper *stepper, bool *taken);
