#include "steady/continuation.h"

#include "base/memory.h"
#include "base/warning.h"
#include "steady/arclength.h"

/* A branch with more points than this is taken to be a closed loop. */
enum { MOST_BRANCH_ROWS = 2000 };
/* A mass that has grown by this factor is on an asymptote, where the parameter drowns in rounding.
 */
static const double RUNAWAY = 1e7;

/* Special points of one kind are one, or mirror images, if their parameters agree to this share of
 * the range and their sizes to the second. */
static const double SAME_PARAMETER = 1e-5, SAME_SIZE = 1e-3;
/* Relative to the parameter or its range. A less certain special point gets a warning. */
static const double MOST_UNCERTAINTY = 1e-6;

/* A step whose crossings may hide each other is halved down to the first length, and one whose
 * crossings cannot be located down to the second. */
static const double UNTANGLED_LENGTH = 2e-3, LOCATING_LENGTH = 5e-4;

const char *special_name(SpecialKind kind) {
  static const char *const names[] = {"fold", "branch", "hopf"};
  return names[kind];
}

PetscErrorCode continuation_create(Family family, Setting *setting, const Diagram *diagram,
                                   Reporter reporter, const char *name,
                                   Continuation *continuation) {
  *continuation = (Continuation){*diagram, reporter, name, .specials = NULL};
  PetscCall(curve_create(family, setting, diagram->start, diagram->end, &continuation->curve));
  continuation->curve.newton_steps = diagram->newton_steps;
  PetscCall(point_create(&continuation->curve, &continuation->point));
  return point_create(&continuation->curve, &continuation->next);
}

PetscErrorCode continuation_destroy(Continuation *continuation) {
  for (int n = 0; continuation->origins && n < continuation->diagram.special_count; n++)
    PetscCall(point_destroy(&continuation->origins[n]));
  free(continuation->origins);
  free(continuation->specials);
  PetscCall(point_destroy(&continuation->point));
  PetscCall(point_destroy(&continuation->next));
  return curve_destroy(&continuation->curve);
}

static MPI_Comm comm_of(const Continuation *continuation) {
  return continuation->curve.here.system->comm;
}

PetscErrorCode continuation_add_row(Continuation *continuation, const Point *point,
                                    const char *event, int *snapshot) {
  Diagram *const diagram = &continuation->diagram;
  PetscCall(curve_visit(&continuation->curve, point));
  const System *const system = continuation->curve.here.system;
  const Row row = {&system->equation,        system->state,    diagram->branch,
                   point->stability.growing, point->parameter, event};
  if (row.growing < 0)
    issue_warning(system->comm,
                  "on branch %d the growing modes of some points could not be counted. They have "
                  "unstable = nan, and special points next to them are missing.",
                  diagram->branch);
  if (point != &continuation->point) PetscCall(point_copy(point, &continuation->point));
  diagram->rows++;
  diagram->branch_rows++;
  return continuation->reporter.on_row(continuation->reporter.context, &row,
                                       snapshot ? snapshot : &(int){0});
}

static SpecialPoint *find_known(const Continuation *continuation, const SpecialPoint *special) {
  const Diagram *const diagram = &continuation->diagram;
  for (int n = 0; n < diagram->special_count; n++) {
    SpecialPoint *const known = &continuation->specials[n];
    if (known->kind == special->kind &&
        fabs(known->parameter - special->parameter) <
            SAME_PARAMETER * fabs(diagram->end - diagram->start) &&
        fabs(known->size - special->size) < SAME_SIZE * fmax(1, special->size))
      return known;
  }
  return NULL;
}

static PetscErrorCode list_special(Continuation *continuation, const SpecialPoint *special,
                                   const Point *point) {
  const size_t index = continuation->diagram.special_count++;
  continuation->specials = reallocate(continuation->specials, index + 1, sizeof(SpecialPoint));
  continuation->origins = reallocate(continuation->origins, index + 1, sizeof(Point));
  continuation->specials[index] = *special;
  continuation->origins[index] = (Point){0};
  if (special->is_explored) return PETSC_SUCCESS;
  PetscCall(point_create(&continuation->curve, &continuation->origins[index]));
  return point_copy(point, &continuation->origins[index]);
}

static bool is_uncertain(const Continuation *continuation, const Crossing *crossing) {
  const double range = fabs(continuation->diagram.end - continuation->diagram.start);
  return crossing->uncertainty > MOST_UNCERTAINTY * fmax(fabs(crossing->point.parameter), range);
}

static void warn_of_doubts(const Continuation *continuation, const Crossing *crossing) {
  const double parameter = crossing->point.parameter;
  if (crossing->quality == MODE_COARSE)
    issue_warning(comm_of(continuation),
                  "the mesh is too coarse for the mode of the %s point at %s = %.6g, which may be "
                  "off by 1%% or more. Use more -cells.",
                  special_name(crossing->kind), continuation->name, parameter);
  else if (crossing->quality == MODE_SPURIOUS)
    issue_warning(comm_of(continuation),
                  "at %s = %.6g a mode that the mesh does not resolve changes its stability. It is "
                  "not listed as a bifurcation. Use more -cells.",
                  continuation->name, parameter);
  else if (is_uncertain(continuation, crossing))
    issue_warning(comm_of(continuation),
                  "the %s point at %s = %.8g is located to %.1g only. It may be the gap between "
                  "two branches that nearly meet.",
                  special_name(crossing->kind), continuation->name, parameter,
                  crossing->uncertainty);
}

/* A later branch ends where it comes back to the first. */
static PetscErrorCode add_crossing(Continuation *continuation, const Crossing *crossing) {
  Diagram *const diagram = &continuation->diagram;
  SpecialPoint special = {.kind = crossing->kind,
                          .branch = diagram->branch,
                          .row = diagram->rows,
                          .multiplicity = crossing->multiplicity,
                          .is_explored = !diagram->switches || diagram->branch > 0 ||
                                         crossing->kind != SPECIAL_BRANCH,
                          .parameter = crossing->point.parameter,
                          .frequency = crossing->frequency};
  warn_of_doubts(continuation, crossing);
  if (crossing->quality == MODE_SPURIOUS) return PETSC_SUCCESS;
  PetscCall(curve_size(&continuation->curve, &crossing->point, &special.size));
  SpecialPoint *const known = find_known(continuation, &special);
  if (known && diagram->branch > 0 && known->branch == 0 && known->kind == SPECIAL_BRANCH) {
    const int dimension = continuation->curve.here.system->equation.op->mesh->dimension;
    known->is_explored |= known > continuation->specials + diagram->origin &&
                          crossing->multiplicity <= TURNS_BACK &&
                          (known->multiplicity == 1 || dimension == 1);
    diagram->is_following = false;
  }
  const char *const event = !known                  ? special_name(special.kind)
                            : diagram->is_following ? NULL
                                                    : "end";
  PetscCall(continuation_add_row(continuation, &crossing->point, event, &special.snapshot));
  return known ? PETSC_SUCCESS : list_special(continuation, &special, &crossing->point);
}

/* A cause that is a whole sentence is a refusal of the model, which names its own cure. */
static void end_in_failure(Continuation *continuation, const char *cause) {
  Diagram *const diagram = &continuation->diagram;
  Message message;
  message_set(&message,
              "branch %d ends early, at %s = %.8g: %s%s What was found is in branch.csv.%s",
              diagram->branch, continuation->name, continuation->point.parameter, cause,
              ends_with(cause, ".") ? "" : ".",
              ends_with(cause, ".") ? "" : " If the state is steep there, use more -cells.");
  if (diagram->branch == 0)
    diagram->failure = message;
  else
    issue_warning(comm_of(continuation), "%s", message.text);
  diagram->is_following = false;
}

/* A crossing that cannot be located may lie between two branches, as at an imperfect pitchfork. The
 * step is then taken again at half its length. */
static PetscErrorCode add_crossings(Continuation *continuation, double length, bool *stands) {
  Crossing *crossings;
  int count;
  PetscErrorCode code = PETSC_SUCCESS;
  PetscCall(crossings_create(&continuation->curve, &continuation->point, &continuation->next,
                             &crossings, &count));
  *stands = true;
  for (int n = 0; n < count && length > LOCATING_LENGTH; n++)
    *stands &= !is_uncertain(continuation, &crossings[n]);
  for (int n = 0; n < count && *stands && continuation->diagram.is_following && !code; n++)
    code = add_crossing(continuation, &crossings[n]);
  PetscCall(crossings_destroy(crossings, count));
  return code;
}

/* Why the branch would never leave the range, or NULL. */
static const char *endless_cause(const Continuation *continuation) {
  const System *const system = continuation->curve.here.system;
  for (int a = 0; a < system->equation.op->model->count; a++)
    if (system->units[a] > RUNAWAY * system->setting->reference[a])
      return "its mass grows without bound";
  return continuation->diagram.branch_rows >= MOST_BRANCH_ROWS ? "it does not leave the range"
                                                               : NULL;
}

static PetscErrorCode follow(Continuation *continuation) {
  Diagram *const diagram = &continuation->diagram;
  Curve *const curve = &continuation->curve;
  Point *const next = &continuation->next;
  StepOutcome outcome;
  double length;
  PetscCall(curve_visit(curve, &continuation->point));
  const char *const cause = endless_cause(continuation);
  if (cause) {
    end_in_failure(continuation, cause);
    return PETSC_SUCCESS;
  }
  PetscCall(curve_set_metric(curve, &continuation->point));
  if (continuation->point.is_pushed) PetscCall(curve_slide(curve, &continuation->point));
  const double tried = diagram->length;
  PetscCall(arclength_step(curve, &continuation->point, &diagram->length, next, &outcome));
  if (outcome == STEP_FAILED) {
    end_in_failure(continuation, curve->why.text);
    return PETSC_SUCCESS;
  }
  if (outcome == STEP_EXTINCTION) {
    const Crossing crossing = {SPECIAL_BRANCH, DIES_OUT, .point = *next};
    PetscCall(add_crossing(continuation, &crossing));
    /* A rate is 0 here, so the next point is not compared with this one. */
    continuation->point.stability.growing = -1;
    return PETSC_SUCCESS;
  }
  PetscCall(curve_count_growing(curve, next));
  PetscCall(curve_distance(curve, &continuation->point, next, &length));
  bool stands = length <= UNTANGLED_LENGTH || !crossings_are_tangled(&continuation->point, next);
  if (stands) PetscCall(add_crossings(continuation, fmin(length, tried), &stands));
  if (!stands) {
    diagram->length = fmin(length, tried) / 2;
    return PETSC_SUCCESS;
  }
  if (next->stability.has_neutral && continuation->point.stability.has_neutral)
    issue_warning(comm_of(continuation),
                  "on branch %d a rate is lost in rounding, as that of the flow over a barrier of "
                  "25 T or more is. Its mode counts as stable, and its special points are missing. "
                  "The share of mass in each well is right only without a current.",
                  diagram->branch);
  if (!diagram->is_following) return PETSC_SUCCESS;
  diagram->is_following = outcome != STEP_AT_END;
  return continuation_add_row(continuation, next, diagram->is_following ? NULL : "end", NULL);
}

PetscErrorCode continuation_start(Continuation *continuation, Vec u) {
  Diagram *const diagram = &continuation->diagram;
  Curve *const curve = &continuation->curve;
  Point *const point = &continuation->point;
  PetscCall(VecCopy(u, point->u));
  point->parameter = diagram->start;
  point->slope = diagram->end - diagram->start;
  diagram->length = FIRST_LENGTH;
  PetscCall(curve_set_metric(curve, point));
  PetscCall(point_copy(point, &continuation->next));
  PetscCall(
      curve_correct(curve, &continuation->next, CORRECT_AT_PARAMETER, &diagram->is_following));
  if (diagram->is_following)
    PetscCall(point_copy(&continuation->next, point));
  else
    end_in_failure(continuation, curve->why.text);
  PetscCall(curve_count_growing(curve, point));
  return continuation_add_row(continuation, point, "start", NULL);
}

PetscErrorCode continuation_advance(Continuation *continuation, bool *is_done) {
  Diagram *const diagram = &continuation->diagram;
  if (diagram->is_following) {
    PetscCall(follow(continuation));
  } else if (diagram->origin < diagram->special_count) {
    Point origin;
    PetscCall(point_create(&continuation->curve, &origin));
    const PetscErrorCode code = continuation_depart(continuation, &origin);
    PetscCall(point_destroy(&origin));
    PetscCall(code);
  }
  diagram->newton_steps = continuation->curve.newton_steps;
  *is_done = !diagram->is_following && diagram->origin == diagram->special_count;
  return PETSC_SUCCESS;
}
