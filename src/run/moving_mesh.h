/* Moves the mesh of a problem, by building its objects anew on other faces. */
#pragma once
#include "adapt/adapt.h"
#include "run/problem.h"

/* Collective. problem_create for a new run under -adapt, on faces that suit the initial data. */
PetscErrorCode problem_create_adapted(MPI_Comm comm, Settings *settings, Problem *problem);

/* Collective. Moves a problem between two steps. If it cannot be built on these faces it stays as
 * it is, and `refusal` says why. */
PetscErrorCode problem_move(Problem *problem, const Faces *faces, Message *refusal);

/* Collective. Refuses what -adapt and -stop_at_max cannot work with. */
PetscErrorCode require_movable(const Problem *problem);
