/* The time loop, from the first result file to the last. */
#pragma once
#include "output/history.h"
#include "run/problem.h"

#include <signal.h>

/* How the caller follows and stops a run. */
typedef struct {
  double start_clock; /* MPI_Wtime at the start of the program's work */
  volatile sig_atomic_t stop_requested;
  Record record;                 /* the latest row of the history */
  void (*on_row)(void *context); /* called on every rank */
  void *context;
  Message why; /* where capture_failures puts the messages */
} Observer;

/* Collective. Continues `checkpoint`, unless that is NULL. */
PetscErrorCode run_problem(Problem *problem, const char *checkpoint, Observer *observer);
