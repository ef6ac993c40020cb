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
  for (int a = 0; a < model_components(stepper->op->model); a++) {
    const double mass = summary->sum.mass[a], change = summary->sum.change[a];
    const bool is_dying = mass < spell->mass[a] - change / 2;
    if (change > 0)
      rate = fmax(rate, change / (dt * (is_dying ? fmax(mass, DYING_SHARE * total) : mass)));
    *is_noise &=
        change <= NOISE * error_of_rounding(stepper, controller_method(stepper), summary, dt, a);
  }
  return rate;
}

/* The sum of the L1 norms of a rate over the masses. A species that only falls is dying out. */
static PetscErrorCode relative_norm(const Stepper *stepper, const double *rate, double *result) {
  const Operator *const op = stepper->op;
  const ErrorEstimate itself = {0, {1, {1}, {rate}}};
  const double total = sum_over_species(stepper->progress.mass);
  double sums[MAX_SPECIES][2] = {{0}};
  for (int a = 0; a < model_components(op->model); a++) {
    const FieldNorms found = op->kernels->norms(&op->plan, a, rate, NULL, &itself);
    sums[a][0] = found.error;
    sums[a][1] = found.mass;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2 * model_components(op->model), MPI_DOUBLE,
                             MPI_SUM, op->mesh->comm));
  *result = 0;
  for (int a = 0; a < model_components(op->model); a++) {
    const bool is_dying = sums[a][1] < -sums[a][0] / 2;
    if (sums[a][0] > 0)
      *result += sums[a][0] / fmax(stepper->progress.mass[a], is_dying ? DYING_SHARE * total : 0);
  }
  return PETSC_SUCCESS;
}

/* An unstable mode may still hide below the stable ones, and a slow one may have far to go. So
 * rho_t is carried on to the end of the run by the linearised scheme, in implicit Euler steps that
 * double. They damp every stable mode, and on their way they pass near the pole of every real
 * unstable one. */
static PetscErrorCode probe_for_change(Stepper *stepper, bool *changes) {
  enum { SOLVES_PER_STEP = 3, FIRST_STEPS_SO_FAR = 32 };
  static const double NOTABLE_GROWTH = 2, NOTABLE_CHANGE = 0.005;
  const Operator *const op = stepper->op;
  const Progress *const progress = &stepper->progress;
  const double first_dt =
      fmin(progress->last_dt, (progress->time - stepper->settings.start) / FIRST_STEPS_SO_FAR);
  double *const rate = stepper->next, least = INFINITY, to_come = 0,
                left = stepper->settings.end - progress->time;
  bool converged = true;
  memcpy(rate, stepper->slope, op->size * sizeof *rate);
  *changes = false;
  for (int n = 0; converged && !*changes && left > 0; n++) {
    const double dt = ldexp(first_dt, n);
    Resolvent *resolvent;
    PetscCall(rosenbrock_resolvent(stepper, dt, &resolvent));
    PetscCall(resolvent_set(resolvent, progress->time, stepper->state, stepper->potential.now,
                            progress->mass, 1 / dt));
    for (int solve = 0; solve < SOLVES_PER_STEP; solve++) {
      double norm;
      op->kernels->combine(&op->plan, &(Combination){1, {1 / dt}, {rate}}, rate);
      PetscCall(resolvent_solve(resolvent, rate, &converged));
      if (!converged) break;
      PetscCall(relative_norm(stepper, rate, &norm));
      to_come += fmax(0, fmin(dt, left)) * norm;
      *changes |= norm > NOTABLE_GROWTH * least || to_come > NOTABLE_CHANGE;
      least = fmin(least, norm);
      left -= dt;
    }
  }
  return PETSC_SUCCESS;
}

/* Whether the sources and the drifts will act otherwise later on. They are tried on a state that is
 * a little off, because a change of its stability would not show on the steady one. */
static PetscErrorCode probe_the_forcing(Stepper *stepper, bool *changes) {
  enum { TIMES = 24 }; /* which close in on the present by halves */
  static const double OFFSET = 0.01;
  Operator *const op = stepper->op;
  const double now = fmax(stepper->progress.time, stepper->controller.switch_time);
  double *const state = stepper->next, *const rates[2] = {stepper->work[0], stepper->work[1]};
  *changes = false;
  if (!model_depends_on_time(op->model)) return PETSC_SUCCESS;
  op->kernels->combine(&op->plan, &(Combination){1, {1 - OFFSET}, {stepper->state}}, state);
  PetscCall(operator_rate(op, now, state, stepper->potential.now, rates[0]));
  for (int n = 0; n < TIMES && !*changes; n++) {
    double norm;
    const double ahead = ldexp(stepper->settings.end - now, -n) * (1 - OFFSET);
    PetscCall(operator_rate(op, now + ahead, state, stepper->potential.now, rates[1]));
    op->kernels->combine(&op->plan, &(Combination){2, {1, -1}, {rates[1], rates[0]}}, rates[1]);
    PetscCall(relative_norm(stepper, rates[1], &norm));
    *changes = norm > stepper->settings.steady_tolerance;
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
  bool is_noise, changes = false;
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
  PetscCall(probe_the_forcing(stepper, &changes));
  if (!changes && stepper->op->is_hybrid && !stepper->settings.lacks_memory)
    PetscCall(probe_for_change(stepper, &changes));
  if (changes) spell->next_probe = time + LEAST_SHARE_OF_ELAPSED * (time - stepper->settings.start);
  *is_steady = !changes;
  return PETSC_SUCCESS;
}
