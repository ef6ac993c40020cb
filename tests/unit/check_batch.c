/* Solves one problem for each line of its input, whose words are separated by tabs. Starting MPI
 * and PETSc takes longer than a small run, so tests with many runs do it once. After each run it
 * prints "done", the status and the message on a line of their own. */
#include <dgflow/dgflow.h>
#include <petscsys.h>
#include <stdio.h>

int main(int argc, char **argv) {
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  char *line = NULL;
  for (size_t capacity = 0; getline(&line, &capacity, stdin) > 0;) {
    Dgflow *const flow = dgflow_create(MPI_COMM_WORLD);
    line[strcspn(line, "\n")] = '\0';
    for (char *rest = line; rest;)
      dgflow_add_arguments(flow, 1, (const char *[]){strsep(&rest, "\t")});
    const DgflowStatus status = dgflow_solve(flow);
    printf("done %d %s\n", (int)status, dgflow_message(flow));
    fflush(stdout);
    dgflow_destroy(flow);
  }
  free(line);
  return PetscFinalize();
}
