/* A run through the library, with a pressure law in C and a monitor that ends the run once the peak
 * has halved.
 *
 *   mpicc example.c $(pkg-config --cflags --libs dgflow) -o example && mpirun -n 2 ./example */
#include <dgflow/dgflow.h>
#include <stdio.h>

static void pressure(int count, const double *rho, double *result, void *context) {
  const double stiffness = *(const double *)context;
  for (int i = 0; i < count; i++) result[i] = stiffness * rho[i] * rho[i];
}

static int has_halved(const Dgflow *flow, void *context) {
  double *const first_peak = context;
  if (dgflow_value(flow, "step") == 0) *first_peak = dgflow_value(flow, "max");
  return dgflow_value(flow, "max") < *first_peak / 2;
}

int main(int argc, char **argv) {
  double stiffness = 1.5, first_peak = 0;
  int rank;
  MPI_Init(&argc, &argv);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);

  Dgflow *const flow = dgflow_create(MPI_COMM_WORLD);
  dgflow_define_function(flow, "pressure", pressure, NULL, &stiffness);
  dgflow_set_monitor(flow, has_halved, &first_peak);
  dgflow_set_option(flow, "-domain", "-3,3");
  dgflow_set_option(flow, "-cells", "60");
  dgflow_set_option(flow, "-internal_potential", "pressure(rho)");
  dgflow_set_option(flow, "-initial", "max(1 - x^2, 0)");
  dgflow_set_option(flow, "-t_end", "5");
  dgflow_set_option(flow, "-output", "example.out");
  dgflow_add_arguments(flow, argc - 1, (const char *const *)argv + 1);

  const DgflowStatus status = dgflow_solve(flow);
  if (rank == 0 && status == DGFLOW_OK)
    printf("the peak is %g at t = %g\n", dgflow_value(flow, "max"), dgflow_value(flow, "time"));
  if (rank == 0 && status != DGFLOW_OK) fprintf(stderr, "%s\n", dgflow_message(flow));
  dgflow_destroy(flow);
  MPI_Finalize();
  return status;
}
