#include "steady/newton.h"

#include "base/memory.h"
#include "steady/descent.h"
#include "steady/rest.h"
#include "steady/slide.h"
#include "steady/tails.h"
#include "steady/wells.h"

/* Newton's method may have jumped past the nearest steady state if it has moved the guess by more
 * than the first share of its mass, and a step has had more than the second contraction. */
static const double FAR = 0.25, NONLINEAR = 0.1;
/* Two states within this share of the mass are one, found at two orders. */
static const double SAME_STATE = 0.05;
/* In units of the pace. A pattern that is pushed harder than this does not come to rest nearby. */
static const double LARGEST_MESH_PUSH = 0.1;
/* The shares of the wells have settled once a round changes the state by less than this, which is
 * about the noise of a Newton step along a slow mode. */
static const double SHARED = 1e-5;
enum { MOST_SHARINGS = 30 };

static const DescentKind NEWTON = {.pins = true}, FREE_NEWTON = {0};
static const DescentKind FREE_PSEUDO_TIME = {.is_pseudo_time = true};

static PetscErrorCode settle(void *context, Rest *rest) {
  Newton *const newton = context;
  PetscCall(descend(newton, NEWTON, &(bool){false}));
  *rest = newton->rest;
  return PETSC_SUCCESS;
}

/* A pattern that the mesh pushes comes to rest within half a cell. If that place is not found,
 * a slight push is left in the residual. */
static PetscErrorCode finish(Newton *newton, bool *has_arrived) {
  Vec pinned;
  PetscCall(descend(newton, NEWTON, has_arrived));
  const Rest rest = newton->rest;
  if (*has_arrived || rest == REST_UNSTEADY) return PETSC_SUCCESS;
  PetscCall(VecDuplicate(newton->u, &pinned));
  PetscCall(VecCopy(newton->u, pinned));
  PetscCall(slide_to_rest(&(Slider){newton, settle, &newton->bordered, newton->u, newton->rate},
                          has_arrived));
  if (!*has_arrived) {
    PetscCall(VecCopy(pinned, newton->u));
    PetscCall(descend(newton, NEWTON, has_arrived));
    *has_arrived |= newton->rest == REST_PUSHED;
  }
  return VecDestroy(&pinned);
}

/* Two-point fluxes in all cells are linear in the tails and keep them positive, however far off the
 * guess is. Their steady state is within the square of the mesh width of the one that is sought.
 * Pseudo-time needs no pins, and the edge of a compact support does not bear them. */
static PetscErrorCode approach(Newton *newton, Vec guess, bool is_pseudo_time, bool *is_close) {
  PetscCall(VecCopy(guess, newton->u));
  return descend(newton, (DescentKind){is_pseudo_time, !is_pseudo_time, true}, is_close);
}

/* From a state that is close, without pins if they are in the way. */
static PetscErrorCode finish_freely(Newton *newton, bool *has_arrived) {
  Vec close;
  PetscCall(VecDuplicate(newton->u, &close));
  PetscCall(VecCopy(newton->u, close));
  PetscCall(finish(newton, has_arrived));
  if (!*has_arrived && newton->bordered.pin_count) {
    PetscCall(VecCopy(close, newton->u));
    PetscCall(descend(newton, FREE_NEWTON, has_arrived));
  }
  if (!*has_arrived) PetscCall(VecCopy(close, newton->u));
  return VecDestroy(&close);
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
  PetscCall(VecDuplicate(guess, &found));
  PetscCall(VecCopy(newton->u, found));
  newton->rival = found;
  PetscCall(approach(newton, guess, true, &is_nearer));
  newton->rival = NULL;
  PetscCall(distance(newton, found, guess, &first));
  PetscCall(distance(newton, newton->u, guess, &second));
  PetscCall(distance(newton, newton->u, found, &apart));
  is_nearer &= second < first && apart > SAME_STATE;
  if (is_nearer) PetscCall(finish_freely(newton, &is_nearer));
  if (!is_nearer) {
    PetscCall(VecCopy(found, newton->u));
    PetscCall(finish_freely(newton, has_arrived));
  }
  return VecDestroy(&found);
}

/* A pattern that travels is given up at once, unless it can only be the mesh that moves it. The
 * last resort is pinned, so that it tells a travelling pattern from no pattern. */
static PetscErrorCode search(Newton *newton, Vec guess, bool *has_arrived) {
  const bool can_travel = !equation_is_gradient_flow(&newton->system->equation);
  bool is_close;
  PetscCall(finish(newton, has_arrived));
  const bool travels = can_travel && newton->rest == REST_TRAVELLING &&
                       newton->result->residual > LARGEST_MESH_PUSH * newton->system->pace;
  if (travels) return PETSC_SUCCESS;
  if (!*has_arrived) {
    PetscCall(approach(newton, guess, false, &is_close));
    if (is_close) PetscCall(finish_freely(newton, has_arrived));
  }
  if (*has_arrived) return prefer_nearer(newton, guess, has_arrived);
  PetscCall(approach(newton, guess, true, &is_close));
  if (is_close) PetscCall(finish_freely(newton, has_arrived));
  if (!*has_arrived) PetscCall(descend(newton, FREE_PSEUDO_TIME, has_arrived));
  if (*has_arrived || !can_travel) return PETSC_SUCCESS;
  return descend(newton, (DescentKind){.is_pseudo_time = true, .pins = true}, has_arrived);
}

/* A Gibbs state is at rest, unless a parabolic field has yet to follow it. Newton's method then
 * starts again from there, until it comes back to where it was. */
static PetscErrorCode share_mass(Newton *newton, Vec last, bool *has_arrived, bool *is_sure) {
  System *const system = newton->system;
  *is_sure = false;
  for (int round = 0; round < MOST_SHARINGS && *has_arrived && !*is_sure; round++) {
    double moved;
    Shares shares;
    Rest rest;
    PetscCall(VecCopy(newton->u, last));
    PetscCall(wells_share_mass(&newton->bordered, system, newton->u, STEP_TOLERANCE, &shares));
    *is_sure = shares == SHARES_KEPT;
    if (shares != SHARES_SET) break;
    PetscCall(system_evaluate(system, newton->u, CELLS_AS_BEFORE, newton->rate));
    PetscCall(judge_rest(&newton->bordered, newton->rate, &newton->result->residual, &rest));
    if ((*is_sure = rest <= REST_PUSHED)) break;
    PetscCall(finish(newton, has_arrived));
    PetscCall(distance(newton, newton->u, last, &moved));
    *is_sure = *has_arrived && moved <= SHARED;
  }
  return PETSC_SUCCESS;
}

/* The state that is returned has passed the test of the residual, whatever the tails have done. */
static PetscErrorCode polish(Newton *newton, Vec last, bool *has_arrived) {
  Rest rest;
  bool is_sure;
  PetscCall(share_mass(newton, last, has_arrived, &is_sure));
  if (!*has_arrived) return PETSC_SUCCESS;
  if (!is_sure)
    PetscCall(wells_are_unsettled(&newton->bordered, newton->system, newton->u,
                                  &newton->result->is_unsettled));
  PetscCall(VecCopy(newton->u, last));
  PetscCall(tails_resolve(&newton->bordered, newton->u));
  PetscCall(system_evaluate(newton->system, newton->u, CELLS_AS_BEFORE, newton->rate));
  PetscCall(judge_rest(&newton->bordered, newton->rate, &newton->result->residual, &rest));
  return rest <= REST_PUSHED ? PETSC_SUCCESS : VecCopy(last, newton->u);
}

/* A search that fails at such a state may have met a slow mode. A mass that keeps growing has a
 * small residual too, but only relative to itself. */
static bool is_nearly_at_rest(const System *system, double residual) {
  static const double ROUNDINGS = 1e3;
  double growth = 1;
  for (int a = 0; a < system->equation.op->model->count; a++)
    growth = fmax(growth, system->units[a] / system->setting->reference[a]);
  return residual * growth <= ROUNDINGS * rounding_residual(system);
}

static void explain_failure(const Newton *newton) {
  NewtonResult *const result = newton->result;
  if (newton->rest == REST_TRAVELLING)
    message_set(&result->why,
                "Newton's method found no steady state, but a pattern that keeps its shape and "
                "travels. If it is the mesh that pushes it, use more -cells; otherwise add the "
                "drift that holds it still.");
  else if (result->is_unsettled)
    message_set(&result->why, "Newton's method did not converge, because " UNSETTLED_CAUSE);
  else
    message_set(&result->why,
                "Newton's method found no steady state in %d steps. There may be none, as when the "
                "mass grows or the solution blows up. Otherwise start closer to it, or relax first "
                "with -t_end.",
                result->steps);
}

PetscErrorCode newton_solve(System *system, Vec u, const NewtonMonitor *monitor,
                            NewtonResult *result) {
  Newton newton = {system, monitor, result, .u = u, .least_residual = INFINITY};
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
    PetscCall(VecCopy(newton.best, u));
  }
  PetscCall(system_evaluate(system, u, has_arrived ? CELLS_AS_BEFORE : CELLS_ANEW, newton.rate));
  PetscCall(system_norm(system, newton.rate, &result->residual));
  if (result->outcome == NEWTON_FAILED && is_nearly_at_rest(system, result->residual))
    PetscCall(wells_are_unsettled(&newton.bordered, system, u, &result->is_unsettled));
  if (result->outcome != NEWTON_CONVERGED) explain_failure(&newton);
  for (int n = 0; n < LENGTH(vectors); n++) PetscCall(VecDestroy(vectors[n]));
  return bordered_destroy(&newton.bordered);
}
