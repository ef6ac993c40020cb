#include "steady/slide.h"

/* The push has the period of the mesh, so it vanishes within half a cell. A move is at most this
 * share of a cell, over which it is nearly linear. */
static const double LONGEST_MOVE = 0.125;
enum { MOST_MOVES = 16 };

/* The secant method, for each translation on its own. */
PetscErrorCode slide_to_rest(const Slider *slider, bool *has_arrived) {
  const Bordered *const bordered = slider->bordered;
  const int count = bordered->pin_count;
  double pushes[MAX_AXES] = {0}, moves[MAX_AXES] = {0};
  Rest rest = REST_PUSHED;
  Vec change, moved;
  PetscCall(VecDuplicate(slider->u, &change));
  PetscCall(VecDuplicate(slider->u, &moved));
  for (int n = 0; n < MOST_MOVES && (rest == REST_PUSHED || rest == REST_TRAVELLING) &&
                  bordered->pin_count == count;
       n++) {
    PetscCall(VecZeroEntries(change));
    for (int i = 0; i < count; i++) {
      double push;
      PetscCall(system_dot(bordered->system, bordered->pins[i], slider->rate, &push));
      const double secant =
          n && push != pushes[i] ? moves[i] * push / (pushes[i] - push) : copysign(1, push);
      moves[i] = fmax(-LONGEST_MOVE, fmin(LONGEST_MOVE, secant));
      pushes[i] = push;
      PetscCall(VecAXPY(change, moves[i] * bordered->cell_moves[i], bordered->pins[i]));
    }
    PetscCall(system_advance(bordered->system, slider->u, 1, change, moved));
    PetscCall(VecCopy(moved, slider->u));
    PetscCall(slider->settle(slider->context, &rest));
  }
  *has_arrived = rest == REST_STEADY;
  PetscCall(VecDestroy(&change));
  return VecDestroy(&moved);
}
