/* Compares the Jacobian of the problem that its options describe with central differences of the
 * scheme, about the initial data, in a seeded random direction. Prints the relative gap in the L1
 * norm for each species, and the number of rough cells, as JSON.
 *
 * With algebraic entries only the resolvent holds the whole Jacobian. It then has to find the
 * direction again from the differences, in every field and in the outflux too. */
#include "implicit/resolvent.h"
#include "request_main.h"
#include "run/problem.h"

#include <float.h>

/* Relative to the room that each node has within its bounds. */
static const double DIFFERENCE = 1e-5;
/* The data are roughened by this share, so that no flux sits on the kink of an absolute value. */
static const double NOISE = 0.05;

/* A field has the room 1. */
static double room(const Stepper *stepper, size_t n) {
  const Model *const model = stepper->op->model;
  const size_t size = stepper->op->mesh->layout.size;
  if (n >= model->count * size) return n < model_components(model) * size;
  double filling = model->bounds_sum ? 0 : stepper->state[n];
  for (int a = 0; model->bounds_sum && a < model->count; a++)
    filling += stepper->state[a * size + n % size];
  return fmin(stepper->state[n], model->upper_bound - filling);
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

/* Solves (shift - J) x = shift direction - differences, and leaves the direction without its
 * algebraic entries. The preconditioner lacks the cross terms, so they need a larger shift and no
 * restarts. */
static PetscErrorCode find_again(Stepper *stepper, double *direction, double *solution) {
  enum { MOST_ITERATIONS = 300 };
  const Operator *const op = stepper->op;
  const double shift = model_has_cross_mobility(op->model) ? 100 : 1;
  const Combination right_side = {3,
                                  {shift, -0.5 / DIFFERENCE, 0.5 / DIFFERENCE},
                                  {direction, stepper->work[0], stepper->work[1]}};
  Resolvent resolvent;
  bool converged;
  op->kernels->combine(&op->plan, &right_side, solution);
  PetscCall(resolvent_create(stepper->op, &stepper->potential, &resolvent));
  PetscCall(KSPGMRESSetRestart(resolvent.solver, MOST_ITERATIONS));
  PetscCall(KSPGMRESSetCGSRefinementType(resolvent.solver, KSP_GMRES_CGS_REFINE_ALWAYS));
  PetscCall(KSPSetTolerances(resolvent.solver, 1e-11, 0, PETSC_DEFAULT, MOST_ITERATIONS));
  PetscCall(resolvent_set(&resolvent, stepper->progress.time, stepper->state,
                          stepper->potential.now, stepper->progress.mass, shift));
  PetscCall(resolvent_solve(&resolvent, solution, &converged));
  PetscCheck(converged, PETSC_COMM_SELF, RUN_FAILED, "the solve did not converge");
  for (PetscInt n = 0; n < resolvent.jacobian.unknowns.count; n++)
    if (!resolvent.is_free[n]) direction[resolvent.jacobian.unknowns.place[n]] = 0;
  return resolvent_destroy(&resolvent);
}

/* The direction has no tail, so that of the solution is all error, or the rounding of the
 * differences. */
static PetscErrorCode print_outflux_gap(const Stepper *stepper, double *solution) {
  const Operator *const op = stepper->op;
  double sums[2] = {0, 0};
  for (int a = 0; a < op->model->count; a++)
    for (int side = 0; side < MAX_SIDES; side++) {
      double parts[3] = {state_tail(op, solution)[a].through[side],
                         state_tail(op, stepper->work[0])[a].through[side],
                         state_tail(op, stepper->work[1])[a].through[side]};
      PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, parts, 3, MPI_DOUBLE, MPI_SUM, op->mesh->comm));
      const double rounding = DBL_EPSILON * fabs(parts[1]) / DIFFERENCE;
      if (!(fabs(parts[0]) <= rounding)) sums[0] += fabs(parts[0]);
      sums[1] += fabs(parts[1] - parts[2]) / (2 * DIFFERENCE);
    }
  if (is_first_rank(op->mesh->comm) && sums[1] != 0) printf(", \"%g\"", sums[0] / sums[1]);
  return PETSC_SUCCESS;
}

static PetscErrorCode print_gaps(const Stepper *stepper, double *product,
                                 const ErrorEstimate *gap) {
  const Operator *const op = stepper->op;
  const bool prints = is_first_rank(op->mesh->comm);
  if (prints) printf("{\"rough\": %g, \"gaps\": [", stepper->latest.sum.cells.rough_cells);
  for (int a = 0; a < model_components(op->model); a++) {
    if (model_elliptic_fields(op->model) >> a & 1) continue;
    double norms[2] = {
        op->kernels->norms(&op->plan, a, product, NULL, gap).error,
        op->kernels->norms(&op->plan, a, product, NULL, &(ErrorEstimate){0, {1, {1}, {product}}})
            .error};
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, norms, 2, MPI_DOUBLE, MPI_SUM, op->mesh->comm));
    if (prints) printf("%s\"%g\"", a ? ", " : "", norms[0] / norms[1]);
  }
  if (op->extension) PetscCall(print_outflux_gap(stepper, product));
  if (prints) puts("]}");
  return PETSC_SUCCESS;
}

static PetscErrorCode compare(Stepper *stepper) {
  const Operator *const op = stepper->op;
  double *const direction = operator_create_state(op), *const product = operator_create_state(op);
  srand48(1952);
  for (size_t n = 0; n < op->size; n++) {
    stepper->state[n] += NOISE * (drand48() - 0.5) * room(stepper, n);
    direction[n] = (drand48() - 0.5) * room(stepper, n);
  }
  PetscErrorCode code = stepper_start(stepper);
  if (!code && !op->extension) code = multiply(stepper, direction, product);
  if (!code) code = rate_at(stepper, direction, DIFFERENCE, stepper->work[0]);
  if (!code) code = rate_at(stepper, direction, -DIFFERENCE, stepper->work[1]);
  const ErrorEstimate gap = {0,
                             {3,
                              {0.5 / DIFFERENCE, -0.5 / DIFFERENCE, -1},
                              {stepper->work[0], stepper->work[1], product}}};
  const ErrorEstimate distance = {0, {2, {1, -1}, {product, direction}}};
  if (!code && op->extension) code = find_again(stepper, direction, product);
  if (!code) code = print_gaps(stepper, product, op->extension ? &distance : &gap);
  free(direction);
  free(product);
  return code;
}

static PetscErrorCode check_problem(Request *request) {
  Problem problem;
  PetscCall(problem_create(request->comm, &request->settings, NULL, &problem));
  PetscCall(convolution_set_up(&problem.convolution));
  PetscCall(compare(&problem.stepper));
  return problem_destroy(&problem);
}

int main(int argc, char **argv) {
  return request_main(argc, argv, MPI_COMM_WORLD, check_problem);
}
