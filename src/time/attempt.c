#include "time/attempt.h"

#include "base/memory.h"
#include "time/balance.h"

enum { FIRST_STAGE_RANK = 1 << 20 }; /* more than any step has stages */

/* Times that differ by less than this share are the same but for rounding. */
static const double SAME_TIME = 1e-13;
/* A step is stretched by up to this share to land, so that rounding leaves no sliver. */
static const double STRETCH = 1e-9;

static Attempt begin_towards(const Progress *progress, double target, double dt, bool evenly) {
  const double remaining = target - progress->time - progress->time_rounding;
  if (remaining <= dt * (1 + STRETCH))
    return (Attempt){.dt = remaining, .end_time = target, .lands = true, .latest_time = INFINITY};
  if (evenly && remaining < 2 * dt) dt = remaining / 2;
  return (Attempt){.dt = dt,
                   .end_time = progress->time + (dt + progress->time_rounding),
                   .latest_time = INFINITY};
}

Attempt attempt_begin(const Stepper *stepper, double dt) {
  return begin_towards(&stepper->progress, stepper->target, dt, false);
}

/* A step that lands on its target may pass a switch by a rounding error. */
static TimeSwitch next_switch(const Stepper *stepper) {
  const double time = fmax(stepper->progress.time - 2 * SAME_TIME * fabs(stepper->progress.time),
                           stepper->controller.switch_time);
  if (time > stepper->settings.end) return (TimeSwitch){INFINITY, INFINITY};
  return events_next_switch(stepper->events, time, stepper->settings.end);
}

static Attempt begin_on_branch(const Stepper *stepper, double dt) {
  const double branch_end = next_switch(stepper).before, target = stepper->target;
  const bool switches_first = branch_end < target - SAME_TIME * fabs(target);
  Attempt attempt =
      begin_towards(&stepper->progress, switches_first ? branch_end : target, dt, true);
  attempt.latest_time = branch_end;
  return attempt;
}

Attempt attempt_begin_watchfully(const Stepper *stepper, double dt) {
  const Attempt attempt = begin_on_branch(stepper, dt);
  const double start = attempt_time(stepper, &attempt, 0);
  const double length = attempt_time(stepper, &attempt, 1) - start;
  const double seen = length > 0 ? events_longest_step(stepper->events, start, length) : length;
  return seen < length ? begin_on_branch(stepper, seen) : attempt;
}

bool attempt_pass_switches(Stepper *stepper) {
  const double time = stepper->progress.time;
  bool has_passed = false;
  for (TimeSwitch next; (next = next_switch(stepper)).before <= time + SAME_TIME * fabs(time);) {
    stepper->controller.switch_time = next.after;
    stepper->controller.has_slope = false;
    has_passed = true;
  }
  return has_passed;
}

double attempt_hold_on_branch(const Stepper *stepper, const Attempt *attempt, double time) {
  return fmin(attempt->latest_time, fmax(stepper->controller.switch_time, time));
}

double attempt_time(const Stepper *stepper, const Attempt *attempt, double fraction) {
  const double time =
      fraction == 1 ? attempt->end_time : stepper->progress.time + fraction * attempt->dt;
  return attempt_hold_on_branch(stepper, attempt, time);
}

PetscErrorCode attempt_stage(Stepper *stepper, Attempt *attempt, double fraction, Stage stage) {
  stage.base = stepper->state;
  stage.measure = attempt->stages < attempt->measured;
  PetscCall(operator_stage(stepper->op, attempt_time(stepper, attempt, fraction), stage,
                           &attempt->local));
  if (attempt->local.not_finite && attempt->summary.largest.not_finite == 0)
    attempt->summary.largest.not_finite = FIRST_STAGE_RANK - attempt->stages;
  attempt->stages++;
  return PETSC_SUCCESS;
}

PetscErrorCode attempt_prepare(Stepper *stepper, const Attempt *attempt) {
  if (!stepper->op->is_hybrid) return PETSC_SUCCESS;
  roughness_reset(&stepper->op->roughness);
  if (stepper->op->extension) stepper->op->extension->trouble.text[0] = 0;
  if (stepper->controller.has_slope) return PETSC_SUCCESS;
  stepper->controller.has_slope = true;
  return operator_rate(stepper->op, attempt_time(stepper, attempt, 0), stepper->state,
                       stepper->potential.now, stepper->slope);
}

static PetscErrorCode finish_hybrid(Stepper *stepper, Attempt *attempt) {
  Operator *const op = stepper->op;
  const double time = attempt_time(stepper, attempt, 1), *potential;
  StepSummary *const summary = &attempt->summary;
  Inspection found;
  PetscCall(balance_restore(stepper, attempt));
  PetscCall(potential_try(&stepper->potential, stepper->next, &potential));
  PetscCall(operator_rate(op, time, stepper->next, potential, stepper->next_slope));
  PetscCall(balance_held_nodes(stepper, attempt));
  PetscCall(operator_inspect(op, time, attempt->dt, stepper->next, potential, &found));
  summary->sum.cells = found.sum;
  summary->largest.stiffness = found.stiffness;
  summary->largest.growth_rate = found.growth_rate;
  for (int a = 0; a < model_components(op->model); a++)
    summary->sum.slope_change[a] =
        op->kernels->norms(&op->plan, a, stepper->next_slope, stepper->slope, NULL).change;
  return PETSC_SUCCESS;
}

/* The held nodes are given, so their change is neither an error nor a change of the step. */
static const double *state_to_compare(const Stepper *stepper, int a) {
  const Extension *const extension = stepper->op->extension;
  const size_t size = stepper->op->mesh->layout.size;
  if (!extension || !extension->walls[a].held_count) return stepper->state;
  memcpy(extension->rate + a * size, stepper->state + a * size, size * sizeof(double));
  walls_copy_held(&extension->walls[a], stepper->next, extension->rate);
  return extension->rate;
}

static void measure_species(const Stepper *stepper, Attempt *attempt, int a) {
  const Operator *const op = stepper->op;
  const FieldNorms found = op->kernels->norms(&op->plan, a, stepper->next,
                                              state_to_compare(stepper, a), &attempt->estimate);
  StepSummary *const summary = &attempt->summary;
  summary->sum.mass[a] = found.mass;
  summary->sum.change[a] = found.change;
  summary->sum.error[a] = found.error;
  summary->largest.density[a] = found.largest;
  summary->largest.mean[a] = found.largest_mean;
  summary->largest.cell_mass[a] = found.heaviest_cell;
  attempt->local.not_finite |= !isfinite(found.mass + summary->sum.slope_change[a]);
}

/* An elliptic field has no error in time of its own. */
static void measure_field(const Stepper *stepper, Attempt *attempt, int a) {
  const Operator *const op = stepper->op;
  double sums[2];
  if (model_field(op->model, a)->time_scale > 0) measure_species(stepper, attempt, a);
  operator_sum(op, stepper->next + a * op->mesh->layout.size, sums);
  attempt->summary.sum.mass[a] = sums[1];
  attempt->local.not_finite |= !isfinite(sums[1]);
}

PetscErrorCode attempt_finish(Stepper *stepper, Attempt *attempt) {
  StepSummary *const summary = &attempt->summary;
  const StageReport *const local = &attempt->local;
  if (stepper->op->is_hybrid)
    PetscCall(finish_hybrid(stepper, attempt));
  else
    summary->largest.stiffness = operator_stiffness(stepper->op, stepper->next);
  for (int a = 0; a < stepper->op->model->count; a++) measure_species(stepper, attempt, a);
  for (int a = stepper->op->model->count; a < model_components(stepper->op->model); a++)
    measure_field(stepper, attempt, a);
  summary->sum.repaired = local->repaired;
  summary->sum.dissipation = local->dissipation / max_int(1, attempt->measured);
  summary->largest.positivity_rate = local->positivity_rate;
  if (local->not_finite) summary->largest.not_finite = fmax(1, summary->largest.not_finite);
  summary->largest.limited = local->limited;
  summary->largest.stop = stepper->wants_stop;
  summary->largest.checkpoint = stepper->wants_checkpoint;
  const double own_not_finite = summary->largest.not_finite;
  PetscCall(reduction_apply(&stepper->reduction, summary));
  /* W*rho carries a NaN everywhere; its origin is on the ranks that saw it first. */
  attempt->local.not_finite &= own_not_finite == summary->largest.not_finite;
  return PETSC_SUCCESS;
}

bool attempt_broke_bounds(const Attempt *attempt) {
  /* A drain that is a steady share of the change is rejected however short the step. */
  static const double ROUNDING = 1e-16, STEADY_DRAIN = 1e-9, NOTHING = 1e-22;
  const double mass = fabs(sum_over_species(attempt->summary.sum.mass));
  const double change = sum_over_species(attempt->summary.sum.change);
  return attempt->summary.sum.repaired >
         fmin(ROUNDING * mass, STEADY_DRAIN * change + NOTHING * mass);
}

/* The slope at the end of the step serves the next one, unless other cells are now rough. */
static PetscErrorCode accept_hybrid(Stepper *stepper, const Attempt *attempt) {
  Operator *const op = stepper->op;
  const InspectionSums *const cells = &attempt->summary.sum.cells;
  memcpy(stepper->progress.mass, attempt->kept_mass, op->model->count * sizeof(double));
  stepper->progress.walls = attempt->walls;
  swap_arrays(&stepper->slope, &stepper->next_slope);
  roughness_accept(&op->roughness);
  stepper->controller.has_slope = cells->changed_cells == 0 && attempt->dt > 0;
  if (stepper->controller.has_slope) return PETSC_SUCCESS;
  roughness_export(&op->roughness, stepper->next);
  return operator_set_rough_cells(op, stepper->next);
}

PetscErrorCode attempt_accept(Stepper *stepper, const Attempt *attempt) {
  Progress *const progress = &stepper->progress;
  const StepSummary *const summary = &attempt->summary;
  const double *unused;
  swap_arrays(&stepper->state, &stepper->next);
  if (attempt->dt == 0 && stepper->op->is_hybrid)
    potential_accept(&stepper->potential, progress->time, progress->last_dt);
  if (attempt->dt > 0) {
    if (!stepper->op->is_hybrid)
      PetscCall(potential_try(&stepper->potential, stepper->state, &unused));
    potential_accept(&stepper->potential, attempt->end_time, progress->last_dt);
    progress->time_rounding = attempt->lands ? 0
                                             : attempt->dt + progress->time_rounding -
                                                   (attempt->end_time - progress->time);
    progress->time = attempt->end_time;
    progress->last_dt = attempt->dt;
    progress->steps++;
  }
  memcpy(progress->mass, summary->sum.mass, sizeof progress->mass);
  progress->stiffness = summary->largest.stiffness;
  if (attempt->measured) progress->positivity_rate = summary->largest.positivity_rate;
  stepper->latest = *summary;
  return stepper->op->is_hybrid ? accept_hybrid(stepper, attempt) : PETSC_SUCCESS;
}
