#include "steady/wells.h"

#include "base/memory.h"
#include "steady/gibbs.h"

#include <petscsnes.h>

/* A Newton step at the least shift s leaves the share s / (s + |rate|) of a mode. Above the first
 * share its result is noisy, and above the second it hardly moves. */
static const double NOISY_SHARE = 1e-3, STUCK_SHARE = 0.3;
static const double SOLVER_TOLERANCE = 1e-7;
/* Each probe damps the other modes by about nine orders. */
enum { PROBES = 3 };

/* Relative to the state: where the search for a fixed point ends, and where it has succeeded. */
static const double AIMED_GAP = 1e-13, MOST_GAP = 1e-8;
enum { MOST_MIXINGS = 60 };

/* The share of the slowest mode that a step leaves, by inverse iteration. The drops of a compact
 * support and the chambers between closed cells are known to keep their masses. */
static PetscErrorCode find_left_share(Bordered *bordered, System *system, Vec u, double *share) {
  const Operator *const op = system->equation.op;
  const Linearisation how = {least_shift(system), SOLVER_TOLERANCE, true};
  bool has_tails = system->equation.confinement->closed_count == 0;
  Vec probe;
  *share = 0;
  for (int a = 0; a < op->model->count; a++) has_tails &= species_has_tails(op, a);
  if (!has_tails) return PETSC_SUCCESS;
  PetscCall(bordered_set(bordered, system, u, how));
  PetscCall(VecDuplicate(u, &probe));
  PetscCall(VecSetRandom(probe, NULL));
  PetscCall(VecPointwiseMult(probe, probe, system->freedom));
  for (int n = 0; n < PROBES; n++) {
    PetscCall(bordered_solve(bordered, probe));
    PetscCall(system_norm(system, probe, share));
    if (!(*share > 0 && isfinite(*share))) break;
    PetscCall(VecScale(probe, 1 / *share));
    *share *= how.shift;
    if (n > 0 && *share < NOISY_SHARE) break;
  }
  return VecDestroy(&probe);
}

PetscErrorCode wells_are_unsettled(Bordered *bordered, System *system, Vec u, bool *are_unsettled) {
  double share;
  PetscCall(find_left_share(bordered, system, u, &share));
  *are_unsettled = share > STUCK_SHARE;
  return PETSC_SUCCESS;
}

typedef struct {
  System *system;
  Vec point, gibbs;
  bool is_complete;
} GibbsMap;

/* gap = x - G(x). The algebraic entries of x follow those of G(x). */
static PetscErrorCode find_gap(SNES solver, Vec x, Vec gap, void *context) {
  GibbsMap *const map = context;
  (void)solver;
  PetscCall(VecCopy(x, map->point));
  PetscCall(system_evaluate(map->system, map->point, CELLS_AS_BEFORE, gap));
  PetscCall(gibbs_state(map->system, map->point, map->gibbs, &map->is_complete));
  return VecWAXPY(gap, -1, map->gibbs, x);
}

/* Anderson's mixing converges to the nearest fixed point, even if that is unstable. */
static PetscErrorCode find_fixed_point(GibbsMap *map, Vec u, Vec gap, bool *is_found) {
  double size;
  SNES solver;
  Vec x;
  PetscCall(VecDuplicate(u, &x));
  PetscCall(VecCopy(u, x));
  PetscCall(VecNorm(u, NORM_2, &size));
  PetscCall(SNESCreate(map->system->comm, &solver));
  PetscCall(SNESSetType(solver, SNESANDERSON));
  PetscCall(SNESSetFunction(solver, gap, find_gap, map));
  PetscCall(SNESSetTolerances(solver, AIMED_GAP * size, 0, 0, MOST_MIXINGS, PETSC_DEFAULT));
  PetscCall(SNESSolve(solver, NULL, x));
  PetscCall(find_gap(solver, x, gap, map));
  PetscCall(system_norm(map->system, gap, &size));
  *is_found = size <= MOST_GAP && map->is_complete;
  if (*is_found) PetscCall(VecCopy(map->gibbs, u));
  PetscCall(SNESDestroy(&solver));
  return VecDestroy(&x);
}

PetscErrorCode wells_share_mass(Bordered *bordered, System *system, Vec u, double tolerance,
                                Shares *shares) {
  GibbsMap map = {.system = system};
  double size, share = 0;
  bool is_found = false;
  Vec gap, *const vectors[] = {&map.point, &map.gibbs, &gap};
  for (int n = 0; n < LENGTH(vectors); n++) PetscCall(VecDuplicate(u, vectors[n]));
  PetscCall(gibbs_state(system, u, map.gibbs, &map.is_complete));
  PetscCall(VecWAXPY(gap, -1, map.gibbs, u));
  PetscCall(system_norm(system, gap, &size));
  if (map.is_complete && size > tolerance) PetscCall(find_left_share(bordered, system, u, &share));
  *shares = map.is_complete ? SHARES_KEPT : SHARES_UNKNOWN;
  if (share > NOISY_SHARE) {
    PetscCall(find_fixed_point(&map, u, gap, &is_found));
    *shares = is_found ? SHARES_SET : SHARES_FAILED;
    PetscCall(system_evaluate(system, u, CELLS_ANEW, gap));
    PetscCall(bordered_set(bordered, system, u,
                           (Linearisation){least_shift(system), SOLVER_TOLERANCE, true}));
  }
  for (int n = 0; n < LENGTH(vectors); n++) PetscCall(VecDestroy(vectors[n]));
  return PETSC_SUCCESS;
}
