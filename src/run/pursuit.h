/* Follows the solution from step to step: it stops at -stop_at_max, notes the growth of the peak,
 * and moves the mesh under -adapt. */
#pragma once
#include "adapt/standing.h"
#include "output/history.h"
#include "run/moving_mesh.h"

typedef struct {
  Problem *problem;
  History *history;
  Adaptation adaptation;
  double peak, earlier_peak; /* of all species, now and before the last step */
  double *earlier;           /* the state before the last step; NULL if nothing needs it */
} Pursuit;

/* All that return a code are collective. The stepper must be ready for its next step. */
PetscErrorCode pursuit_create(Problem *problem, History *history, Pursuit *pursuit);
void pursuit_destroy(Pursuit *pursuit);

/* stepper_advance, but the step ends where the peak reaches -stop_at_max. */
PetscErrorCode pursuit_advance(Pursuit *pursuit, double target);
bool pursuit_has_reached_max(const Pursuit *pursuit);
/* Whether the peak has grown enough for a row of the history. */
bool pursuit_wants_row(const Pursuit *pursuit);

/* After a step, moves the mesh if that is due. */
PetscErrorCode pursuit_move_mesh(Pursuit *pursuit);
/* Moves it for a steady state, if that is better. */
PetscErrorCode pursuit_fit_mesh(Pursuit *pursuit, bool *has_moved);
