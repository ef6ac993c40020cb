/* What follows the time loop: Newton's method, a continuation, and the eigenvalues. All calls that
 * return a code are collective. */
#pragma once
#include "run/recorder.h"
#include "run/run.h"
#include "run/variant.h"
#include "steady/continuation.h"

typedef struct {
  Recorder *recorder; /* it follows the problem that holds the latest state */
  Observer *observer;
  const Settings *settings; /* NULL in a zeroed SteadyRun, which has nothing to do */
  Variants variants;
  Setting setting;
  bool has_slepc, found_slepc_running;

  bool has_solved; /* or at least tried */
  int64_t newton_steps;
  double residual;
  Ending interruption;

  Continuation *continuation; /* NULL until it has begun */
  Text branches;              /* the content of branch.csv */
  double shown_clock;
  Text members; /* of the summary */
} SteadyRun;

/* Refuses what it cannot do, and takes up the continuation of a checkpoint. The recorder's problem
 * must hold its state. It cannot be moved. */
PetscErrorCode steady_run_create(Recorder *recorder, Observer *observer, const char *checkpoint,
                                 SteadyRun *run);
PetscErrorCode steady_run_destroy(SteadyRun *run);

/* Goes on from a time loop that has ended like this, and says how it ends itself. */
PetscErrorCode steady_run_solve(SteadyRun *run, Ending *ending);
/* Finds the eigenvalues of the last state if the run has got there, and fills in `members`. It
 * spoils the stepper for a checkpoint. */
PetscErrorCode steady_run_conclude(SteadyRun *run, Ending ending);

/* Shared by steady_run.c, continued_run.c and modes_run.c. */
static inline MPI_Comm steady_run_comm(const SteadyRun *run) {
  return run->variants.original->mesh.comm;
}
bool steady_run_wants_stop(void *run);
/* Makes this the run's latest state, and measures it. With `is_result` its mesh is judged. */
PetscErrorCode steady_run_adopt(SteadyRun *run, const Equation *equation, const double *state,
                                bool is_result);
PetscErrorCode steady_run_find_modes(SteadyRun *run, bool is_steady);
PetscErrorCode continued_run_prepare(SteadyRun *run, const char *checkpoint);
PetscErrorCode continued_run_follow(SteadyRun *run, Vec start, Ending *ending);
