#include "time/controller.h"

#include "time/choice.h"
#include "time/error_norm.h"

/* The customary bounds on the factor between one step and the next. */
static const double MOST_GROWTH = 3, MOST_SHRINKAGE = 0.2;
/* After a rejection the bound on the growth is this, and it grows by this factor again. A front
 * would otherwise fail a step at every node that it reaches. */
static const double CAUTIOUS_GROWTH = 1.1;
/* A step that was cut to this share of the accurate one, to land, says nothing about longer ones.
 */
static const double TELLING_SHARE = 1e-3;

/* The history is to show the course of the run. So a step that changes a species by more than this
 * share of its mass covers at most that share of the run. */
static const double VISIBLE_CHANGE = 0.02, VISIBLE_SHARE_OF_RUN = 0.01;

/* The stiffness is an estimate. After an explicit step that fails by this ratio, as an unstable one
 * does, it is taken to be higher; that margin fades again. */
static const double UNSTABLE_RATIO = 8, MARGIN_GROWTH = 1.2, MARGIN_FADING = 0.98, MOST_MARGIN = 4;

void controller_start(Stepper *stepper) {
  static const double FIRST_REACH = 0.1; /* in units of the shortest time scale in sight */
  Controller *const controller = &stepper->controller;
  const Progress *const progress = &stepper->progress;
  const double span = stepper->settings.end - stepper->settings.start;
  double rate = fmax(1 / span, progress->stiffness + progress->positivity_rate);
  for (int a = 0; a < model_components(stepper->op->model); a++)
    if (progress->mass[a] > 0)
      rate = fmax(rate, stepper->latest.sum.slope_change[a] / progress->mass[a]);
  controller->stiffness_margin = 1;
  controller->step_growth = MOST_GROWTH;
  controller->accurate_dt = FIRST_REACH / rate;
  choice_start(stepper, 1 / rate);
}

/* The bound on the step that holds for every method. */
static double longest_dt(const Stepper *stepper) {
  const Controller *const controller = &stepper->controller;
  const double span = stepper->settings.end - stepper->settings.start;
  return fmax(shortest_telling_dt(stepper),
              fmax(VISIBLE_SHARE_OF_RUN * span, VISIBLE_CHANGE / controller->relative_rate));
}

/* What an attempt shows of the solution, in its liveliest species. */
typedef struct {
  double turning;       /* the e-foldings or radians that it ran through */
  double relative_rate; /* |rho_t| / mass */
  bool nears_rounding;  /* so that rounding, not the tolerance, sets the allowance */
} Motion;

static Motion find_motion(const Stepper *stepper, const Attempt *attempt) {
  static const double NOISE = 10; /* a change of fewer rounding errors is none */
  const StepSummary *const summary = &attempt->summary;
  Motion motion = {0};
  for (int a = 0; a < model_components(stepper->op->model); a++) {
    const double change = summary->sum.change[a];
    const double rounding =
        error_of_rounding(stepper, controller_method(stepper), summary, attempt->dt, a);
    if (!(change > NOISE * rounding)) continue;
    const double of_slopes = 2 * error_of_rounding(stepper, &RUNGE_KUTTA, summary, attempt->dt, a);
    motion.turning =
        fmax(motion.turning, (attempt->dt * summary->sum.slope_change[a] - of_slopes) / change);
    motion.relative_rate =
        fmax(motion.relative_rate, change / (attempt->dt * fmax(change, summary->sum.mass[a])));
    motion.nears_rounding |=
        rounding > error_share_of_change(stepper, controller_method(stepper)) * change;
  }
  return motion;
}

/* Rounding hides the error of an explicit step long before it hides the turning of the slope. There
 * the turning sets the step. */
static void revise_step(Stepper *stepper, const Attempt *attempt, double ratio,
                        const Motion *motion) {
  Controller *const controller = &stepper->controller;
  const Method *const method = controller_method(stepper);
  const double dt = attempt->dt, time_scale = ratio <= 1 ? dt / motion->turning : 0;
  if (ratio <= 1 && attempt->lands && dt < TELLING_SHARE * controller->accurate_dt) return;
  double factor = STEP_SAFETY * pow(ratio, -1.0 / method->order);
  if (motion->nears_rounding && !method->is_implicit)
    factor = fmin(factor, method_reach(stepper, method) / motion->turning);
  const double accurate = dt * fmin(1 / TELLING_SHARE, fmax(MOST_SHRINKAGE, factor));
  controller->accurate_dt = fmin(accurate, controller->step_growth * controller->accurate_dt);
  controller->step_growth =
      ratio > 1 ? CAUTIOUS_GROWTH : fmin(MOST_GROWTH, CAUTIOUS_GROWTH * controller->step_growth);
  choice_learn(stepper, dt, accurate, time_scale);
  const bool looks_unstable = ratio > UNSTABLE_RATIO && !method->is_implicit;
  controller->stiffness_margin =
      fmax(1, fmin(MOST_MARGIN, controller->stiffness_margin *
                                    (looks_unstable ? MARGIN_GROWTH : MARGIN_FADING)));
}

/* A step in which cells change their flux shows more turning than the solution has. */
static void note_accepted(Stepper *stepper, const StepSummary *summary, const Motion *motion) {
  Controller *const controller = &stepper->controller;
  const Operator *const op = stepper->op;
  if (summary->sum.cells.changed_cells == 0 && motion->relative_rate > 0) {
    const double turning = fmin(motion->turning, method_reach(stepper, controller_method(stepper)));
    const double decay = fmax(0, log(controller->relative_rate / motion->relative_rate));
    controller->phase += turning;
    controller->undamped_phase =
        fmax(0, controller->undamped_phase + turning - fmin(turning, decay));
  }
  controller->relative_rate = motion->relative_rate;
  controller->growth_rate = summary->largest.growth_rate;
  controller->rough_share = summary->sum.cells.rough_cells * op->mesh->layout.cell_nodes /
                            ((double)mesh_node_count(op->mesh) * op->model->count);
}

static Attempt begin(const Stepper *stepper, double longest) {
  const double dt =
      fmin(stepper->controller.accurate_dt, method_longest_dt(stepper, controller_method(stepper)));
  return attempt_begin_watchfully(stepper, fmin(longest, dt));
}

/* For -info :ts. */
static PetscErrorCode report(const Stepper *stepper, const Attempt *attempt, double ratio) {
  const StepSummary *const summary = &attempt->summary;
  return PetscInfo(stepper->ts,
                   "t %.6g dt %.3g %s: error ratio %.2g, error %.1e, altered %.1e, change %.1e, "
                   "rough %g, changed %g, stiffness %.3g\n",
                   stepper->progress.time, attempt->dt, controller_method(stepper)->name, ratio,
                   sum_over_species(summary->sum.error), sum_over_species(attempt->altered),
                   sum_over_species(summary->sum.change), summary->sum.cells.rough_cells,
                   summary->sum.cells.changed_cells, stepper->progress.stiffness);
}

PetscErrorCode step_controlled(Stepper *stepper, bool *taken) {
  Controller *const controller = &stepper->controller;
  if (attempt_pass_switches(stepper)) controller->undamped_phase = 0;
  double longest = longest_dt(stepper);
  for (*taken = false;;) {
    choice_revise(stepper, fmin(longest, stepper->settings.stop_interval));
    Attempt attempt = begin(stepper, longest);
    PetscCall(attempt_prepare(stepper, &attempt));
    PetscCall(controller_method(stepper)->attempt(stepper, &attempt));
    PetscCall(attempt_finish(stepper, &attempt));
    const double ratio = error_ratio(stepper, controller_method(stepper), &attempt);
    const Motion motion = find_motion(stepper, &attempt);
    PetscCall(report(stepper, &attempt, ratio));
    revise_step(stepper, &attempt, ratio, &motion);
    if (ratio <= 1) {
      note_accepted(stepper, &attempt.summary, &motion);
      *taken = true;
      return attempt_accept(stepper, &attempt);
    }
    /* Another method may try next, but with a shorter step, so that this loop ends. */
    longest = STEP_SAFETY * attempt.dt;
    if (!attempt_reject(stepper, &attempt, controller->accurate_dt)) return PETSC_SUCCESS;
  }
}
