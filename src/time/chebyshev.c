/* The Runge-Kutta-Chebyshev method of second order (Sommeijer, Shampine and Verwer). Its stability
 * polynomial is a_s + b_s T_s(w0 + w1 z), so s stages reach about 0.6 s^2 / stiffness. In
 * increments d_j = Y_j - Y, with F the slope at Y,
 *
 *   d_1 = b_1 w1 dt F,
 *   d_j = mu_j d_{j-1} + nu_j d_{j-2} + mu_j (w1 / w0) dt (L(Y_{j-1}) - a_{j-1} F). */
#include "base/memory.h"
#include "time/cost.h"

/* Rounding errors grow with the square of the stages. */
enum { FEWEST_STAGES = 2, MOST_STAGES = 200 };

/* w0 = 1 + DAMPING / s^2. The customary 2/13 leaves 95% of each stiff mode after a step. This costs
 * a few per cent more stages and leaves 75%, so that the ripple of a cell that has changed its flux
 * dies soon. */
static const double DAMPING = 1;

typedef struct {
  int stages;
  double w0, w1;
  double b[MOST_STAGES + 1], a[MOST_STAGES + 1], time[MOST_STAGES + 1];
} Recurrence;

/* T_j(w0) = cosh(j angle), with its first two derivatives. */
static void chebyshev(int j, double w0, double values[3]) {
  const double angle = acosh(w0), root = sinh(angle);
  values[0] = cosh(j * angle);
  values[1] = j * sinh(j * angle) / root;
  values[2] = (j * j * values[0] - w0 * values[1]) / (root * root);
}

/* The largest stable dt * stiffness, which is (1 + w0) / w1. */
static double reach(int stages) {
  const double w0 = 1 + DAMPING / (stages * stages);
  double values[3];
  chebyshev(stages, w0, values);
  return (1 + w0) * values[2] / values[1];
}

static double stiffness_of(const Stepper *stepper) {
  return stepper->controller.stiffness_margin * stepper->progress.stiffness;
}

static int stage_count(const Stepper *stepper, double dt) {
  static const double UNDAMPED_REACH = 2.0 / 3; /* per square of the stages; none reaches further */
  const double needed = dt * stiffness_of(stepper);
  int stages = (int)fmin(MOST_STAGES, fmax(FEWEST_STAGES, sqrt(needed / UNDAMPED_REACH)));
  while (stages < MOST_STAGES && reach(stages) < needed) stages++;
  return stages;
}

/* By the recurrence of the T_j, so that the stages are consistent to rounding. */
static void find_coefficients(int stages, Recurrence *c) {
  const double w0 = 1 + DAMPING / (stages * stages);
  double value[MOST_STAGES + 1] = {1, w0}, slope[MOST_STAGES + 1] = {0, 1},
                             bend[MOST_STAGES + 1] = {0, 0};
  for (int j = 2; j <= stages; j++) {
    value[j] = 2 * w0 * value[j - 1] - value[j - 2];
    slope[j] = 2 * w0 * slope[j - 1] - slope[j - 2] + 2 * value[j - 1];
    bend[j] = 2 * w0 * bend[j - 1] - bend[j - 2] + 4 * slope[j - 1];
  }
  c->stages = stages;
  c->w0 = w0;
  c->w1 = slope[stages] / bend[stages];
  for (int j = 0; j <= stages; j++) {
    const int m = max_int(j, 2);
    c->b[j] = bend[m] / (slope[m] * slope[m]);
    c->a[j] = 1 - c->b[j] * value[j];
    c->time[j] = c->b[j] * c->w1 * slope[j];
  }
}

static Stage recurrence(const Recurrence *c, int j, double dt) {
  const double mu = 2 * c->b[j] * c->w0 / c->b[j - 1], weight = mu * c->w1 / c->w0 * dt;
  return (Stage){.in_weight = mu,
                 .older_weight = -c->b[j] / c->b[j - 2],
                 .slope_weight = -c->a[j - 1] * weight,
                 .dt = weight};
}

static PetscErrorCode attempt_chebyshev(Stepper *stepper, Attempt *attempt) {
  const Operator *const op = stepper->op;
  Recurrence c = {0};
  find_coefficients(stage_count(stepper, attempt->dt), &c);
  /* Y_j replaces Y_{j-2}, and the last one has to be `next`. */
  double *const buffers[2] = {stepper->next, stepper->work[0]};
  const Combination first = {2, {1, c.time[1] * attempt->dt}, {stepper->state, stepper->slope}};
  double *const first_stage = c.stages % 2 ? buffers[0] : buffers[1];
  op->kernels->combine(&op->plan, &first, first_stage);
  op->kernels->reset_strays(&op->plan, stepper->state, first_stage);
  for (int j = 2; j <= c.stages; j++) {
    Stage stage = recurrence(&c, j, attempt->dt);
    stage.in = buffers[(c.stages - j + 1) % 2];
    stage.out = buffers[(c.stages - j) % 2];
    stage.older = j > 2 ? stage.out : stepper->state;
    stage.slope = stepper->slope;
    stage.potential = potential_extrapolate(&stepper->potential,
                                            stepper->progress.time + c.time[j - 1] * attempt->dt);
    PetscCall(attempt_stage(stepper, attempt, c.time[j - 1], stage));
  }
  /* The true error is 2/3 of the defect with two stages, and 4/9 with many. */
  attempt->estimate = trapezoidal_defect(stepper, attempt, 0.6);
  return PETSC_SUCCESS;
}

static double stable_dt(const Stepper *stepper) {
  return reach(MOST_STAGES) / stiffness_of(stepper);
}

static double cost(const Stepper *stepper, double dt) {
  return explicit_step_cost(stepper, stage_count(stepper, dt));
}

const Method CHEBYSHEV = {"RKC", 2, 0.1, 1, false, attempt_chebyshev, stable_dt, cost};
