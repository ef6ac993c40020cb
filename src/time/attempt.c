#include "time/attempt.h"

#include "base/memory.h"

enum { FIRST_STAGE_RANK = 1 << 20 }; /* more than any step has stages */

Attempt attempt_begin(const Stepper *stepper, double dt, bool evenly) {
  const Progress *const progress = &stepper->progress;
  const double remaining = stepper->target - progress->time - progress->time_rounding;
  if (remaining <= dt * (1 + 1e-9))
    return (Attempt){.dt = remaining, .end_time = stepper->target, .lands = true};
  if (evenly && remaining < 2 * dt) dt = remaining / 2;
  return (Attempt){.dt = dt, .end_time = progress->time + (dt + progress->time_rounding)};
}

PetscErrorCode attempt_stage(Stepper *stepper, Attempt *attempt, double fraction, Stage stage,
                             double added[MAX_SPECIES]) {
  const double time = stepper->progress.time + fraction * attempt->dt;
  StageTally *const local = &attempt->local;
  if (attempt->lagged)
    stage.potential = potential_extrapolate(&stepper->potential, time);
  else if (stage.in == stepper->state)
    PetscCall(potential_of(&stepper->potential, time, stage.in, &stage.potential));
  else
    PetscCall(potential_try(&stepper->potential, stage.in, &stage.potential));
  stage.base = stepper->state;
  stage.measure = attempt->stages < attempt->measured;
  memset(local->added, 0, sizeof local->added);
  PetscCall(operator_stage(stepper->op, time, stage, local));
  memcpy(added, local->added, sizeof local->added);
  if (local->not_finite && attempt->tally.largest.not_finite == 0)
    attempt->tally.largest.not_finite = FIRST_STAGE_RANK - attempt->stages;
  attempt->stages++;
  return PETSC_SUCCESS;
}

static void survey_species(const Stepper *stepper, Attempt *attempt, int a) {
  const Operator *const op = stepper->op;
  const size_t at = a * op->mesh->layout.size;
  Survey survey = attempt->estimate;
  survey.before = stepper->state + at;
  survey.after = stepper->next + at;
  for (int n = 0; n < 2 && attempt->estimate.extra[0]; n++) survey.extra[n] += at;
  const SurveyTally found = op->kernels->survey(&op->plan, &survey);
  StepTally *const tally = &attempt->tally;
  tally->sum.mass[a] = found.mass;
  tally->sum.change[a] = found.change;
  tally->sum.error[a] = found.error;
  tally->largest.density[a] = found.largest;
  tally->largest.mean[a] = found.largest_mean;
  tally->largest.cell_mass[a] = found.heaviest_cell;
  tally->largest.negated_density = fmax(tally->largest.negated_density, -found.least);
}

PetscErrorCode attempt_finish(Stepper *stepper, Attempt *attempt) {
  StepTally *const tally = &attempt->tally;
  const StageTally *const local = &attempt->local;
  for (int a = 0; a < stepper->op->model->count; a++) survey_species(stepper, attempt, a);
  tally->sum.repaired = local->repaired;
  tally->sum.withheld = local->withheld / max_int(1, attempt->stages);
  tally->sum.dissipation = local->dissipation / max_int(1, attempt->measured);
  tally->largest.positivity_rate = local->positivity_rate;
  tally->largest.stiffness = operator_stiffness(stepper->op, stepper->next);
  if (local->not_finite) tally->largest.not_finite = fmax(1, tally->largest.not_finite);
  tally->largest.limited = local->limited;
  tally->largest.stop = stepper->wants_stop;
  tally->largest.checkpoint = stepper->wants_checkpoint;
  const double own_not_finite = tally->largest.not_finite;
  PetscCall(tally_reduce(&stepper->reduction, tally));
  /* W*rho carries a NaN everywhere; its origin is on the ranks that saw it first. */
  attempt->local.not_finite &= own_not_finite == tally->largest.not_finite;
  return PETSC_SUCCESS;
}

/* The second bound rejects a steady drain, however short the step. */
bool attempt_broke_bounds(const Attempt *attempt) {
  const double mass = fabs(sum_over_species(attempt->tally.sum.mass));
  const double change = sum_over_species(attempt->tally.sum.change);
  return attempt->tally.sum.repaired > fmin(1e-16 * mass, 1e-9 * change + 1e-22 * mass);
}

void attempt_accept(Stepper *stepper, const Attempt *attempt) {
  Progress *const progress = &stepper->progress;
  const StepTally *const tally = &attempt->tally;
  swap_arrays(&stepper->state, &stepper->next);
  progress->time_rounding =
      attempt->lands ? 0
                     : attempt->dt + progress->time_rounding - (attempt->end_time - progress->time);
  progress->time = attempt->end_time;
  progress->last_dt = attempt->dt;
  progress->steps++;
  memcpy(progress->mass, tally->sum.mass, sizeof progress->mass);
  progress->stiffness = tally->largest.stiffness;
  if (attempt->measured) progress->positivity_rate = tally->largest.positivity_rate;
  stepper->latest = *tally;
}

static void explain_failure(Stepper *stepper, const Attempt *attempt) {
  const Operator *const op = stepper->op;
  const Cell cell = mesh_cell_at(op->mesh, attempt->local.troubled[0], attempt->local.troubled[1]);
  const Place place = cell_place(op->mesh, &cell);
  const double time = stepper->progress.time;
  if (attempt->tally.largest.not_finite != 0) {
    if (attempt->local.not_finite)
      message_set(&stepper->failure,
                  "the density became NaN or infinite after t = %.10g, in the cell at %s. Check "
                  "that the formulas are defined for the densities and times that occur there%s.",
                  time, place.text,
                  op->limiter.kind == LIMITER_NONE ? ", or turn the limiter on" : "");
  } else if (attempt_broke_bounds(attempt)) {
    if (attempt->local.repaired > 0)
      message_set(&stepper->failure,
                  "at t = %.10g the mean density of the cell at %s leaves its bounds however short "
                  "the step. %s",
                  time, place.text,
                  model_has_source(op->model)
                      ? "The source must not remove mass from empty cells or add to full ones."
                      : "Leave -flux_g out, or make it grow faster.");
  } else {
    message_set(&stepper->failure,
                "at t = %.10g the step fell to %.2g: the solution blows up or is too stiff there. "
                "Choose an earlier -t_end, or a larger -tolerance.",
                time, attempt->dt);
  }
}

bool attempt_reject(Stepper *stepper, const Attempt *attempt, double retry_dt) {
  Progress *const progress = &stepper->progress;
  const double span = stepper->settings.end - stepper->settings.start;
  const double time_scale = fmin(span, fmax(1 / progress->stiffness, 1e-6 * span));
  progress->rejected_steps++;
  if (retry_dt > 1e-11 * time_scale && retry_dt > 1e-14 * fabs(progress->time)) return true;
  explain_failure(stepper, attempt);
  return false;
}
