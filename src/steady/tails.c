#include "steady/tails.h"

#include "steady/gibbs.h"

/* Each level lies this far below the last, which the tolerance of the solver has to cover. */
static const double LEVEL_RATIO = 1e-4;
/* The densities above this many levels are right as Newton's method has left them. */
enum { FIRST_DEPTH = 2 };

/* Multiplies v by `factor` where u is below the ceiling of its variable, and by 0 elsewhere. */
static PetscErrorCode restrict_to_tails(const System *system, Vec u, const double ceilings[],
                                        double factor, Vec v, bool *has_any) {
  const double *state, *volumes;
  double *values;
  *has_any = false;
  PetscCall(VecGetArrayRead(u, &state));
  PetscCall(VecGetArrayRead(system->volumes, &volumes));
  PetscCall(VecGetArray(v, &values));
  for (PetscInt n = 0; n < system->unknowns.count; n++) {
    const bool is_tail = fabs(state[n]) < ceilings[system_variable(system, n)];
    values[n] = is_tail ? factor * values[n] : 0;
    *has_any |= is_tail && values[n] != 0 && volumes[n] > 0;
  }
  PetscCall(VecRestoreArray(v, &values));
  PetscCall(VecRestoreArrayRead(system->volumes, &volumes));
  PetscCall(VecRestoreArrayRead(u, &state));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, has_any, 1, MPI_C_BOOL, MPI_LOR, system->comm));
  return PETSC_SUCCESS;
}

static PetscErrorCode take_gibbs_tails(const System *system, Vec u, const double peaks[], Vec gibbs,
                                       bool *is_complete) {
  double ceilings[MAX_STATE_VARIABLES] = {0}, *values;
  const double *tails;
  for (int a = 0; a < system->equation.op->model->count; a++)
    ceilings[a] = pow(LEVEL_RATIO, FIRST_DEPTH) * peaks[a];
  PetscCall(gibbs_state(system, u, gibbs, is_complete));
  PetscCall(VecGetArrayRead(gibbs, &tails));
  PetscCall(VecGetArray(u, &values));
  for (PetscInt n = 0; n < system->unknowns.count; n++)
    if (fmax(fabs(values[n]), tails[n]) < ceilings[system_variable(system, n)])
      values[n] = tails[n];
  PetscCall(VecRestoreArray(u, &values));
  return VecRestoreArrayRead(gibbs, &tails);
}

PetscErrorCode tails_resolve(Bordered *bordered, Vec u) {
  System *const system = bordered->system;
  const Operator *const op = system->equation.op;
  double peaks[MAX_STATE_VARIABLES], ceilings[MAX_STATE_VARIABLES] = {0};
  bool has_tails = true, is_complete;
  Vec step, next;
  PetscCall(system_peaks(system, u, peaks));
  PetscCall(VecDuplicate(u, &step));
  PetscCall(VecDuplicate(u, &next));
  PetscCall(take_gibbs_tails(system, u, peaks, next, &is_complete));
  for (int depth = FIRST_DEPTH; has_tails && !is_complete; depth++) {
    const double level = pow(LEVEL_RATIO, depth);
    for (int a = 0; a < op->model->count; a++) {
      const bool is_open =
          species_has_tails(op, a) && !species_has_gibbs_state(&system->equation, a);
      ceilings[a] = is_open && level > op->vacuum.species[a].floor ? level * peaks[a] : 0;
    }
    PetscCall(system_evaluate(system, u, CELLS_AS_BEFORE, step));
    PetscCall(restrict_to_tails(system, u, ceilings, 1 / level, step, &has_tails));
    if (!has_tails) break;
    PetscCall(bordered_solve(bordered, step));
    if (!bordered->has_converged) break;
    PetscCall(restrict_to_tails(system, u, ceilings, level, step, &has_tails));
    PetscCall(system_advance(system, u, 1, step, next));
    PetscCall(VecCopy(next, u));
  }
  PetscCall(VecDestroy(&step));
  return VecDestroy(&next);
}
