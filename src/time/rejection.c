/* When a rejected step ends the run, and what the user is told. */
#include "time/attempt.h"

/* A shorter step would be lost in the rounding of the time. */
static const double SHORTEST_FOR_TIME = 1e-14;
/* A step that fails although it is this much shorter than the fastest process fails for good. */
static const double SHORTEST_FOR_STIFFNESS = 1e-11;
/* In a model without stiffness, the fastest process is taken to last this share of the run. */
static const double FASTEST_SHARE_OF_RUN = 1e-6;

/* Whether the error is mostly what had to be cut off at the bounds, as under a source that drains
 * empty cells. */
static bool leaves_bounds(const Stepper *stepper, const Attempt *attempt) {
  static const double NOTABLE_SHARE = 1e-6; /* of the change */
  for (int a = 0; a < stepper->op->model->count; a++)
    if (attempt->altered[a] >
        fmax(attempt->summary.sum.error[a] / 2, NOTABLE_SHARE * attempt->summary.sum.change[a]))
      return true;
  return attempt_broke_bounds(attempt);
}

/* The first owned cell in which the slope is not finite, or else the one in which it points most
 * steeply out of the bounds. Returns false if there is none on this rank. */
static bool find_trouble(const Stepper *stepper, const double *state, const double *slope,
                         Cell *found) {
  const Mesh *const mesh = stepper->op->mesh;
  double worst = 0;
  for (int n = 0; n < mesh_owned_cells(mesh); n++) {
    const Cell cell = mesh_cell(mesh, n);
    for (int a = 0; a < stepper->op->model->count; a++)
      for (size_t p = 0; p < (size_t)mesh->layout.cell_nodes; p++) {
        const size_t at = a * mesh->layout.size + cell.index + p * mesh->layout.lanes;
        const double outwards = !isfinite(slope[at])                   ? INFINITY
                                : state[at] <= 0                       ? -slope[at]
                                : state[at] >= stepper->op->plan.upper ? slope[at]
                                                                       : 0;
        if (!(outwards > worst)) continue;
        worst = outwards;
        *found = cell;
      }
  }
  return worst > 0;
}

static bool may_saturate(const Model *model) {
  return !isfinite(model->upper_bound) && isfinite(model->species[0].largest_valid);
}

/* A convolution or a linear solve spreads a NaN everywhere. So this takes the slope at the end of
 * the attempt again, with the last good density where the new one is not finite, and the last good
 * potential. */
static PetscErrorCode confine_trouble(Stepper *stepper, const Attempt *attempt) {
  for (size_t n = 0; n < stepper->op->size; n++)
    if (!isfinite(stepper->next[n])) stepper->next[n] = stepper->state[n];
  return operator_rate(stepper->op, attempt_time(stepper, attempt, 1), stepper->next,
                       stepper->potential.now, stepper->next_slope);
}

static void explain_failure(Stepper *stepper, const Attempt *attempt) {
  const Operator *const op = stepper->op;
  const bool not_finite = attempt->summary.largest.not_finite != 0;
  const double time = stepper->progress.time;
  Cell cell = mesh_cell_at(op->mesh, attempt->local.troubled[0], attempt->local.troubled[1]);
  bool knows_place = not_finite ? attempt->local.not_finite : attempt->local.repaired > 0;
  if (op->is_hybrid) {
    const bool at_start = find_trouble(stepper, stepper->state, stepper->slope, &cell);
    if (not_finite) PetscCallAbort(op->mesh->comm, confine_trouble(stepper, attempt));
    const bool at_end = (!at_start || not_finite) &&
                        find_trouble(stepper, stepper->next, stepper->next_slope, &cell);
    knows_place |= at_start || at_end;
  }
  if (not_finite && op->extension && op->extension->trouble.text[0])
    stepper->failure = op->extension->trouble;
  else if (knows_place && not_finite)
    message_set(&stepper->failure,
                "the density became NaN or infinite after t = %.10g, in the cell at %s. Check "
                "that the formulas are defined for the densities and times that occur there%s.",
                time, cell_place(op->mesh, &cell).text,
                op->limiter.kind == LIMITER_NONE ? ", or turn the limiter on"
                : may_saturate(op->model)        ? ". If the model saturates, give -upper_bound"
                                                 : "");
  else if (knows_place && leaves_bounds(stepper, attempt))
    message_set(
        &stepper->failure,
        "at t = %.10g the mean density of the cell at %s leaves its bounds however short "
        "the step. %s",
        time, cell_place(op->mesh, &cell).text,
        model_has_velocity(op->model) && isfinite(op->model->upper_bound)
            ? "Plain transport does not stop at -upper_bound; give it as a drift."
        : model_has_source(op->model) || model_has_open_species(op->model)
            ? "A source or a wall must not remove mass from empty cells or add to full ones."
            : "Leave -flux_g out, or make it grow faster.");
}

bool attempt_reject(Stepper *stepper, const Attempt *attempt, double retry_dt) {
  /* Such a drain fails at any step, but rounding hides it from the shortest ones. */
  static const double SHORTEST_FOR_DRAIN = 1e-9;
  Progress *const progress = &stepper->progress;
  const double span = stepper->settings.end - stepper->settings.start;
  const double fastest =
      fmin(1 / progress->stiffness,
           stepper->controller.relative_rate > 0 ? 1 / stepper->controller.relative_rate : span);
  const bool drains = (model_has_source(stepper->op->model) || stepper->op->extension) &&
                      leaves_bounds(stepper, attempt);
  const double elapsed = progress->time - stepper->controller.switch_time;
  progress->rejected_steps++;
  if (retry_dt > SHORTEST_FOR_STIFFNESS * fmin(fastest, FASTEST_SHARE_OF_RUN * span) &&
      retry_dt > SHORTEST_FOR_TIME * fabs(progress->time) &&
      !(drains &&
        retry_dt < SHORTEST_FOR_DRAIN * fmin(fastest, fmax(elapsed, FASTEST_SHARE_OF_RUN * span))))
    return true;
  explain_failure(stepper, attempt);
  return false;
}
