/* PETSc's own TS types, chosen with -ts_type. They integrate the semi-discrete scheme, and the
 * limiter acts after whole steps, so they suit solutions that stay away from vacuum. */
#include "base/memory.h"
#include "time/control.h"

static PetscErrorCode right_hand_side(TS ts, PetscReal time, Vec state, Vec rate, void *context) {
  (void)ts;
  Stepper *const stepper = context;
  const double *values;
  Stage stage = {.in = stepper->work[0], .base = stepper->work[0], .as_slope = true};
  PetscCall(VecGetArrayRead(state, &values));
  memcpy(stage.in, values, stepper->op->size * sizeof *values);
  PetscCall(VecRestoreArrayRead(state, &values));
  PetscCall(potential_try(&stepper->potential, stage.in, &stage.potential));
  PetscCall(VecSet(rate, 0));
  PetscCall(VecGetArray(rate, &stage.out));
  PetscCall(operator_stage(stepper->op, time, stage, &(StageTally){0}));
  return VecRestoreArray(rate, &stage.out);
}

PetscErrorCode other_set_up(Stepper *stepper) {
  SNES solver;
  PetscCall(TSSetRHSFunction(stepper->ts, NULL, right_hand_side, stepper));
  PetscCall(TSGetSNES(stepper->ts, &solver));
  PetscCall(SNESSetUseMatrixFree(solver, PETSC_FALSE, PETSC_TRUE));
  return SNESSetFromOptions(solver);
}

/* Limits `next`, and tallies the mass which that made. */
static void limit(Stepper *stepper, Attempt *attempt) {
  const Operator *const op = stepper->op;
  for (int a = 0; a < op->model->count; a++) {
    double *const field = stepper->next + a * op->mesh->layout.size;
    const Survey survey = {.after = field, .before = field};
    const SurveyTally before = op->kernels->survey(&op->plan, &survey);
    attempt->local.not_finite |= !isfinite(before.mass);
    const bool is_within = before.least >= 0 && before.largest <= op->model->upper_bound;
    if (is_within && op->limiter.kind != LIMITER_EVERYWHERE) continue;
    limiter_apply(&op->limiter, field);
    attempt->local.repaired += fabs(op->kernels->survey(&op->plan, &survey).mass - before.mass);
  }
}

PetscErrorCode step_other(Stepper *stepper, bool *taken) {
  Progress *const progress = &stepper->progress;
  TS ts = stepper->ts;
  if (progress->steps == 0)
    progress->wanted_dt = stepper->given_dt > 0 ? stepper->given_dt : bounded_dt(stepper, 1) / 2;
  Attempt attempt = attempt_begin(stepper, progress->wanted_dt, false);
  PetscReal reached, proposed;
  TSConvergedReason reason;
  memcpy(stepper->next, stepper->state, stepper->op->size * sizeof(double));
  PetscCall(VecResetArray(stepper->solution));
  PetscCall(VecPlaceArray(stepper->solution, stepper->next));
  PetscCall(TSSetTimeStep(ts, attempt.dt));
  PetscCall(TSStep(ts));
  PetscCall(TSGetTime(ts, &reached));
  PetscCall(TSGetTimeStep(ts, &proposed));
  PetscCall(TSGetConvergedReason(ts, &reason));
  if (reached - progress->time < attempt.dt * (1 - 1e-9))
    attempt = (Attempt){.dt = reached - progress->time, .end_time = reached};
  if (!attempt.lands) progress->wanted_dt = proposed;
  limit(stepper, &attempt);
  PetscCall(attempt_finish(stepper, &attempt));
  const bool is_finite = attempt.tally.largest.not_finite == 0;
  *taken = reason >= 0 && is_finite &&
           attempt.tally.sum.repaired <= 1e-13 * sum_over_species(progress->mass);
  if (*taken)
    attempt_accept(stepper, &attempt);
  else
    message_set(&stepper->failure,
                "after t = %.10g the step of this -ts_type %s. Give a smaller -dt, or leave "
                "-ts_type out: dgflow's own steppers keep the density positive.",
                progress->time,
                reason < 0  ? "did not converge"
                : is_finite ? "made a cell mean negative"
                            : "gave NaN");
  return PETSC_SUCCESS;
}
