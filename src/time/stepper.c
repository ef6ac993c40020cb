#include "time/stepper.h"

#include "time/control.h"

#include <petsc/private/tsimpl.h>

const char *stepping_name(Stepping stepping) {
  static const char *const names[] = {"fixed", "cfl", "auto", "PETSc's"};
  return names[stepping];
}

static PetscErrorCode take_step(TS ts) {
  static PetscErrorCode (*const steps[])(Stepper *, bool *) = {step_fixed, step_cfl, step_auto};
  Stepper *stepper;
  bool taken;
  PetscCall(TSGetApplicationContext(ts, (void *)&stepper));
  PetscCall(steps[stepper->settings.stepping](stepper, &taken));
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

/* -ts_type has the last word on the stepping. */
static PetscErrorCode create_ts(Stepper *stepper) {
  MPI_Comm comm = stepper->op->mesh->comm;
  for (Stepping own = STEPPING_FIXED; own < STEPPING_OTHER; own++)
    PetscCall(TSRegister(stepping_name(own), create_type));
  PetscCall(VecCreateMPIWithArray(comm, 1, (PetscInt)stepper->op->size, PETSC_DECIDE, NULL,
                                  &stepper->solution));
  PetscCall(VecPlaceArray(stepper->solution, stepper->state));
  PetscCall(TSCreate(comm, &stepper->ts));
  TS ts = stepper->ts;
  PetscCall(TSSetApplicationContext(ts, stepper));
  PetscCall(TSSetSolution(ts, stepper->solution));
  PetscCall(TSSetType(ts, stepping_name(stepper->settings.stepping)));
  PetscCall(TSSetMaxTime(ts, stepper->settings.end));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_STEPOVER));
  PetscCall(TSSetErrorIfStepFails(ts, PETSC_FALSE));
  PetscCall(TSSetTolerances(ts, 1e-3 * stepper->settings.tolerance, NULL,
                            stepper->settings.tolerance, NULL));
  PetscCall(apply_options(ts));
  TSType type;
  PetscCall(TSGetType(ts, &type));
  Stepping *const stepping = &stepper->settings.stepping;
  *stepping = STEPPING_FIXED;
  while (*stepping < STEPPING_OTHER && strcmp(type, stepping_name(*stepping)) != 0) ++*stepping;
  return *stepping == STEPPING_OTHER ? other_set_up(stepper) : PETSC_SUCCESS;
}

static PetscErrorCode evaluate_dt(Stepper *stepper) {
  const Operator *const op = stepper->op;
  if (stepper->settings.dt != EXPR_ZERO) {
    const double h = mesh_smallest_width(op->mesh);
    Program *const program = program_create(op->model->pool, 1, &stepper->settings.dt);
    stepper->given_dt = program_value(program, (double[VAR_COUNT]){h});
    program_destroy(program);
    REQUIRE_INPUT(isfinite(stepper->given_dt) &&
                      stepper->given_dt > 1e-13 * (stepper->settings.end - stepper->settings.start),
                  "-dt must be positive and reach -t_end within 10^13 steps, but is %g at h = %g. "
                  "Correct it.",
                  stepper->given_dt, h);
  }
  REQUIRE_INPUT(stepper->given_dt > 0 || stepper->settings.stepping != STEPPING_FIXED,
                "fixed stepping needs a step. Give one, such as -dt \"0.001*h^2\".");
  return PETSC_SUCCESS;
}

PetscErrorCode stepper_create(Operator *op, Convolution *convolution, const double *confinement,
                              const TimeSettings *settings, double *state, Stepper *stepper) {
  *stepper = (Stepper){.op = op, .settings = *settings, .state = state};
  PetscCall(tally_reduction_create(op->mesh->comm, &stepper->reduction));
  PetscCall(create_ts(stepper));
  PetscCall(evaluate_dt(stepper));
  stepper->next = operator_create_state(op);
  for (int n = 0; n < 2; n++) stepper->work[n] = operator_create_state(op);
  if (stepper->settings.stepping == STEPPING_AUTO) {
    stepper->slope = operator_create_state(op);
    stepper->next_slope = operator_create_state(op);
  }
  return potential_create(op, convolution, confinement, &stepper->potential);
}

PetscErrorCode stepper_destroy(Stepper *stepper) {
  if (!stepper->op) return PETSC_SUCCESS;
  double *const arrays[] = {stepper->state,   stepper->next,  stepper->work[0],
                            stepper->work[1], stepper->slope, stepper->next_slope};
  for (size_t n = 0; n < sizeof arrays / sizeof *arrays; n++) free(arrays[n]);
  potential_destroy(&stepper->potential);
  PetscCall(TSDestroy(&stepper->ts));
  PetscCall(VecDestroy(&stepper->solution));
  return tally_reduction_destroy(&stepper->reduction);
}

static PetscErrorCode refresh_potential(Stepper *stepper) {
  PotentialView view;
  PetscCall(potential_try(&stepper->potential, stepper->state, &view));
  potential_accept(&stepper->potential, stepper->progress.time);
  return PETSC_SUCCESS;
}

/* A step of length 0 measures the mass and the step bounds. */
PetscErrorCode stepper_start(Stepper *stepper) {
  Progress *const progress = &stepper->progress;
  const int64_t evaluations = stepper->op->evaluations;
  PetscCall(refresh_potential(stepper));
  Attempt attempt = {.measured = 1};
  PetscCall(ssp_attempt(stepper, 1, &attempt));
  PetscCall(attempt_finish(stepper, &attempt));
  stepper->op->evaluations = evaluations;
  memcpy(progress->mass, attempt.tally.sum.mass, sizeof progress->mass);
  progress->stiffness = attempt.tally.largest.stiffness;
  progress->positivity_rate = attempt.tally.largest.positivity_rate;
  const double span = stepper->settings.end - stepper->settings.start;
  progress->wanted_dt = progress->refresh_interval = fmin(1e-4 * span, bounded_dt(stepper, 2));
  progress->stiffness_margin = 1;
  progress->super_stepping = false;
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

PetscErrorCode stepper_advance(Stepper *stepper, double target) {
  bool taken;
  stepper->target = target;
  PetscCall(inform_ts(stepper));
  if (stepper->settings.stepping == STEPPING_OTHER)
    PetscCall(step_other(stepper, &taken));
  else {
    TSConvergedReason reason;
    PetscCall(TSStep(stepper->ts));
    PetscCall(TSGetConvergedReason(stepper->ts, &reason));
    taken = reason >= 0;
  }
  if (!taken) return fail_together(stepper->op->mesh->comm, RUN_FAILED, &stepper->failure);
  return stepper->settings.stepping == STEPPING_AUTO ? PETSC_SUCCESS : refresh_potential(stepper);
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
