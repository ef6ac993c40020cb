/* Long work before the first step shows its progress, and gives up on a signal or -max_wall_time.
 * The monitor is attached to the run's communicator, so any code that has a mesh can report. */
#pragma once
#include "base/failure.h"

#include <signal.h>

/* Raised on every rank alike when the set-up has been given up. It is no failure. */
#define SET_UP_STOPPED PETSC_ERR_SIG

typedef struct SetUpMonitor {
  const volatile sig_atomic_t *stop_requested;
  double deadline; /* in MPI_Wtime; INFINITY if there is none */
  bool is_first_rank, has_stopped;
  double start_clock, shown_clock;
  struct SetUpMonitor *outer; /* of a run that has started this one */
} SetUpMonitor;

void set_up_attach(MPI_Comm comm, const volatile sig_atomic_t *stop_requested,
                   SetUpMonitor *monitor);
void set_up_detach(MPI_Comm comm);
/* NULL outside a run, which the functions below accept. */
SetUpMonitor *set_up_monitor(MPI_Comm comm);

/* Not collective, and cheap enough to call for every cell. Reports that the part `done` of the task
 * is done, and returns false if the rest is to be skipped. The loop is then followed by
 * set_up_conclude. */
bool set_up_continues(SetUpMonitor *monitor, const char *task, double done);
/* Collective. Raises SET_UP_STOPPED if any rank has skipped work. */
PetscErrorCode set_up_conclude(MPI_Comm comm);
