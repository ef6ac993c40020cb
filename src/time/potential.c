#include "time/potential.h"

#include "base/memory.h"

static void copy_confinement(const Potential *potential, double *field) {
  const size_t bytes = potential->op->size * sizeof *field;
  if (potential->confinement)
    memcpy(field, potential->confinement, bytes);
  else
    memset(field, 0, bytes);
}

PetscErrorCode potential_fill_ghosts(const Potential *potential, double *field) {
  const Operator *const op = potential->op;
  PetscCall(halo_exchange(&op->halo, field));
  for (int a = 0; a < op->model->count; a++)
    join_seams(op->mesh, field + a * op->mesh->layout.size);
  return PETSC_SUCCESS;
}

PetscErrorCode potential_create(Operator *op, Convolution *convolution, const double *confinement,
                                Potential *potential) {
  *potential = (Potential){.op = op,
                           .convolution = convolution,
                           .confinement = confinement,
                           .varies = convolution->kernels.count > 0,
                           .time = NAN,
                           .earlier_time = NAN};
  if (!confinement && !potential->varies) return PETSC_SUCCESS;
  potential->now = operator_create_state(op);
  if (potential->varies) {
    potential->earlier = operator_create_state(op);
    potential->trial = operator_create_state(op);
  }
  copy_confinement(potential, potential->now);
  return potential_fill_ghosts(potential, potential->now);
}

void potential_destroy(Potential *potential) {
  free(potential->now);
  free(potential->earlier);
  free(potential->trial);
}

PetscErrorCode potential_try(Potential *potential, const double *state, PotentialView *view) {
  *view = (PotentialView){.now = potential->varies ? potential->trial : potential->now};
  if (!potential->varies) return PETSC_SUCCESS;
  copy_confinement(potential, potential->trial);
  PetscCall(convolution_add(potential->convolution, state, potential->trial));
  return potential_fill_ghosts(potential, potential->trial);
}

void potential_accept(Potential *potential, double time) {
  if (!potential->varies) return;
  /* A very short base would magnify the noise in the extrapolation, so the older one is kept. */
  if (!(time - potential->time < 0.1 * (potential->time - potential->earlier_time))) {
    swap_arrays(&potential->earlier, &potential->now);
    potential->earlier_time = potential->time;
  }
  swap_arrays(&potential->now, &potential->trial);
  potential->time = time;
}

bool potential_is_fresh(const Potential *potential, double time) {
  return !potential->varies || potential->time == time;
}

PotentialView potential_extrapolate(const Potential *potential, double time) {
  const double base = potential->time - potential->earlier_time;
  if (potential_is_fresh(potential, time) || !(base > 0))
    return (PotentialView){.now = potential->now};
  return (PotentialView){potential->now, potential->earlier, (time - potential->time) / base};
}

PetscErrorCode potential_of(Potential *potential, double time, const double *state,
                            PotentialView *view) {
  *view = (PotentialView){.now = potential->now};
  return potential_is_fresh(potential, time) ? PETSC_SUCCESS
                                             : potential_try(potential, state, view);
}
