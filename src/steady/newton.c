#include "steady/newton.h"

#include "base/memory.h"
#include "steady/descent.h"
#include "steady/rest.h"
#include "steady/tails.h"

/* Newton's method may have jumped past the nearest steady state if it has moved the guess by more
 * than the first share of its mass, and a step has had more than the second contraction. */
static const double FAR = 0.25, NONLINEAR = 0.1;
/* Two states within this share of the mass are one, found at two orders. */
static const double SAME_STATE = 0.05;
/* In units of the pace. A pattern that is pushed harder than this does not come to rest nearby. */
static const double LARGEST_MESH_PUSH = 1e-2;

/* The balance of xi is reached once a round changes the state by less than this. */
static const double BALANCED = 1e-8;
enum { MOST_BALANCINGS = 60 };

/* A pattern that still moves when it is pinned may come to rest close by, where the mesh holds it.
 */
static PetscErrorCode finish(Newton *newton, bool is_pseudo_time, bool *has_arrived) {
  const DescentKind kind = {is_pseudo_time, false};
  PetscCall(descend(newton, kind, has_arrived));
  if (*has_arrived || !newton->pins || newton->push == 0 ||
      newton->push > LARGEST_MESH_PUSH * newton->system->pace)
    return PETSC_SUCCESS;
  newton->pins = false;
  PetscCall(descend(newton, kind, has_arrived));
  return *has_arrived || is_pseudo_time ? PETSC_SUCCESS
                                        : descend(newton, (DescentKind){true, false}, has_arrived);
}

/* Two-point fluxes in all cells are linear in the tails and keep them positive, however far off the
 * guess is. Their steady state is within the square of the mesh width of the one that is sought. */
static PetscErrorCode approach(Newton *newton, Vec guess, bool is_pseudo_time, bool *is_close) {
  newton->pins = true;
  newton->push = 0;
  PetscCall(VecCopy(guess, newton->u));
  return descend(newton, (DescentKind){is_pseudo_time, true}, is_close);
}

static PetscErrorCode distance(const Newton *newton, Vec v, Vec w, double *result) {
  PetscCall(VecWAXPY(newton->correction, -1, v, w));
  return system_norm(newton->system, newton->correction, result);
}

/* Lets pseudo-time find its steady state too, and keeps the one that is nearer to the guess. */
static PetscErrorCode prefer_nearer(Newton *newton, Vec guess, bool *has_arrived) {
  double first, second, apart;
  bool is_nearer;
  Vec found;
  PetscCall(distance(newton, newton->u, guess, &first));
  if (first < FAR || newton->nonlinearity < NONLINEAR) return PETSC_SUCCESS;
  const bool had_pins = newton->pins;
  PetscCall(VecDuplicate(guess, &found));
  PetscCall(VecCopy(newton->u, found));
  PetscCall(approach(newton, guess, true, &is_nearer));
  PetscCall(distance(newton, found, guess, &first));
  PetscCall(distance(newton, newton->u, guess, &second));
  PetscCall(distance(newton, newton->u, found, &apart));
  is_nearer &= second < first && apart > SAME_STATE;
  if (is_nearer) PetscCall(finish(newton, false, &is_nearer));
  if (!is_nearer) {
    newton->pins = had_pins;
    PetscCall(VecCopy(found, newton->u));
    PetscCall(finish(newton, false, has_arrived));
  }
  return VecDestroy(&found);
}

static PetscErrorCode search(Newton *newton, Vec guess, bool *has_arrived) {
  bool is_close;
  PetscCall(finish(newton, false, has_arrived));
  if (!*has_arrived && newton->push == 0) {
    PetscCall(approach(newton, guess, false, &is_close));
    if (is_close) PetscCall(finish(newton, false, has_arrived));
  }
  if (*has_arrived) return prefer_nearer(newton, guess, has_arrived);
  PetscCall(approach(newton, guess, true, &is_close));
  if (is_close) PetscCall(finish(newton, false, has_arrived));
  return *has_arrived || newton->push > 0 ? PETSC_SUCCESS : finish(newton, true, has_arrived);
}

/* The residual is blind to a flow over a high barrier, but the difference of xi is not. So Newton's
 * method starts again from the Gibbs state, until it comes back to where it was. */
static PetscErrorCode balance(Newton *newton, Vec last, bool *has_arrived) {
  double moved = INFINITY;
  for (int round = 0; *has_arrived && moved > BALANCED; round++) {
    PetscCall(VecCopy(newton->u, last));
    PetscCall(tails_equilibrate(newton->system, last, newton->trial, &moved));
    if (moved <= STEP_TOLERANCE) break;
    PetscCall(VecCopy(newton->trial, newton->u));
    *has_arrived = false;
    if (round < MOST_BALANCINGS) PetscCall(finish(newton, false, has_arrived));
    PetscCall(distance(newton, newton->u, last, &moved));
  }
  return PETSC_SUCCESS;
}

/* The state that is returned has passed the test of the residual, whatever the tails have done. */
static PetscErrorCode polish(Newton *newton, Vec last, bool *has_arrived) {
  Rest rest;
  PetscCall(balance(newton, last, has_arrived));
  if (!*has_arrived) return PETSC_SUCCESS;
  PetscCall(VecCopy(newton->u, last));
  PetscCall(tails_resolve(&newton->bordered, newton->u));
  PetscCall(system_evaluate(newton->system, newton->u, CELLS_AS_BEFORE, newton->rate));
  PetscCall(judge_rest(&newton->bordered, newton->rate, &newton->result->residual, &rest));
  return rest == REST_STEADY ? PETSC_SUCCESS : VecCopy(last, newton->u);
}

static void explain_failure(const Newton *newton) {
  NewtonResult *const result = newton->result;
  if (newton->push > 0)
    message_set(&result->why,
                "Newton's method found no steady state, but a pattern that keeps its shape and "
                "travels. If it is the mesh that pushes it, use more -cells; otherwise add the "
                "drift that holds it still.");
  else
    message_set(&result->why,
                "Newton's method found no steady state in %d steps. There may be none, as when the "
                "mass grows or the solution blows up. Otherwise start closer to it, or relax first "
                "with -t_end.",
                result->steps);
}

PetscErrorCode newton_solve(System *system, Vec u, const NewtonMonitor *monitor,
                            NewtonResult *result) {
  Newton newton = {system, monitor, result, .u = u, .pins = true, .least_residual = INFINITY};
  Vec guess, *const vectors[] = {&newton.rate,       &newton.step, &newton.trial,
                                 &newton.correction, &newton.best, &guess};
  bool has_arrived;
  *result = (NewtonResult){.outcome = NEWTON_FAILED};
  PetscCall(bordered_create(system, &newton.bordered));
  for (int n = 0; n < LENGTH(vectors); n++) {
    PetscCall(VecDuplicate(u, vectors[n]));
    PetscCall(VecCopy(u, *vectors[n]));
  }
  PetscCall(search(&newton, guess, &has_arrived));
  PetscCall(polish(&newton, guess, &has_arrived));
  if (has_arrived && result->outcome != NEWTON_STOPPED) {
    result->outcome = NEWTON_CONVERGED;
  } else {
    explain_failure(&newton);
    PetscCall(VecCopy(newton.best, u));
  }
  PetscCall(system_evaluate(system, u, has_arrived ? CELLS_AS_BEFORE : CELLS_ANEW, newton.rate));
  PetscCall(system_norm(system, newton.rate, &result->residual));
  for (int n = 0; n < LENGTH(vectors); n++) PetscCall(VecDestroy(vectors[n]));
  return bordered_destroy(&newton.bordered);
}
