/* Time stepping. The four ways of -stepping are PETSc TS types. Any other TS type is given the
 * right-hand side and its Jacobian. */
#pragma once
#include "dg/extension.h"
#include "dg/potential.h"
#include "model/events.h"
#include "time/reduction.h"

#include <petscts.h>

typedef enum {
  STEPPING_FIXED,
  STEPPING_CFL,
  STEPPING_AUTO,
  STEPPING_IMPLICIT,
  STEPPING_PETSC_EXPLICIT,
  STEPPING_PETSC_IMPLICIT,
} Stepping;

typedef struct {
  double start, end;
  Stepping stepping;
  bool is_hybrid; /* the scheme is; set by stepping_settle */
  Expr dt;        /* with VAR_X for h; EXPR_ZERO if it is not given */
  double tolerance;
  double steady_tolerance; /* 0 if there is none */
  double stop_interval;    /* between the times that steps must hit */
  bool lacks_memory;       /* for implicit steps, so that auto stays explicit */
} TimeSettings;

/* The bytes of one rank, with explicit steps alone and with implicit ones too. */
typedef struct {
  double explicit_bytes, implicit_bytes;
} MemoryNeed;

/* By species and side: the mass that has left, and that which the held nodes have. */
typedef struct {
  double escaped[MAX_SPECIES][MAX_SIDES], held[MAX_SPECIES][MAX_SIDES];
} WallBalance;

/* Where the run stands. */
typedef struct {
  double time, time_rounding; /* the second is what the sum of the steps has lost */
  double last_dt;
  int64_t steps, rejected_steps;
  double mass[MAX_SPECIES]; /* by component; the L1 norm of a field */
  WallBalance walls;
  double stiffness, positivity_rate, speed_rate; /* the latest that were measured */
} Progress;

typedef enum {
  METHOD_LIMITED_SSP,
  METHOD_RUNGE_KUTTA,
  METHOD_CHEBYSHEV,
  METHOD_ROSENBROCK,
  METHOD_COUNT
} MethodId;

/* All that error control hands from one step to the next. */
typedef struct {
  int64_t method;                   /* a MethodId */
  double accurate_dt;               /* the step with which it meets the tolerance */
  double step_growth;               /* the largest factor on it after the next step */
  int64_t attempts;                 /* since it was chosen */
  double expected_dt[METHOD_COUNT]; /* the same for every method, as a running mean or a guess */
  double stiffness_margin;          /* the factor on the stiffness that explicit steps allow for */
  double iterations;                /* of the linear solver in an implicit step, known or guessed */
  double rough_share;               /* of the cells */
  double growth_rate, relative_rate; /* see Inspection; and the largest |rho_t| / mass */
  /* The e-foldings and radians that the solution has run through, and the part of them in which it
   * did not decay, so that errors stay. */
  double phase, undamped_phase;
  double switch_time; /* the earliest time past the formulas' last switch, or the start */
  int64_t has_slope;  /* the stepper's slope is that of its state */
} Controller;

typedef struct {
  Operator *op;
  Potential potential;
  Events *events;
  TimeSettings settings;
  double given_dt; /* the value of -dt, or 0 */
  TS ts;
  Vec solution; /* shares its array with `state` */
  Reduction reduction;
  struct Rosenbrock *rosenbrock; /* NULL until the first implicit step */
  struct PetscType *petsc_type;  /* NULL unless the TS type is PETSc's own */

  double *state, *next, *work[2];
  double *slope, *next_slope; /* rho_t of `state` and `next`, in the hybrid scheme */
  Progress progress;
  Controller controller;

  double target;                    /* the time that no step passes */
  int wants_stop, wants_checkpoint; /* on this rank; `latest` has the largest of all ranks */
  StepSummary latest;               /* of the last accepted step */
  Message failure;                  /* on some ranks, if no step could be taken */
  bool has_cut_dt;
} Stepper;

/* Gives -ts_type the last word on the stepping. A limiter that acts everywhere is part of the
 * paper's scheme, so with it auto becomes cfl. A model with an extension has the hybrid scheme
 * under every stepping. */
PetscErrorCode stepping_settle(TimeSettings *settings, LimiterKind limiter, const Model *model);

/* All are collective. The stepper takes over `state`, and cannot be moved. */
PetscErrorCode stepper_create(Operator *op, Convolution *convolution, const double *confinement,
                              const TimeSettings *settings, double *state, Stepper *stepper);
PetscErrorCode stepper_destroy(Stepper *stepper);

/* Prepares the first step from the state and its time. */
PetscErrorCode stepper_start(Stepper *stepper);
/* Prepares the next step after a checkpoint has filled in the stepper, and has put what
 * roughness_export wrote into its first work state. */
PetscErrorCode stepper_resume(Stepper *stepper);

/* One accepted step towards `target`, which is hit exactly. If there can be none, raises
 * RUN_FAILED and leaves the last good state. */
PetscErrorCode stepper_advance(Stepper *stepper, double target);

/* Runs PETSc's monitors. */
PetscErrorCode stepper_monitor(Stepper *stepper);
/* Whether -ts_max_steps have been taken. */
bool stepper_is_out_of_steps(const Stepper *stepper);
