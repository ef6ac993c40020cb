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
  double solve_seconds; /* in the time loops that have ended */
  struct Trial *trial;  /* NULL unless the run is one of those of -accuracy */
  Message why;          /* where capture_failures puts the messages */
} Observer;

/* Whether the run is to show nothing and write nothing. */
bool observer_is_dry(const Observer *observer);

/* Collective. Continues `checkpoint`, unless that is NULL. */
PetscErrorCode run_problem(Problem *problem, const char *checkpoint, Observer *observer);
