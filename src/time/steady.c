#include "time/steady.h"

#include "time/controller.h"
#include "time/error_norm.h"
#include "time/rosenbrock.h"

#include <float.h>

enum { FEWEST_QUIET_STEPS = 8 };

/* A standing wave slows down for a quarter of its period, so the spell has to last longer than
 * that, in radians. On a plateau, where nothing turns, it may instead last this share of the run so
 * far. */
static const double LEAST_PHASE = 2, LEAST_SHARE_OF_ELAPSED = 0.25;

/* A species that dies out is measured against this share of the whole. */
static const double DYING_SHARE = 1e-4;

/* A change below this many rounding errors may rise and fall as it likes. */
static const double NOISE = 10;

/* The largest |rho_t| / mass of the last step. */
static double relative_rate(const Stepper *stepper, const QuietSpell *spell, bool *is_noise) {
  const StepSummary *const summary = &stepper->latest;
  const double dt = stepper->progress.last_dt, total = sum_over_species(summary->sum.mass);
  double rate = 0;
  *is_noise = true;
  for (int a = 0; a < stepper->op->model->count; a++) {
    const double mass = summary->sum.mass[a], change = summary->sum.change[a];
    const bool is_dying = mass < spell->mass[a] - change / 2;
    if (change > 0)
      rate = fmax(rate, change / (dt * (is_dying ? fmax(mass, DYING_SHARE * total) : mass)));
    *is_noise &=
        change <= NOISE * error_of_rounding(stepper, controller_method(stepper), summary, dt, a);
  }
  return rate;
}

static PetscErrorCode relative_norms(const Stepper *stepper, const double *field, double norms[]) {
  const Operator *const op = stepper->op;
  for (int a = 0; a < op->model->count; a++) {
    const ErrorEstimate itself = {0, {1, {1}, {field}}};
    norms[a] = op->kernels->norms(&op->plan, a, field, NULL, &itself).error;
  }
  PetscCallMPI(
      MPI_Allreduce(MPI_IN_PLACE, norms, op->model->count, MPI_DOUBLE, MPI_SUM, op->mesh->comm));
  for (int a = 0; a < op->model->count; a++)
    norms[a] =
        norms[a] > 0 ? norms[a] / fmax(norms[a] * DBL_EPSILON, stepper->progress.mass[a]) : 0;
  return PETSC_SUCCESS;
}

/* An unstable mode may still hide below the stable ones. So rho_t is carried on to the end of the
 * run by the linearised scheme, in implicit Euler steps that double. They damp every stable mode,
 * and on their way they pass near the pole of every real unstable one. */
static PetscErrorCode probe_for_growth(Stepper *stepper, bool *grows) {
  enum { SOLVES_PER_STEP = 3 };
  static const double NOTABLE_GROWTH = 2;
  const Operator *const op = stepper->op;
  const Progress *const progress = &stepper->progress;
  double *const rate = stepper->next, least = INFINITY, norms[MAX_SPECIES] = {0};
  Resolvent *resolvent;
  bool converged = true;
  PetscCall(rosenbrock_resolvent(stepper, &resolvent));
  memcpy(rate, stepper->slope, op->size * sizeof *rate);
  *grows = false;
  const double first_dt = fmin(progress->last_dt, (progress->time - stepper->settings.start) / 32);
  for (int n = 0;
       converged && !*grows && ldexp(first_dt, n) < stepper->settings.end - progress->time; n++) {
    const Combination scaled = {1, {1 / ldexp(first_dt, n)}, {rate}};
    PetscCall(resolvent_set(resolvent, progress->time, stepper->state, stepper->potential.now,
                            progress->mass, scaled.weight[0]));
    for (int solve = 0; solve < SOLVES_PER_STEP && converged; solve++) {
      op->kernels->combine(&op->plan, &scaled, rate);
      PetscCall(resolvent_solve(resolvent, rate, &converged));
      PetscCall(relative_norms(stepper, rate, norms));
      *grows |= converged && sum_over_species(norms) > NOTABLE_GROWTH * least;
      least = fmin(least, sum_over_species(norms));
    }
  }
  return PETSC_SUCCESS;
}

/* Whether a source or a drift has a switch or a pulse still to come. */
static bool awaits_event(const Stepper *stepper) {
  const double time = fmax(stepper->progress.time, stepper->controller.switch_time),
               end = stepper->settings.end;
  return time < end && (events_next_switch(stepper->events, time, end).after < end ||
                        events_longest_step(stepper->events, time, end - time) < end - time);
}

static bool has_lasted(const Stepper *stepper, const QuietSpell *spell, bool is_noise) {
  const double time = stepper->progress.time;
  if (spell->steps < FEWEST_QUIET_STEPS) return false;
  return is_noise || !stepper->op->is_hybrid ||
         stepper->controller.phase - spell->phase >= LEAST_PHASE ||
         time - spell->since >= LEAST_SHARE_OF_ELAPSED * (time - stepper->settings.start);
}

PetscErrorCode steady_check(Stepper *stepper, QuietSpell *spell, bool *is_steady) {
  const double time = stepper->progress.time;
  bool is_noise, grows = false;
  *is_steady = false;
  if (stepper->settings.steady_tolerance == 0) return PETSC_SUCCESS;
  const double rate = relative_rate(stepper, spell, &is_noise);
  const bool is_quiet =
      rate <= stepper->settings.steady_tolerance && (is_noise || rate <= spell->rate);
  if (!is_quiet || spell->steps == 0) {
    spell->since = time;
    spell->phase = stepper->controller.phase;
  }
  spell->steps = is_quiet ? spell->steps + 1 : 0;
  spell->rate = rate;
  memcpy(spell->mass, stepper->latest.sum.mass, sizeof spell->mass);
  if (!has_lasted(stepper, spell, is_noise) || time < spell->next_probe || awaits_event(stepper))
    return PETSC_SUCCESS;
  if (stepper->op->is_hybrid && !stepper->settings.lacks_memory)
    PetscCall(probe_for_growth(stepper, &grows));
  if (grows) spell->next_probe = time + LEAST_SHARE_OF_ELAPSED * (time - stepper->settings.start);
  *is_steady = !grows;
  return PETSC_SUCCESS;
}
