/* Runs a problem on the rungs of a ladder, and keeps the last result. */
#pragma once
#include "run/request.h"
#include "run/run.h"
#include "run/trial.h"

/* Builds a problem and runs it. The caller destroys the problem. */
typedef PetscErrorCode (*Launcher)(MPI_Comm comm, Settings *settings, const char *checkpoint,
                                   Observer *observer, Problem *problem);

typedef struct {
  Request *request;
  Observer *observer;
  Launcher launch;
  bool has_written;        /* the output folder holds a run of this search */
  Text gradings[MAX_AXES]; /* of the meshes that the search chooses; empty for those of the options
                            */
} Runner;

/* Collective. Runs the request on a rung. A reference starts from the initial data, and has no -dt.
 * The warnings are held back, for the trial's judge to release. One that is overdue raises
 * BAD_INPUT, and a dry one that is interrupted SET_UP_STOPPED. */
PetscErrorCode run_rung(Runner *runner, const Rung *rung, bool is_reference, Trial *trial);

/* "12 x 12 cells of degree 4, tolerance 1e-05" */
typedef struct {
  char text[120];
} RungName;
RungName rung_name(const Rung *rung, int dimension);

typedef struct {
  Runner *runner;
  bool is_reference;
  Ladder ladder;
  Rung last_rung; /* of the solution */
  Solution solution;
  Climb next;
  int failures;
  bool has_suggested_adapt;
  double clock; /* at the end of the last run */
} Refinement;

/* Starts on a coarse mesh. `degree` is 0 if it is to be chosen. With `keeps_cells` the degree rises
 * instead of the cells. */
Refinement refinement_create(Runner *runner, bool is_reference, double goal, int degree,
                             bool keeps_cells);
PetscErrorCode refinement_destroy(Refinement *refinement);

/* Collective. Takes over the result of a run on the present rung, and chooses the next. */
PetscErrorCode refinement_note(Refinement *refinement, Trial *trial);
/* Collective. A dry run on the present rung. If that fails, a finer one is tried a few times. The
 * ladder ends where it has to, even if it has no solution then. */
PetscErrorCode refinement_advance(Refinement *refinement);
