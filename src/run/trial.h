/* One of the runs of -accuracy: what it costs, what its steps say of their error, and its result.
 */
#pragma once
#include "adapt/ladder.h"
#include "adapt/solution.h"
#include "output/history.h"
#include "run/problem.h"

/* The length of the solution's path against the time, at evenly spaced steps. */
enum { PATH_POINTS = 512 };
typedef struct {
  double time[PATH_POINTS], length[PATH_POINTS];
  int count;
  int64_t steps; /* so far */
  int thinnings; /* each of which has doubled the steps between two points */
  double total;
} Path;

typedef struct Trial {
  bool is_dry; /* it shows nothing and writes nothing */
  /* Called, collectively, once the run has finished and before its summary. Returns its error. */
  PetscErrorCode (*judge)(struct Trial *trial, double *estimate);
  void *context;
  double planned_work; /* 0 if there is no limit */

  /* These are set by then, but for the difference. */
  bool is_judged;
  Outcome outcome;
  Solution solution; /* the caller destroys it */
  int species;
  double least_norms[MAX_SPECIES]; /* below which a species of a system counts as extinct */

  /* Of the estimates of the error of each step. See dg/resolution.h for the lag. */
  double total[MAX_SPECIES], lag[MAX_SPECIES], largest_mass[MAX_SPECIES];
  double lag_in_motion[MAX_SPECIES]; /* without the errors of rounding */
  Path path;
  int64_t attempts;
} Trial;

void trial_note_step(Trial *trial, const Stepper *stepper);
/* Whether the run has taken far more work than was planned. It is then given up. */
bool trial_is_overdue(const Trial *trial);
/* Collective, for a run that has finished. A steady state has no error in time. */
PetscErrorCode trial_conclude(Trial *trial, const Problem *problem, const History *history,
                              int64_t newton_steps, double *estimate);
