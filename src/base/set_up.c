#include "base/set_up.h"

#include "base/attachment.h"

/* A set-up that is over within this time shows nothing and is never given up, so that a run which
 * is stopped early still gets its checkpoint. */
static const double SHORT_SECONDS = 3;
/* Lines come at this part of the time so far, so that an hour's set-up does not flood the log. */
static const double LINE_PART = 0.25;

static int monitor_key = MPI_KEYVAL_INVALID;

SetUpMonitor *set_up_monitor(MPI_Comm comm) {
  return attachment_get(comm, &monitor_key);
}

void set_up_attach(MPI_Comm comm, const volatile sig_atomic_t *stop_requested,
                   SetUpMonitor *monitor) {
  const double clock = MPI_Wtime();
  *monitor = (SetUpMonitor){stop_requested, INFINITY, is_first_rank(comm), false,
                            clock,          clock,    set_up_monitor(comm)};
  attachment_set(comm, &monitor_key, monitor);
}

void set_up_detach(MPI_Comm comm) {
  attachment_set(comm, &monitor_key, set_up_monitor(comm)->outer);
}

bool set_up_continues(SetUpMonitor *monitor, const char *task, double done) {
  if (!monitor) return true;
  const double clock = MPI_Wtime(), elapsed = clock - monitor->start_clock;
  if (elapsed < SHORT_SECONDS) return true;
  if (monitor->is_first_rank && !monitor->has_stopped &&
      clock - monitor->shown_clock >= fmax(SHORT_SECONDS, LINE_PART * elapsed)) {
    printf("  %-19s %s: %.0f%% after %.0f s\n", "setting up", task, floor(100 * done), elapsed);
    fflush(stdout);
    monitor->shown_clock = clock;
  }
  monitor->has_stopped |= *monitor->stop_requested || clock >= monitor->deadline;
  return !monitor->has_stopped;
}

PetscErrorCode set_up_conclude(MPI_Comm comm) {
  const SetUpMonitor *const monitor = set_up_monitor(comm);
  int has_stopped = monitor && monitor->has_stopped;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &has_stopped, 1, MPI_INT, MPI_LOR, comm));
  PetscCheck(!has_stopped, PETSC_COMM_SELF, SET_UP_STOPPED, "the set-up was stopped");
  return PETSC_SUCCESS;
}
