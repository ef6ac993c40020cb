#include "steady/bordered.h"

#include "base/memory.h"
#include "steady/conservation.h"
#include "steady/translation.h"

/* A time step can be shortened when GMRES is slow, but a steady solve has no such way out. Every
 * mode in which W outweighs the diffusion costs an iteration, and a restart would lose them. */
enum { RESTART = 150, MOST_ITERATIONS = 450 };

PetscErrorCode bordered_create(const System *system, Bordered *bordered) {
  *bordered = (Bordered){0};
  for (int axis = 0; axis < system->equation.op->mesh->dimension; axis++) {
    PetscCall(VecDuplicate(system->volumes, &bordered->pins[axis]));
    PetscCall(VecDuplicate(system->volumes, &bordered->responses[axis]));
  }
  PetscCall(VecDuplicate(system->volumes, &bordered->right_side));
  return VecDuplicate(system->volumes, &bordered->point);
}

PetscErrorCode bordered_destroy(Bordered *bordered) {
  for (int axis = 0; axis < MAX_AXES; axis++) {
    PetscCall(VecDestroy(&bordered->pins[axis]));
    PetscCall(VecDestroy(&bordered->responses[axis]));
  }
  for (int l = 0; l < MAX_SPECIES; l++) PetscCall(VecDestroy(&bordered->gains[l]));
  PetscCall(VecDestroy(&bordered->right_side));
  return VecDestroy(&bordered->point);
}

static PetscErrorCode create_resolvent(System *system) {
  system->resolvent = allocate(1, sizeof(Resolvent));
  PetscCall(resolvent_create(system->equation.op, system->equation.potential, system->resolvent));
  KSP solver = system->resolvent->solver;
  PetscCall(KSPGMRESSetRestart(solver, RESTART));
  PetscCall(KSPGMRESSetCGSRefinementType(solver, KSP_GMRES_CGS_REFINE_IFNEEDED));
  PetscCall(KSPSetTolerances(solver, PETSC_DEFAULT, 0, PETSC_DEFAULT, MOST_ITERATIONS));
  return KSPSetFromOptions(solver);
}

static PetscErrorCode apply_resolvent(Bordered *bordered, Vec b) {
  const System *const system = bordered->system;
  bool has_converged;
  PetscCall(unknowns_to_state(&system->unknowns, b, system->work));
  PetscCall(resolvent_solve(system->resolvent, system->work, &has_converged));
  bordered->has_converged &= has_converged;
  return unknowns_from_state(&system->unknowns, system->work, b);
}

/* The preconditioner knows of a plain law, but not of one that holds through a nonlocal term, as
 * when what leaves through a wall is put back. GMRES then ends with any amount of the null vector,
 * and only that vector can take it out again. */
static PetscErrorCode find_gains(Bordered *bordered) {
  const System *const system = bordered->system;
  bordered->gained.size = system->laws.are_plain ? 0 : system->laws.count;
  for (int l = 0; l < bordered->gained.size; l++) {
    double sums[SMALL_SIZE];
    if (!bordered->gains[l]) PetscCall(VecDuplicate(bordered->point, &bordered->gains[l]));
    PetscCall(laws_direction(system, bordered->point, l, bordered->gains[l]));
    PetscCall(apply_resolvent(bordered, bordered->gains[l]));
    PetscCall(laws_measure(system, bordered->gains[l], sums));
    for (int m = 0; m < bordered->gained.size; m++) bordered->gained.entry[m][l] = sums[m];
  }
  return PETSC_SUCCESS;
}

/* The resolvent multiplies a mass by 1 / shift, so the rounding of it is removed on both sides. */
static PetscErrorCode resolve(Bordered *bordered, Vec b) {
  const System *const system = bordered->system;
  double sums[SMALL_SIZE];
  PetscCall(laws_remove(system, bordered->point, b));
  PetscCall(apply_resolvent(bordered, b));
  if (!bordered->gained.size) return laws_remove(system, bordered->point, b);
  PetscCall(laws_measure(system, b, sums));
  small_solve(bordered->gained, sums);
  for (int l = 0; l < bordered->gained.size; l++)
    PetscCall(VecAXPY(b, -sums[l], bordered->gains[l]));
  return PETSC_SUCCESS;
}

PetscErrorCode bordered_set(Bordered *bordered, System *system, Vec u, Linearisation how) {
  bordered->system = system;
  bordered->has_converged = true;
  bordered->pin_count = 0;
  PetscCall(VecCopy(u, bordered->point));
  if (how.pins)
    PetscCall(
        translations_find(system, u, bordered->pins, bordered->cell_moves, &bordered->pin_count));
  if (!system->resolvent) PetscCall(create_resolvent(system));
  PetscCall(resolvent_set(system->resolvent, system->equation.time, system->state,
                          system->potential, system->units, how.shift));
  PetscCall(resolvent_set_tolerance(system->resolvent, how.tolerance));
  PetscCall(find_gains(bordered));
  bordered->overlaps.size = bordered->pin_count;
  for (int j = 0; j < bordered->pin_count; j++) {
    PetscCall(VecCopy(bordered->pins[j], bordered->responses[j]));
    PetscCall(resolve(bordered, bordered->responses[j]));
    for (int i = 0; i < bordered->pin_count; i++)
      PetscCall(system_dot(system, bordered->pins[i], bordered->responses[j],
                           &bordered->overlaps.entry[i][j]));
  }
  return PETSC_SUCCESS;
}

/* At a small shift the part of b along a translation is magnified, and then cancelled. Where that
 * has cost many digits, it is taken out of b, and the rest is solved for again. */
PetscErrorCode bordered_solve(Bordered *bordered, Vec b) {
  static const double MOST_CANCELLATION = 100;
  enum { MOST_SOLVES = 3 };
  if (!bordered->pin_count) return resolve(bordered, b);
  PetscCall(VecCopy(b, bordered->right_side));
  for (int solve = 1;; solve++) {
    double multipliers[SMALL_SIZE] = {0}, before, after;
    PetscCall(resolve(bordered, b));
    PetscCall(VecNorm(b, NORM_INFINITY, &before));
    for (int i = 0; i < bordered->pin_count; i++)
      PetscCall(system_dot(bordered->system, bordered->pins[i], b, &multipliers[i]));
    small_solve(bordered->overlaps, multipliers);
    for (int i = 0; i < bordered->pin_count; i++) {
      PetscCall(VecAXPY(b, -multipliers[i], bordered->responses[i]));
      PetscCall(VecAXPY(bordered->right_side, -multipliers[i], bordered->pins[i]));
    }
    PetscCall(VecNorm(b, NORM_INFINITY, &after));
    if (solve == MOST_SOLVES || !(before > MOST_CANCELLATION * after)) return PETSC_SUCCESS;
    PetscCall(VecCopy(bordered->right_side, b));
  }
}

PetscErrorCode bordered_remove_pins(const Bordered *bordered, Vec v) {
  for (int i = 0; i < bordered->pin_count; i++) {
    double overlap;
    PetscCall(system_dot(bordered->system, bordered->pins[i], v, &overlap));
    PetscCall(VecAXPY(v, -overlap, bordered->pins[i]));
  }
  return PETSC_SUCCESS;
}
