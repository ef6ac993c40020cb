/* RODAS, the Rosenbrock method of order 4 of Hairer and Wanner (Solving Ordinary Differential
 * Equations II, IV.7). With J the exact Jacobian at Y, each stage is one linear solve,
 *
 *   (1 / (gamma dt) - J) k_i = L(Y + sum a_ij k_j) + sum c_ij k_j / dt + d_i dt dL/dt,
 *
 * so there is no Newton iteration to fail next to vacuum. The last two stages start from solutions
 * of order 3, and k_6 is the error of the second. All of them damp stiff modes completely. */
#include "time/rosenbrock.h"

#include "base/memory.h"
#include "time/balance.h"
#include "time/cost.h"

enum { STAGES = 6 };

static const double GAMMA = 0.25;
static const double TIME[STAGES] = {0, 0.386, 0.21, 0.63, 1, 1};
static const double D[STAGES] = {0.25, -0.1043, 0.1035, -0.0362, 0, 0};
/* The last row gives the solution. */
static const double A[STAGES + 1][STAGES] = {
    {0},
    {1.544},
    {0.9466785280815826, 0.2557011698983284},
    {3.314825187068521, 2.896124015972201, 0.9986419139977817},
    {1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950},
    {1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950, 1},
    {1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950, 1, 1}};
static const double C[STAGES][STAGES] = {
    {0},
    {-5.6688},
    {-2.430093356833875, -0.2063599157091915},
    {-0.1073529058151375, -9.594562251023355, -20.47028614809616},
    {7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160},
    {8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136,
     -6.058818238834054}};

typedef struct Rosenbrock {
  Resolvent resolvent;
  double *k[STAGES];
} Rosenbrock;

/* A step may be wrong by 20 tolerances of its change, so the solves stay well below that. But W is
 * not in the preconditioner. Where it cancels the diffusion of a mode, the error exceeds the
 * residual by dt times the rate of that diffusion, which for a smooth mode is a small part of the
 * stiffness. */
static double solver_tolerance(const Stepper *stepper, double dt) {
  static const double SMOOTH_SHARE = 1e-4, LEAST = 1e-12;
  const double cancellation =
      stepper->potential.varies * SMOOTH_SHARE * dt * stepper->progress.stiffness;
  return fmax(LEAST, stepper->settings.tolerance / (1 + cancellation));
}

PetscErrorCode rosenbrock_resolvent(Stepper *stepper, double dt, Resolvent **resolvent) {
  if (!stepper->rosenbrock) {
    stepper->rosenbrock = allocate(1, sizeof(Rosenbrock));
    for (int i = 0; i < STAGES; i++) stepper->rosenbrock->k[i] = operator_create_state(stepper->op);
    PetscCall(resolvent_create(stepper->op, &stepper->potential, &stepper->rosenbrock->resolvent));
  }
  *resolvent = &stepper->rosenbrock->resolvent;
  return resolvent_set_tolerance(*resolvent, solver_tolerance(stepper, dt));
}

PetscErrorCode rosenbrock_destroy(Rosenbrock *rosenbrock) {
  if (!rosenbrock) return PETSC_SUCCESS;
  PetscCall(resolvent_destroy(&rosenbrock->resolvent));
  for (int i = 0; i < STAGES; i++) free(rosenbrock->k[i]);
  free(rosenbrock);
  return PETSC_SUCCESS;
}

double rosenbrock_bytes(const Model *model, int degree) {
  return sizeof(double) * STAGES + resolvent_bytes(model, degree);
}

/* dt dL/dt by a difference, or NULL if no formula holds the time. */
static PetscErrorCode find_time_derivative(Stepper *stepper, const Attempt *attempt,
                                           const double **result) {
  static const double FRACTION = 1e-5; /* balances the truncation against the rounding of t */
  Operator *const op = stepper->op;
  const double start = attempt_time(stepper, attempt, 0),
               later = attempt_time(stepper, attempt, FRACTION);
  double *const derivative = stepper->work[1];
  *result = NULL;
  if (!model_depends_on_time(op->model) || !(later > start)) return PETSC_SUCCESS;
  PetscCall(operator_rate(op, later, stepper->state, stepper->potential.now, derivative));
  const double factor = attempt->dt / (later - start);
  for (size_t n = 0; n < op->size; n++)
    derivative[n] = factor * (derivative[n] - stepper->slope[n]);
  *result = derivative;
  return PETSC_SUCCESS;
}

/* `first` plus the earlier stages with these weights. */
static Combination with_stages(const Stepper *stepper, const double *first, int count,
                               const double weights[], double factor) {
  Combination sum = {1 + count, {1}, {first}};
  for (int j = 0; j < count; j++) {
    sum.weight[1 + j] = factor * weights[j];
    sum.term[1 + j] = stepper->rosenbrock->k[j];
  }
  return sum;
}

/* Unless the walls do, nothing damps the mass, so a long step would gather the rounding errors and
 * the solver's there. For a species without a source they are taken out along the density. */
static PetscErrorCode remove_mass(const Stepper *stepper, double dt, double *k, bool *is_finite) {
  const Operator *const op = stepper->op;
  const size_t size = op->mesh->layout.size;
  struct {
    double mass;
    Outflux escaped, passing; /* in this stage, and in the whole step at its first rate */
  } sums[MAX_SPECIES] = {0};
  for (int a = 0; a < op->model->count; a++) {
    sums[a].mass = op->kernels->norms(&op->plan, a, k, NULL, NULL).mass;
    if (!op->extension) continue;
    const Outflux *const rate = &state_tail(op, stepper->slope)[a];
    sums[a].escaped = state_tail(op, k)[a];
    sums[a].passing.turnover = dt * rate->turnover;
    for (int side = 0; side < MAX_SIDES; side++)
      sums[a].passing.through[side] = dt * rate->through[side];
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums,
                             op->model->count * (int)(sizeof *sums / sizeof(double)), MPI_DOUBLE,
                             MPI_SUM, op->mesh->comm));
  *is_finite = true;
  for (int a = 0; a < op->model->count; a++) {
    double excess = 0;
    for (int side = 0; side < MAX_SIDES; side++) excess += sums[a].escaped.through[side];
    excess += sums[a].mass;
    *is_finite &= isfinite(excess) != 0;
    if (op->model->species[a].source != EXPR_ZERO || !(stepper->progress.mass[a] > 0)) continue;
    const double share = balance_share_of_density(stepper, a, &sums[a].passing, dt) * excess /
                         stepper->progress.mass[a];
    for (size_t n = a * size; n < (a + 1) * size; n++) k[n] -= share * stepper->state[n];
  }
  return PETSC_SUCCESS;
}

/* Puts Y + sum a_ij k_j into `next`. */
static void form_stage(const Stepper *stepper, int i) {
  const Operator *const op = stepper->op;
  const Combination sum = with_stages(stepper, stepper->state, i, A[i], 1);
  op->kernels->combine(&op->plan, &sum, stepper->next);
  op->kernels->reset_strays(&op->plan, stepper->state, stepper->next);
}

static PetscErrorCode solve_stage(Stepper *stepper, Attempt *attempt, int i,
                                  const double *time_derivative) {
  Operator *const op = stepper->op;
  double *const k = stepper->rosenbrock->k[i];
  const double *potential;
  bool converged, is_finite = false;
  if (i > 0) {
    PetscCall(potential_try(&stepper->potential, stepper->next, &potential));
    PetscCall(
        operator_rate(op, attempt_time(stepper, attempt, TIME[i]), stepper->next, potential, k));
  }
  Combination right_side = with_stages(stepper, i ? k : stepper->slope, i, C[i], 1 / attempt->dt);
  if (time_derivative && D[i] != 0) {
    right_side.weight[right_side.count] = D[i];
    right_side.term[right_side.count++] = time_derivative;
  }
  op->kernels->combine(&op->plan, &right_side, k);
  PetscCall(resolvent_solve(&stepper->rosenbrock->resolvent, k, &converged));
  PetscCall(remove_mass(stepper, attempt->dt, k, &is_finite));
  attempt->did_not_converge = !converged || !is_finite;
  /* A solve spreads a NaN everywhere. Without it, the slope at the end shows where it arose. */
  if (!is_finite) memset(k, 0, op->size * sizeof *k);
  return PETSC_SUCCESS;
}

/* The state to linearise about. A node that a sink is about to empty counts as empty, so that the
 * Jacobian holds the steep slope which will stop it there. */
static double *linearisation_point(const Stepper *stepper) {
  static const double ALMOST_EMPTY = 30; /* in widths of the sink's straight part */
  const Operator *const op = stepper->op;
  const size_t size = op->mesh->layout.size;
  double *point = stepper->state;
  for (int a = 0; a < op->model->count; a++) {
    const double least = ALMOST_EMPTY * op->vacuum.species[a].linear_source_below;
    if (least == 0) continue;
    if (point == stepper->state) point = memcpy(stepper->work[0], point, op->size * sizeof *point);
    for (size_t n = a * size; n < (a + 1) * size; n++)
      if (point[n] < least && stepper->slope[n] < 0)
        point[n] = fmin(point[n], least / ALMOST_EMPTY / 2);
  }
  return point;
}

static PetscErrorCode attempt_rosenbrock(Stepper *stepper, Attempt *attempt) {
  Resolvent *resolvent;
  const double *time_derivative;
  PetscCall(rosenbrock_resolvent(stepper, attempt->dt, &resolvent));
  PetscCall(find_time_derivative(stepper, attempt, &time_derivative));
  PetscCall(resolvent_set(resolvent, attempt_time(stepper, attempt, 0),
                          linearisation_point(stepper), stepper->potential.now,
                          stepper->progress.mass, 1 / (GAMMA * attempt->dt)));
  for (int i = 0; i < STAGES && !attempt->did_not_converge; i++) {
    PetscCall(solve_stage(stepper, attempt, i, time_derivative));
    form_stage(stepper, i + 1);
  }
  stepper->controller.iterations = (double)resolvent->iterations;
  attempt->estimate = (ErrorEstimate){0, {1, {1}, {stepper->rosenbrock->k[STAGES - 1]}}};
  return PETSC_SUCCESS;
}

static double stable_dt(const Stepper *stepper) {
  (void)stepper;
  return INFINITY;
}

static double cost(const Stepper *stepper, double dt) {
  (void)dt;
  return implicit_step_cost(stepper, STAGES);
}

const Method ROSENBROCK = {"RODAS", 3, 0.005, 10, true, attempt_rosenbrock, stable_dt, cost};
