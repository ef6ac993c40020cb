/* -accuracy: chooses what the options leave open of the cells, the degree and the tolerance, and
 * estimates the error of the result. docs/adaptivity.md has the method. */
#pragma once
#include "run/refinement.h"

/* Collective. The request is settled. */
PetscErrorCode solve_to_accuracy(Request *request, Observer *observer, Launcher launch);
