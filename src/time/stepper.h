/* Time stepping. The three ways of -stepping are PETSc TS types; any other TS type is given the
 * right-hand side, and the limiter after each step. */
#pragma once
#include "time/potential.h"
#include "time/tally.h"

#include <petscts.h>

typedef enum { STEPPING_FIXED, STEPPING_CFL, STEPPING_AUTO, STEPPING_OTHER } Stepping;

typedef struct {
  double start, end;
  Stepping stepping;
  Expr dt; /* with VAR_X for h; EXPR_ZERO if it is not given */
  double tolerance;
  double steady_tolerance; /* 0 if there is none */
} TimeSettings;

/* All that one step hands to the next, beside the fields. Checkpoints store it. */
typedef struct {
  double time, time_rounding; /* the second is what the sum of the steps has lost */
  double last_dt;
  int64_t steps, rejected_steps;
  double mass[MAX_SPECIES];
  double stiffness, positivity_rate, speed_rate; /* the latest that were measured */

  double wanted_dt;
  double refresh_interval; /* of W*rho */
  double noted_stiffness;  /* where it is not the diffusion that limits SSP steps; otherwise 0 */
  double noted_dt;         /* the SSP step at which it was noted */
  double stiffness_margin; /* the factor on the stiffness that super-steps are laid out for */
  int64_t super_stepping;  /* and `slope` holds the rate of change */
  int64_t super_pause;     /* SSP steps before the next try */
  int64_t super_patience;  /* the length of the next pause */
  int64_t cautious;        /* the next step keeps to the positivity bound of every face */
} Progress;

static inline double progress_stiffness(const Progress *progress) {
  return fmax(progress->stiffness, progress->noted_stiffness);
}

typedef struct {
  Operator *op;
  Potential potential;
  TimeSettings settings;
  double given_dt; /* the value of -dt, or 0 */
  TS ts;
  Vec solution; /* shares its array with `state` */
  TallyReduction reduction;

  double *state, *next, *work[2];
  double *slope, *next_slope; /* under auto */
  Progress progress;

  double target;                    /* the time that no step passes */
  int wants_stop, wants_checkpoint; /* on this rank; `latest` has the largest of all ranks */
  StepTally latest;                 /* of the last accepted step */
  Message failure;                  /* on some ranks, if no step could be taken */
  Message warning;
  bool has_cut_dt;
} Stepper;

/* All are collective. The stepper takes over `state`. */
PetscErrorCode stepper_create(Operator *op, Convolution *convolution, const double *confinement,
                              const TimeSettings *settings, double *state, Stepper *stepper);
PetscErrorCode stepper_destroy(Stepper *stepper);

/* Prepares the first step from the initial data. A restart fills in the stepper instead. */
PetscErrorCode stepper_start(Stepper *stepper);

/* One accepted step towards `target`, which is hit exactly. If there can be none, raises
 * RUN_FAILED and leaves the last good state. */
PetscErrorCode stepper_advance(Stepper *stepper, double target);

/* Runs PETSc's monitors. */
PetscErrorCode stepper_monitor(Stepper *stepper);
/* Whether -ts_max_steps have been taken. */
bool stepper_is_out_of_steps(const Stepper *stepper);

const char *stepping_name(Stepping stepping);
