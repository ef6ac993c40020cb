/* -stepping fixed: the paper's steps, or RK3 for a model with an extension. A step that cannot be
 * stable is cut, with a warning. */
#include "base/warning.h"
#include "time/error_norm.h"

enum { STEPS_PER_SPEED_CHECK = 32 };

static int paper_stages(int degree) {
  return degree == 1 ? 1 : degree <= 3 ? 2 : 3;
}

/* 1 / (the longest stable step for transport at the root mean square speed of the mass). The
 * largest speed is no guide, because it occurs next to vacuum. */
static double find_speed_rate(const Stepper *stepper, const Attempt *attempt) {
  const Operator *const op = stepper->op;
  const double mass = sum_over_species(attempt->summary.sum.mass);
  const double squared =
      op->model->species[0].vacuum_ratio * attempt->summary.sum.dissipation / mass;
  const double courant = fmin(1, 2.5 / op->plan.lift);
  return squared > 0 ? sqrt(squared) / (courant * mesh_smallest_width(op->mesh)) : 0;
}

static double cut_dt(Stepper *stepper, double dt) {
  if (!stepper->has_cut_dt)
    issue_warning(
        stepper->op->mesh->comm,
        "-dt %g is unstable at t = %g, so the step is cut to %.3g, and again wherever that "
        "is needed. Give a smaller -dt, or leave it out.",
        stepper->given_dt, stepper->progress.time, dt);
  stepper->has_cut_dt = true;
  return dt;
}

static double stable_dt(Stepper *stepper, int stages) {
  const Progress *const progress = &stepper->progress;
  const double diffusive_rate = progress->stiffness / ssp_stability(stages);
  if (stepper->given_dt * fmax(diffusive_rate, progress->speed_rate) <= 1) return stepper->given_dt;
  return cut_dt(stepper, 0.8 / (diffusive_rate + progress->speed_rate));
}

/* As in the paper, the step is halved if it would break the bounds by more than a trace. */
static PetscErrorCode step_fixed_hybrid(Stepper *stepper, bool *taken) {
  const double stable = RUNGE_KUTTA.stable_dt(stepper);
  attempt_pass_switches(stepper);
  for (double dt = stepper->given_dt <= stable ? stepper->given_dt : cut_dt(stepper, stable);;) {
    Attempt attempt = attempt_begin_watchfully(stepper, dt);
    PetscCall(attempt_prepare(stepper, &attempt));
    PetscCall(RUNGE_KUTTA.attempt(stepper, &attempt));
    PetscCall(attempt_finish(stepper, &attempt));
    *taken = attempt.summary.largest.not_finite == 0;
    for (int a = 0; a < stepper->op->model->count; a++)
      *taken &= attempt.altered[a] <=
                sqrt(stepper->settings.tolerance) * attempt.summary.sum.change[a] +
                    error_of_rounding(stepper, &RUNGE_KUTTA, &attempt.summary, attempt.dt, a);
    if (*taken) return attempt_accept(stepper, &attempt);
    dt = attempt.dt / 2;
    if (!attempt_reject(stepper, &attempt, dt)) return PETSC_SUCCESS;
  }
}

PetscErrorCode step_fixed(Stepper *stepper, bool *taken) {
  if (stepper->op->is_hybrid) return step_fixed_hybrid(stepper, taken);
  Progress *const progress = &stepper->progress;
  const int stages = paper_stages(stepper->op->mesh->degree);
  bool checks_speed = progress->steps % STEPS_PER_SPEED_CHECK == 0;
  *taken = false;
  for (double dt = stable_dt(stepper, stages);; checks_speed = false) {
    Attempt attempt = attempt_begin(stepper, dt);
    attempt.measured = checks_speed;
    PetscCall(ssp_attempt(stepper, stages, &attempt));
    PetscCall(attempt_finish(stepper, &attempt));
    if (checks_speed) progress->speed_rate = find_speed_rate(stepper, &attempt);
    if (attempt.summary.largest.not_finite != 0)
      dt = 0;
    else if (attempt.dt * progress->speed_rate > 1)
      dt = stable_dt(stepper, stages);
    else if (attempt_broke_bounds(&attempt))
      dt = attempt.dt / 2;
    else {
      *taken = true;
      return attempt_accept(stepper, &attempt);
    }
    if (!attempt_reject(stepper, &attempt, dt)) return PETSC_SUCCESS;
  }
}
