#include "time/stepper.h"

#include "base/memory.h"
#include "base/simd.h"
#include "dg/extension_check.h"
#include "time/controller.h"
#include "time/petsc_types.h"
#include "time/rosenbrock.h"

#include <petsc/private/tsimpl.h>

static const char *const OWN_TYPES[] = {"fixed", "cfl", "auto", "implicit"};

static PetscErrorCode read_ts_type(TimeSettings *settings) {
  static const char *const explicit_types[] = {TSEULER, TSRK, TSSSP, TSGLEE};
  char type[64];
  PetscBool is_given;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-ts_type", type, sizeof type, &is_given));
  if (!is_given) return PETSC_SUCCESS;
  settings->stepping = STEPPING_PETSC_IMPLICIT;
  for (int n = 0; n < LENGTH(explicit_types); n++)
    if (!strcmp(type, explicit_types[n])) settings->stepping = STEPPING_PETSC_EXPLICIT;
  for (int n = 0; n < LENGTH(OWN_TYPES); n++)
    if (!strcmp(type, OWN_TYPES[n])) settings->stepping = (Stepping)n;
  return PETSC_SUCCESS;
}

PetscErrorCode stepping_settle(TimeSettings *settings, LimiterKind limiter, const Model *model) {
  const char *const extension = model_extension(model);
  PetscCall(read_ts_type(settings));
  REQUIRE_INPUT(!extension || (int)settings->stepping < LENGTH(OWN_TYPES),
                "PETSc's own -ts_type values cannot step a model with %s. Leave it out, or use "
                "-stepping implicit.",
                extension);
  REQUIRE_INPUT(!extension || limiter != LIMITER_EVERYWHERE,
                "-limiter everywhere is part of the paper's scheme, which cannot go with %s. Leave "
                "it out.",
                extension);
  REQUIRE_INPUT(limiter != LIMITER_EVERYWHERE || settings->stepping != STEPPING_IMPLICIT,
                "-limiter everywhere acts on every explicit stage, so it cannot go with -stepping "
                "implicit. Leave one of the two out.");
  if (limiter == LIMITER_EVERYWHERE && settings->stepping == STEPPING_AUTO)
    settings->stepping = STEPPING_CFL;
  settings->is_hybrid = extension || settings->stepping == STEPPING_AUTO ||
                        settings->stepping == STEPPING_IMPLICIT ||
                        settings->stepping == STEPPING_PETSC_IMPLICIT;
  return PETSC_SUCCESS;
}

static PetscErrorCode take_step(TS ts) {
  Stepper *stepper;
  bool taken;
  PetscCall(TSGetApplicationContext(ts, (void *)&stepper));
  PetscCall((stepper->settings.stepping == STEPPING_FIXED ? step_fixed : step_controlled)(stepper,
                                                                                          &taken));
  if (!taken) return TSSetConvergedReason(ts, TS_DIVERGED_STEP_REJECTED);
  return TSSetTime(ts, stepper->progress.time);
}

static PetscErrorCode create_type(TS ts) {
  ts->ops->step = take_step;
  return PETSC_SUCCESS;
}

/* Every rank has the same options, so PETSc's refusal of one is ordinary bad input. */
static PetscErrorCode apply_options(TS ts) {
  Message why = {0};
  PetscCall(capture_failures(&why));
  const PetscErrorCode code = TSSetFromOptions(ts);
  PetscCall(PetscPopErrorHandler());
  REQUIRE_INPUT(!code, "PETSc refuses one of the -ts_ options: %s. Correct it or leave it out.",
                why.text);
  return TSViewFromOptions(ts, NULL, "-ts_view");
}

static PetscErrorCode create_ts(Stepper *stepper) {
  MPI_Comm comm = stepper->op->mesh->comm;
  for (int n = 0; n < LENGTH(OWN_TYPES); n++) PetscCall(TSRegister(OWN_TYPES[n], create_type));
  PetscCall(VecCreateMPIWithArray(comm, 1, (PetscInt)stepper->op->size, PETSC_DECIDE, NULL,
                                  &stepper->solution));
  PetscCall(VecPlaceArray(stepper->solution, stepper->state));
  PetscCall(TSCreate(comm, &stepper->ts));
  TS ts = stepper->ts;
  PetscCall(TSSetApplicationContext(ts, stepper));
  PetscCall(TSSetMaxTime(ts, stepper->settings.end));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_STEPOVER));
  PetscCall(TSSetErrorIfStepFails(ts, PETSC_FALSE));
  if ((int)stepper->settings.stepping >= LENGTH(OWN_TYPES)) {
    PetscCall(petsc_type_create(stepper));
  } else {
    PetscCall(TSSetSolution(ts, stepper->solution));
    PetscCall(TSSetType(ts, OWN_TYPES[stepper->settings.stepping]));
  }
  return apply_options(ts);
}

static PetscErrorCode evaluate_dt(Stepper *stepper) {
  const Operator *const op = stepper->op;
  if (stepper->settings.dt != EXPR_ZERO) {
    const double h = mesh_smallest_width(op->mesh);
    Program *const program = program_create(op->model->pool, 1, &stepper->settings.dt);
    stepper->given_dt = program_value(program, (double[VAR_COUNT]){h});
    program_destroy(program);
    REQUIRE_INPUT(
        isfinite(stepper->given_dt) &&
            stepper->given_dt > 1e-13 * (stepper->settings.end - stepper->settings.start),
        "-dt must be positive and reach -t_end within 10^13 steps, but is %.6g at h = %.6g. "
        "Correct it.",
        stepper->given_dt, h);
  }
  REQUIRE_INPUT(stepper->given_dt > 0 || stepper->settings.stepping != STEPPING_FIXED,
                "fixed stepping needs a step. Give one, such as -dt \"0.001*h^2\".");
  return PETSC_SUCCESS;
}

PetscErrorCode stepper_create(Operator *op, Convolution *convolution, const double *confinement,
                              const TimeSettings *settings, double *state, Stepper *stepper) {
  const Box domain = operator_domain(op);
  *stepper = (Stepper){.op = op,
                       .events = events_create(op->model, &domain),
                       .settings = *settings,
                       .state = state,
                       .next = operator_create_state(op),
                       .work = {operator_create_state(op), operator_create_state(op)},
                       .progress = {.time = settings->start}};
  if (op->is_hybrid) {
    stepper->slope = operator_create_state(op);
    stepper->next_slope = operator_create_state(op);
  }
  PetscCall(reduction_create(op->mesh->comm, &stepper->reduction));
  const bool is_extrapolated = op->is_hybrid && settings->stepping <= STEPPING_AUTO;
  PetscCall(potential_create(op, convolution, confinement, is_extrapolated, &stepper->potential));
  PetscCall(create_ts(stepper));
  return evaluate_dt(stepper);
}

PetscErrorCode stepper_destroy(Stepper *stepper) {
  if (!stepper->op) return PETSC_SUCCESS;
  double *const arrays[] = {stepper->state,   stepper->next,  stepper->work[0],
                            stepper->work[1], stepper->slope, stepper->next_slope};
  for (int n = 0; n < LENGTH(arrays); n++) free(arrays[n]);
  events_destroy(stepper->events);
  potential_destroy(&stepper->potential);
  PetscCall(TSDestroy(&stepper->ts));
  PetscCall(rosenbrock_destroy(stepper->rosenbrock));
  PetscCall(petsc_type_destroy(stepper->petsc_type));
  PetscCall(VecDestroy(&stepper->solution));
  return reduction_destroy(&stepper->reduction);
}

static PetscErrorCode find_potential(Stepper *stepper) {
  const double *unused;
  PetscCall(potential_try(&stepper->potential, stepper->state, &unused));
  potential_accept(&stepper->potential, stepper->progress.time, 0);
  return PETSC_SUCCESS;
}

/* A step of length 0 measures the mass, the slope and the step bounds, and finds the rough cells.
 */
static PetscErrorCode measure_state(Stepper *stepper) {
  Attempt attempt = {.end_time = stepper->progress.time, .latest_time = INFINITY};
  if (stepper->op->is_hybrid) {
    memset(stepper->slope, 0, stepper->op->size * sizeof(double));
  } else {
    attempt.measured = 1;
    PetscCall(find_potential(stepper));
    PetscCall(ssp_attempt(stepper, 1, &attempt));
  }
  memcpy(stepper->next, stepper->state, stepper->op->size * sizeof(double));
  PetscCall(attempt_finish(stepper, &attempt));
  return attempt_accept(stepper, &attempt);
}

/* The hybrid scheme measures twice, because the slope is right only once the rough cells are known.
 * None of this counts as work, but for the one convolution that the first step needs. */
PetscErrorCode stepper_start(Stepper *stepper) {
  Convolution *const convolution = stepper->potential.convolution;
  const int64_t evaluations = stepper->op->evaluations, convolutions = convolution->evaluations;
  stepper->controller = (Controller){.switch_time = stepper->progress.time};
  for (int n = 0; n <= stepper->op->is_hybrid; n++) PetscCall(measure_state(stepper));
  stepper->op->evaluations = evaluations;
  convolution->evaluations =
      convolutions + (stepper->potential.varies && stepper->progress.steps == 0);
  controller_start(stepper);
  return PETSC_SUCCESS;
}

/* What is computed again here was counted before the checkpoint. */
PetscErrorCode stepper_resume(Stepper *stepper) {
  Operator *const op = stepper->op;
  Potential *const potential = &stepper->potential;
  const int64_t evaluations = op->evaluations, convolutions = potential->convolution->evaluations;
  const double time = stepper->progress.time;
  PetscCall(find_potential(stepper));
  for (int n = 0; n < POTENTIAL_MEMORY && potential->past[n]; n++)
    PetscCall(potential_fill_ghosts(potential, potential->past[n]));
  if (op->is_hybrid) PetscCall(operator_set_rough_cells(op, stepper->work[0]));
  if (op->is_hybrid && stepper->controller.has_slope)
    PetscCall(operator_rate(op, fmax(time, stepper->controller.switch_time), stepper->state,
                            potential->now, stepper->slope));
  op->evaluations = evaluations;
  potential->convolution->evaluations = convolutions;
  return PETSC_SUCCESS;
}

/* Brings the TS up to date with the stepper. */
static PetscErrorCode inform_ts(const Stepper *stepper) {
  const Progress *const progress = &stepper->progress;
  PetscCall(VecResetArray(stepper->solution));
  PetscCall(VecPlaceArray(stepper->solution, stepper->state));
  PetscCall(TSSetStepNumber(stepper->ts, (PetscInt)(progress->steps % PETSC_INT_MAX)));
  PetscCall(TSSetTimeStep(stepper->ts, progress->last_dt));
  return TSSetTime(stepper->ts, progress->time);
}

static PetscErrorCode step(Stepper *stepper, bool *taken) {
  TSConvergedReason reason;
  PetscCall(inform_ts(stepper));
  if (stepper->petsc_type) return step_petsc_type(stepper, taken);
  PetscCall(TSStep(stepper->ts));
  PetscCall(TSGetConvergedReason(stepper->ts, &reason));
  *taken = reason >= 0;
  return PETSC_SUCCESS;
}

PetscErrorCode stepper_advance(Stepper *stepper, double target) {
  bool taken = false;
  stepper->target = target;
  const unsigned saved = simd_flush_subnormals();
  const PetscErrorCode code = step(stepper, &taken);
  simd_restore_subnormals(saved);
  PetscCall(code);
  const double time = fmax(stepper->progress.time, stepper->controller.switch_time);
  PetscCall(extension_check(stepper->op, time, stepper->state, false, RUN_FAILED));
  if (taken) return PETSC_SUCCESS;
  PetscCall(fail_together(stepper->op->mesh->comm, RUN_FAILED, &stepper->failure));
  SETERRQ(PETSC_COMM_SELF, RUN_FAILED,
          "at t = %.10g the step fell to %.2g: the solution blows up or is too stiff there. Choose "
          "an earlier -t_end, a peak to stop at with -stop_at_max, or a larger -tolerance.",
          stepper->progress.time, stepper->controller.accurate_dt);
}

PetscErrorCode stepper_monitor(Stepper *stepper) {
  if (!stepper->ts->numbermonitors) return PETSC_SUCCESS;
  PetscCall(inform_ts(stepper));
  return TSMonitor(stepper->ts, stepper->ts->steps, stepper->progress.time, stepper->solution);
}

bool stepper_is_out_of_steps(const Stepper *stepper) {
  return stepper->ts->max_steps != PETSC_INT_MAX &&
         stepper->progress.steps >= stepper->ts->max_steps;
}
