/* The dgflow program: the library, with signals and an exit status. */
#include <dgflow/dgflow.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

static Dgflow *running;

static void request_stop(int signal_number) {
  (void)signal_number;
  dgflow_request_stop(running);
}

/* A second Ctrl-C ends the program at once. A full file or a closed pipe shows as a failed write.
 */
static void handle_signals(void) {
  struct sigaction action = {.sa_handler = request_stop, .sa_flags = SA_RESTART};
  sigaction(SIGUSR1, &action, NULL);
  sigaction(SIGTERM, &action, NULL);
  action.sa_flags |= SA_RESETHAND;
  sigaction(SIGINT, &action, NULL);
  signal(SIGXFSZ, SIG_IGN);
  signal(SIGPIPE, SIG_IGN);
}

/* Started without a launcher, Open MPI would spend longer on a daemon and on probing networks than
 * many runs take. */
static void shorten_lone_start(void) {
  if (getenv("OMPI_COMM_WORLD_SIZE") || getenv("PMIX_RANK") || getenv("PMI_RANK")) return;
  if (getenv("SLURM_STEP_ID")) return;
  setenv("OMPI_MCA_ess_singleton_isolated", "1", 0);
  /* All lone processes would share one such folder, and remove it from under each other. */
  setenv("OMPI_MCA_orte_create_session_dirs", "0", 0);
  setenv("OMPI_MCA_pml", "ob1", 0);
  setenv("OMPI_MCA_btl", "self", 0);
}

int main(int argc, char **argv) {
  running = dgflow_create(MPI_COMM_WORLD);
  handle_signals();
  shorten_lone_start();
  MPI_Init(&argc, &argv);
  dgflow_add_arguments(running, argc - 1, (const char *const *)argv + 1);
  const DgflowStatus status = dgflow_solve(running);
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  if (status != DGFLOW_OK && rank == 0)
    fprintf(stderr, "dgflow: error: %s\n", dgflow_message(running));
  MPI_Finalize();
  return status; /* `running` stays, for a signal may still come */
}
