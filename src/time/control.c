#include "time/control.h"

/* The tolerance is relative to the mass. A solution that decays to a steady state would then be
 * followed only until it is within the tolerance. So once the change that a hundred runs would
 * bring at the present rate is less than the mass, the tolerance is relative to that, down to a
 * floor. */
static double allowance(const Stepper *stepper, double dt, double mass, double change) {
  const TimeSettings *const settings = &stepper->settings;
  double floor = 1e-4 * settings->tolerance;
  if (settings->steady_tolerance > 0) floor = fmin(floor, 0.01 * settings->steady_tolerance * dt);
  const double to_come = 100 * (settings->end - settings->start) * change / dt;
  return settings->tolerance * fmin(mass, to_come) + (floor + 1e-14) * mass;
}

double error_ratio(const Stepper *stepper, const Attempt *attempt, const double error[]) {
  const double *const change = attempt->tally.sum.change;
  const double *const before = stepper->progress.mass, *const after = attempt->tally.sum.mass;
  const double span = stepper->settings.end - stepper->settings.start;
  /* A source that fills a vacuum has a large relative error on its first step, however short. */
  if (sum_over_species(before) == 0 && attempt->dt <= 1e-7 * span) return 0;
  double ratio = 0;
  for (int a = 0; a < stepper->op->model->count; a++) {
    const double mass =
        fmax(fmax(fabs(before[a]), change[a]), 1e-4 * fabs(sum_over_species(after)));
    if (!isfinite(error[a])) return INFINITY;
    if (error[a] > 0)
      ratio = fmax(ratio, error[a] / allowance(stepper, attempt->dt, mass, change[a]));
  }
  return ratio;
}

/* Next to vacuum the limiter makes the rate jump from stage to stage. The estimate then falls only
 * like dt, so shorter steps gain nothing. A limited step therefore also stands if it is short both
 * for the fastest diffusion and for the change of the solution, at the square root of the tolerance
 * as for any method of first order. */
double step_error_ratio(const Stepper *stepper, const Attempt *attempt) {
  const StepTally *const tally = &attempt->tally;
  const double ratio = error_ratio(stepper, attempt, tally->sum.error);
  if (tally->largest.limited == 0) return ratio;
  double length = attempt->dt * tally->largest.stiffness / 10;
  for (int a = 0; a < stepper->op->model->count; a++)
    length = fmax(length, tally->sum.change[a] / tally->sum.mass[a]);
  return fmin(ratio, length * length / stepper->settings.tolerance);
}

/* A step that was cut short, to land or to stay stable, says little about longer ones. */
double next_length(double planned, double taken, double ratio, int order) {
  const double factor = fmin(2, fmax(0.2, 0.85 * pow(ratio, -1.0 / order)));
  return factor == 2 ? fmax(planned, 2 * taken) : factor * taken;
}

/* It shrinks with the tolerance, so that a tighter one helps also where this bound sets the step.
 */
double longest_interval(const Stepper *stepper) {
  const TimeSettings *const settings = &stepper->settings;
  return (settings->end - settings->start) / 100 * pow(settings->tolerance / 1e-5, 1.0 / 6);
}

double controlled_dt(const Stepper *stepper) {
  return fmin(stepper->progress.wanted_dt, longest_interval(stepper));
}

/* The rates add, because a mode that is both carried and diffused feels both. */
double bounded_dt(const Stepper *stepper, int stages) {
  const Progress *const progress = &stepper->progress;
  return 1 / (progress->positivity_rate + progress->stiffness / (0.95 * ssp_stability(stages)));
}
