/* Starts the branches that leave the first. */
#include "base/warning.h"
#include "steady/arclength.h"
#include "steady/continuation.h"
#include "steady/switching.h"

/* Two branches are copies if their first points agree to this share in the parameter's range and in
 * their size. Different ones differ by the square of their distance from the branch point. */
static const double SAME_DEPARTURE = 1e-7;

/* Where a state can slide, the two ways of a direction, and often several directions, lead to
 * copies of one branch that are only moved or turned. */
static PetscErrorCode is_new_departure(Continuation *continuation, bool *is_new) {
  Diagram *const diagram = &continuation->diagram;
  const double parameter = continuation->next.parameter, range = diagram->end - diagram->start;
  const bool slides = continuation->curve.bordered.pin_count > 0;
  double size;
  PetscCall(curve_size(&continuation->curve, &continuation->next, &size));
  *is_new = true;
  for (int n = 0; slides && n < diagram->departed; n++)
    *is_new &= fabs((diagram->first_parameters[n] - parameter) / range) > SAME_DEPARTURE ||
               fabs(diagram->first_sizes[n] - size) > SAME_DEPARTURE * size;
  diagram->first_parameters[diagram->departed] = parameter;
  diagram->first_sizes[diagram->departed++] = size;
  return PETSC_SUCCESS;
}

static void pass_origin(Continuation *continuation) {
  Diagram *const diagram = &continuation->diagram;
  const SpecialPoint *const special = &continuation->specials[diagram->origin++];
  if (!special->is_explored && !diagram->departed)
    issue_warning(continuation->curve.here.system->comm,
                  "no other branch could be followed from the branch point at %s = %.8g.",
                  continuation->name, special->parameter);
  diagram->departure = diagram->departed = 0;
}

PetscErrorCode continuation_depart(Continuation *continuation, Point *origin) {
  Diagram *const diagram = &continuation->diagram;
  Curve *const curve = &continuation->curve;
  const SpecialPoint *const special = &continuation->specials[diagram->origin];
  const int ways = special->multiplicity == DIES_OUT ? 1 : MOST_DEPARTURES;
  bool exists = !special->is_explored && diagram->departure < ways, is_new;
  if (exists) {
    PetscCall(point_copy(&continuation->origins[diagram->origin], origin));
    PetscCall(
        switching_direction(curve, origin, special->multiplicity, diagram->departure / 2, &exists));
  }
  if (!exists) {
    pass_origin(continuation);
    return PETSC_SUCCESS;
  }
  const double way = diagram->departure++ % 2 ? -1 : 1;
  origin->slope *= way;
  PetscCall(VecScale(origin->tangent, way));
  PetscCall(arclength_leave(curve, origin, &continuation->next, &is_new));
  if (is_new) PetscCall(is_new_departure(continuation, &is_new));
  if (!is_new) return PETSC_SUCCESS;
  diagram->branch++;
  diagram->branch_rows = 0;
  diagram->is_following = true;
  diagram->length = FIRST_LENGTH;
  PetscCall(continuation_add_row(continuation, origin, NULL, NULL));
  PetscCall(curve_count_growing(curve, &continuation->next));
  return continuation_add_row(continuation, &continuation->next, NULL, NULL);
}
