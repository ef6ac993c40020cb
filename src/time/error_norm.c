/* The error of each species, in the L1 norm, is held below the tolerance times its own mass, and
 * below a multiple of the tolerance times its own change in the step. The second bound follows a
 * perturbation of a steady state at its own scale, down to rounding. */
#include "time/error_norm.h"

#include <float.h>

/* At the default tolerance a step is right to 2e-4 of its change. A perturbation that grows from
 * 1e-9 runs through 20 e-foldings, and so stays right to 0.4%. */
static const double TOLERANCES_OF_CHANGE = 20;

/* The errors of an oscillation add up without end. So beyond this many radians the share falls like
 * their inverse, and the sum grows only like a logarithm. It falls no further than a hundredfold.
 */
static const double FREE_PHASE = 8, MOST_TIGHTENING = 100;

/* A source that multiplies the density magnifies errors too, without bound near a blow-up. Under it
 * the true error of a step is held to this share of the usual one. */
static const double SHARE_UNDER_GROWTH = 0.1;

/* A source that switches at some density makes an error in proportion to the change, however short
 * the step. An error above this share of the change is taken for that, and the mass alone bounds
 * it. */
static const double SHARE_OF_A_SWITCH = 0.01;

/* W or a field may leave a mode neutral, such as a translation, and a current through the walls
 * brings rounding errors that do not cancel. An implicit step does not damp those, so a change
 * below this share of the rounding of rho_t is all noise. */
static const double NEUTRAL_SHARE = 0.2;

/* Rounding errors, in units of the machine's precision: of a state, of the terms of rho_t, and of a
 * state after the stages of an implicit step. */
static const double STATE_ROUNDING = 8, SLOPE_ROUNDING = 2, SOLVE_ROUNDING = 50;

/* Below this, numbers are about to underflow. */
static const double LEAST_ERROR = 1e-280;

/* A mass that starts from nothing like a high power of t has the same relative error on a step of
 * any length. If the step is this short a part of the run, that error is soon forgotten. */
static const double FIRST_SHARE_OF_RUN = 1e-9;

double error_share_of_change(const Stepper *stepper, const Method *method) {
  const double tightening = fmin(MOST_TIGHTENING, fmax(1, stepper->controller.undamped_phase /
                                                              (FREE_PHASE * method->overestimate)));
  const double for_growth =
      stepper->controller.growth_rate > 0 ? SHARE_UNDER_GROWTH * method->overestimate : 1;
  return TOLERANCES_OF_CHANGE * stepper->settings.tolerance * fmin(for_growth, 1 / tightening);
}

double error_of_rounding(const Stepper *stepper, const Method *method, const StepSummary *summary,
                         double dt, int a) {
  const double mass = fabs(summary->sum.mass[a]);
  if (!stepper->op->is_hybrid)
    return DBL_EPSILON * mass * (SOLVE_ROUNDING + STATE_ROUNDING * dt * summary->largest.stiffness);
  const double terms = summary->sum.cells.terms[a], xi_terms = summary->sum.cells.xi_terms[a];
  const double of_slope = DBL_EPSILON * dt * (terms + xi_terms);
  if (!method->is_implicit) return DBL_EPSILON * STATE_ROUNDING * mass + SLOPE_ROUNDING * of_slope;
  const double neutral =
      (stepper->potential.varies || stepper->op->extension) * NEUTRAL_SHARE * of_slope;
  return DBL_EPSILON * SOLVE_ROUNDING * mass * (1 + (terms > 0 ? xi_terms / terms : 0)) +
         (summary->sum.change[a] < neutral ? neutral : 0);
}

/* Where a source is a straight line only by decree, there is nothing to resolve. */
static double extinct_mass(const Stepper *stepper, int a) {
  return mesh_volume(stepper->op->mesh) * stepper->op->vacuum.species[a].linear_source_below;
}

/* Next to vacuum the paper's limiter makes the rate jump from stage to stage. The estimate then
 * falls only like dt, so shorter steps gain nothing. A limited step therefore also stands if it is
 * short both for the fastest diffusion and for the change of the solution, at the square root of
 * the tolerance as for any method of first order. */
static double limited_ratio(const Stepper *stepper, const Attempt *attempt, int a) {
  static const double EULER_STEPS_OF_DIFFUSION = 10;
  const StepSummary *const summary = &attempt->summary;
  const double length = fmax(attempt->dt * summary->largest.stiffness / EULER_STEPS_OF_DIFFUSION,
                             summary->sum.change[a] / summary->sum.mass[a]);
  return length * length / stepper->settings.tolerance;
}

static double species_ratio(const Stepper *stepper, const Method *method, const Attempt *attempt,
                            int a) {
  const StepSummary *const summary = &attempt->summary;
  const double error = summary->sum.error[a] + attempt->altered[a], change = summary->sum.change[a];
  const double before = fabs(stepper->progress.mass[a]), tolerance = stepper->settings.tolerance;
  const double allowance =
      fmin(tolerance * fmax(before, change), error_share_of_change(stepper, method) * change) +
      error_of_rounding(stepper, method, summary, attempt->dt, a) + extinct_mass(stepper, a) +
      LEAST_ERROR;
  double ratio = error / allowance;
  if (!isfinite(ratio)) return INFINITY;
  if (stepper->op->vacuum.species[a].source_switches && error > SHARE_OF_A_SWITCH * change)
    ratio = fmin(ratio, error / (tolerance * before));
  if (summary->largest.limited > 0) ratio = fmin(ratio, limited_ratio(stepper, attempt, a));
  if (before == 0 && attempt->altered[a] <= change) {
    const double span = stepper->settings.end - stepper->settings.start;
    ratio = fmin(ratio, pow(attempt->dt / (FIRST_SHARE_OF_RUN * span), method->order));
  }
  return ratio;
}

double error_ratio(const Stepper *stepper, const Method *method, const Attempt *attempt) {
  if (attempt->did_not_converge || attempt->summary.largest.not_finite != 0 ||
      attempt_broke_bounds(attempt))
    return INFINITY;
  double ratio = 0;
  for (int a = 0; a < model_components(stepper->op->model); a++)
    ratio = fmax(ratio, species_ratio(stepper, method, attempt, a));
  return ratio;
}
