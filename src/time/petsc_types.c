#include "time/petsc_types.h"

#include "base/memory.h"
#include "implicit/jacobian.h"
#include "implicit/preconditioner.h"
#include "time/attempt.h"

/* PETSc's absolute tolerance, as a share of the relative one times the initial peak. */
static const double ABSOLUTE_SHARE = 1e-3;
/* Error control does not see densities near that tolerance, and they take any sign. So cells below
 * this multiple of it are rough. */
static const double ROUGH_TOLERANCES = 100;

typedef struct PetscType {
  Unknowns unknowns;
  Vec solution;
  Jacobian jacobian; /* zeroed for an explicit type */
  Mat whole;         /* the Jacobian with W; NULL if there is none */
  const Attempt *attempt;
} PetscType;

/* Unpacks the vector into the stepper's scratch state, and finds its potential. */
static PetscErrorCode unpack(Stepper *stepper, Vec vector, PetscReal *time,
                             const double **potential) {
  *time = attempt_hold_on_branch(stepper, stepper->petsc_type->attempt, *time);
  PetscCall(unknowns_to_state(&stepper->petsc_type->unknowns, vector, stepper->work[0]));
  return potential_try(&stepper->potential, stepper->work[0], potential);
}

static PetscErrorCode right_hand_side(TS ts, PetscReal time, Vec state, Vec rate, void *context) {
  (void)ts;
  Stepper *const stepper = context;
  const double *potential;
  PetscCall(unpack(stepper, state, &time, &potential));
  PetscCall(operator_rate(stepper->op, time, stepper->work[0], potential, stepper->work[1]));
  return unknowns_from_state(&stepper->petsc_type->unknowns, stepper->work[1], rate);
}

/* In this form a method that splits the equation takes all of it implicitly. */
static PetscErrorCode residual(TS ts, PetscReal time, Vec state, Vec slope, Vec result,
                               void *context) {
  PetscCall(right_hand_side(ts, time, state, result, context));
  return VecAYPX(result, -1, slope);
}

/* Sets the matrices to shift - J. */
static PetscErrorCode linearise(TS ts, PetscReal time, Vec state, Vec slope, PetscReal shift,
                                Mat whole, Mat local, void *context) {
  (void)ts, (void)slope, (void)whole;
  Stepper *const stepper = context;
  const double *potential;
  PetscCall(unpack(stepper, state, &time, &potential));
  PetscCall(jacobian_assemble(&stepper->petsc_type->jacobian, time, stepper->work[0], potential));
  PetscCall(MatScale(local, -1));
  return MatShift(local, shift);
}

static PetscErrorCode multiply(Mat whole, Vec x, Vec y) {
  const Jacobian *jacobian;
  PetscCall(MatShellGetContext(whole, (void *)&jacobian));
  PetscCall(nonlocal_apply(&jacobian->nonlocal, x, y));
  PetscCall(VecScale(y, -1));
  return MatMultAdd(jacobian->local, x, y, y);
}

static PetscErrorCode give_jacobian(Stepper *stepper) {
  PetscType *const type = stepper->petsc_type;
  const PetscInt count = type->unknowns.count;
  SNES newton;
  KSP solver;
  PC pc;
  PetscCall(jacobian_create(stepper->op, &stepper->potential, &type->jacobian));
  PetscCall(jacobian_assemble(&type->jacobian, stepper->settings.start, stepper->state,
                              stepper->potential.now));
  Mat local = type->jacobian.local;
  if (nonlocal_acts(&type->jacobian.nonlocal)) {
    PetscCall(MatCreateShell(stepper->op->mesh->comm, count, count, PETSC_DECIDE, PETSC_DECIDE,
                             &type->jacobian, &type->whole));
    PetscCall(MatShellSetOperation(type->whole, MATOP_MULT, (void (*)(void))multiply));
  }
  PetscCall(TSSetIFunction(stepper->ts, NULL, residual, stepper));
  PetscCall(
      TSSetIJacobian(stepper->ts, type->whole ? type->whole : local, local, linearise, stepper));
  PetscCall(TSSetMaxSNESFailures(stepper->ts, PETSC_INT_MAX));
  PetscCall(TSGetSNES(stepper->ts, &newton));
  PetscCall(SNESGetKSP(newton, &solver));
  PetscCall(KSPGetPC(solver, &pc));
  return preconditioner_set_up(&type->unknowns, pc);
}

/* Without a -dt they would keep the tiny first step for ever. */
static PetscErrorCode adapt_theta_methods(const Stepper *stepper) {
  char type[64] = "";
  TSAdapt adapt;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-ts_type", type, sizeof type, NULL));
  const bool is_theta = !strcmp(type, TSBEULER) || !strcmp(type, TSCN) || !strcmp(type, TSTHETA);
  if (!is_theta || stepper->settings.dt != EXPR_ZERO) return PETSC_SUCCESS;
  PetscCall(TSGetAdapt(stepper->ts, &adapt));
  return TSAdaptSetType(adapt, TSADAPTBASIC);
}

PetscErrorCode petsc_type_create(Stepper *stepper) {
  PetscType *const type = stepper->petsc_type = allocate(1, sizeof *type);
  const Model *const model = stepper->op->model;
  const double tolerance = stepper->settings.tolerance;
  double absolute = INFINITY;
  for (int a = 0; a < model->count; a++) {
    const double own = ABSOLUTE_SHARE * tolerance * model->species[a].scale;
    absolute = fmin(absolute, own);
    stepper->op->roughness.least_smooth[a] = ROUGH_TOLERANCES * own;
  }
  PetscCall(unknowns_create(stepper->op, &type->unknowns));
  PetscCall(unknowns_create_vector(&type->unknowns, &type->solution));
  PetscCall(TSSetSolution(stepper->ts, type->solution));
  PetscCall(TSSetTolerances(stepper->ts, absolute, NULL, tolerance, NULL));
  if (!stepper->op->is_hybrid) return TSSetRHSFunction(stepper->ts, NULL, right_hand_side, stepper);
  PetscCall(adapt_theta_methods(stepper));
  return give_jacobian(stepper);
}

PetscErrorCode petsc_type_destroy(PetscType *type) {
  if (!type) return PETSC_SUCCESS;
  unknowns_destroy(&type->unknowns);
  PetscCall(VecDestroy(&type->solution));
  PetscCall(jacobian_destroy(&type->jacobian));
  PetscCall(MatDestroy(&type->whole));
  free(type);
  return PETSC_SUCCESS;
}

/* Applies the paper's limiter to `next`, and reports the mass which that made. */
static void limit(Stepper *stepper, Attempt *attempt) {
  const Operator *const op = stepper->op;
  for (int a = 0; a < op->model->count; a++) {
    const FieldNorms before = op->kernels->norms(&op->plan, a, stepper->next, NULL, NULL);
    const bool is_within = before.least >= 0 && before.largest <= op->model->upper_bound;
    if (is_within && op->limiter.kind != LIMITER_EVERYWHERE) continue;
    limiter_apply(&op->limiter, stepper->next + a * op->mesh->layout.size);
    attempt->local.repaired +=
        fabs(op->kernels->norms(&op->plan, a, stepper->next, NULL, NULL).mass - before.mass);
  }
}

/* The TS may shorten the step. It keeps the step that it proposes next in the controller. */
static PetscErrorCode run_ts(Stepper *stepper, Attempt *attempt) {
  PetscType *const type = stepper->petsc_type;
  const double start = stepper->progress.time;
  PetscReal reached, proposed;
  TSConvergedReason reason;
  type->attempt = attempt;
  PetscCall(unknowns_from_state(&type->unknowns, stepper->state, type->solution));
  PetscCall(TSSetTimeStep(stepper->ts, attempt->dt));
  PetscCall(TSStep(stepper->ts));
  PetscCall(TSGetTime(stepper->ts, &reached));
  PetscCall(TSGetTimeStep(stepper->ts, &proposed));
  PetscCall(TSGetConvergedReason(stepper->ts, &reason));
  if (reached - start < attempt->dt * (1 - 1e-9) && reason >= 0)
    *attempt =
        (Attempt){.dt = reached - start, .end_time = reached, .latest_time = attempt->latest_time};
  attempt->did_not_converge = reason < 0;
  if (proposed != attempt->dt) stepper->controller.accurate_dt = proposed;
  return unknowns_to_state(&type->unknowns, type->solution, stepper->next);
}

PetscErrorCode step_petsc_type(Stepper *stepper, bool *taken) {
  /* Of the mass: what rounding can make negative, and what an implicit type may. */
  const double most_repaired = stepper->op->is_hybrid ? sqrt(stepper->settings.tolerance) : 1e-13;
  const Progress *const progress = &stepper->progress;
  double *const dt = &stepper->controller.accurate_dt;
  if (progress->steps == 0)
    *dt = stepper->given_dt > 0
              ? stepper->given_dt
              : fmin(*dt * 10, 1 / (2 * progress->positivity_rate + progress->stiffness));
  if (attempt_pass_switches(stepper)) PetscCall(TSRestartStep(stepper->ts));
  Attempt attempt = attempt_begin_watchfully(stepper, *dt);
  PetscCall(run_ts(stepper, &attempt));
  if (!stepper->op->is_hybrid) limit(stepper, &attempt);
  PetscCall(attempt_finish(stepper, &attempt));
  const bool is_finite = attempt.summary.largest.not_finite == 0;
  const double repaired = attempt.summary.sum.repaired + sum_over_species(attempt.altered);
  *taken = !attempt.did_not_converge && is_finite &&
           repaired <= most_repaired * sum_over_species(attempt.summary.sum.mass);
  if (*taken) return attempt_accept(stepper, &attempt);
  message_set(&stepper->failure,
              "after t = %.10g the step of this -ts_type %s. Give a smaller -dt, or leave "
              "-ts_type out: dgflow's own steppers keep the density positive.",
              progress->time,
              attempt.did_not_converge ? "did not converge"
              : is_finite              ? "made a cell mean negative"
                                       : "gave NaN");
  return PETSC_SUCCESS;
}
