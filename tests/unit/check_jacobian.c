/* Compares the Jacobian of the problem that its options describe with central differences of the
 * scheme, about the initial data, in a seeded random direction. Prints the relative gap in the L1
 * norm for each species, and the number of rough cells, as JSON. */
#include "implicit/jacobian.h"
#include "run/petsc_options.h"
#include "run/problem.h"
#include "run/request.h"

/* Relative to the room that each node has within its bounds. */
static const double DIFFERENCE = 1e-5;
/* The data are roughened by this share, so that no flux sits on the kink of an absolute value. */
static const double NOISE = 0.05;

static double room(const Stepper *stepper, double rho) {
  return fmin(rho, stepper->op->model->upper_bound - rho);
}

static PetscErrorCode rate_at(Stepper *stepper, const double *direction, double distance,
                              double *rate) {
  const double *potential;
  for (size_t n = 0; n < stepper->op->size; n++)
    stepper->next[n] = stepper->state[n] + distance * direction[n];
  PetscCall(potential_try(&stepper->potential, stepper->next, &potential));
  return operator_rate(stepper->op, stepper->progress.time, stepper->next, potential, rate);
}

static PetscErrorCode multiply(Stepper *stepper, const double *direction, double *product) {
  Jacobian jacobian;
  Vec in, out;
  PetscCall(jacobian_create(stepper->op, &stepper->potential, &jacobian));
  PetscCall(
      jacobian_assemble(&jacobian, stepper->progress.time, stepper->state, stepper->potential.now));
  PetscCall(unknowns_create_vector(&jacobian.unknowns, &in));
  PetscCall(VecDuplicate(in, &out));
  PetscCall(unknowns_from_state(&jacobian.unknowns, direction, in));
  PetscCall(jacobian_apply(&jacobian, in, out));
  PetscCall(unknowns_to_state(&jacobian.unknowns, out, product));
  PetscCall(VecDestroy(&in));
  PetscCall(VecDestroy(&out));
  return jacobian_destroy(&jacobian);
}

static PetscErrorCode print_gaps(const Stepper *stepper, const double *product,
                                 const ErrorEstimate *gap) {
  const Operator *const op = stepper->op;
  const bool prints = is_first_rank(op->mesh->comm);
  if (prints) printf("{\"rough\": %g, \"gaps\": [", stepper->latest.sum.cells.rough_cells);
  for (int a = 0; a < op->model->count; a++) {
    double norms[2] = {
        op->kernels->norms(&op->plan, a, product, NULL, gap).error,
        op->kernels->norms(&op->plan, a, product, NULL, &(ErrorEstimate){0, {1, {1}, {product}}})
            .error};
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, norms, 2, MPI_DOUBLE, MPI_SUM, op->mesh->comm));
    if (prints) printf("%s\"%g\"", a ? ", " : "", norms[0] / norms[1]);
  }
  if (prints) puts("]}");
  return PETSC_SUCCESS;
}

static PetscErrorCode compare(Stepper *stepper) {
  const Operator *const op = stepper->op;
  double *const direction = operator_create_state(op), *const product = operator_create_state(op);
  srand48(1952);
  for (size_t n = 0; n < op->size; n++) {
    stepper->state[n] += NOISE * (drand48() - 0.5) * room(stepper, stepper->state[n]);
    direction[n] = (drand48() - 0.5) * room(stepper, stepper->state[n]);
  }
  PetscErrorCode code = stepper_start(stepper);
  if (!code) code = multiply(stepper, direction, product);
  if (!code) code = rate_at(stepper, direction, DIFFERENCE, stepper->work[0]);
  if (!code) code = rate_at(stepper, direction, -DIFFERENCE, stepper->work[1]);
  const ErrorEstimate gap = {0,
                             {3,
                              {0.5 / DIFFERENCE, -0.5 / DIFFERENCE, -1},
                              {stepper->work[0], stepper->work[1], product}}};
  if (!code) code = print_gaps(stepper, product, &gap);
  free(direction);
  free(product);
  return code;
}

int main(int argc, char **argv) {
  MPI_Init(&argc, &argv);
  Request request = {.comm = MPI_COMM_WORLD};
  Problem problem;
  Message why;
  if (!request_read(&request, argc - 1, (const char *const *)argv + 1, &why)) {
    fprintf(stderr, "%s\n", why.text);
    return 2;
  }
  PetscCall(petsc_start(request.comm, &request.options));
  PetscCall(request_settle(&request));
  PetscCall(problem_create(request.comm, &request.settings, NULL, &problem));
  PetscCall(convolution_set_up(&problem.convolution));
  PetscCall(compare(&problem.stepper));
  PetscCall(problem_destroy(&problem));
  request_destroy(&request);
  PetscCall(PetscFinalize());
  return MPI_Finalize();
}
