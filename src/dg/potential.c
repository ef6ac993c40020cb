#include "dg/potential.h"

#include "base/memory.h"
#include "dg/extension.h"

static void copy_confinement(const Potential *potential, double *field) {
  const size_t bytes =
      potential->op->model->count * potential->op->mesh->layout.size * sizeof *field;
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

static void prepare_for_walls(Potential *potential) {
  const Operator *const op = potential->op;
  bool holds = false, holds_mass = false;
  for (int a = 0; a < op->model->count; a++)
    for (const Wall *wall = op->model->walls[a]; wall < op->model->walls[a] + MAX_SIDES; wall++) {
      holds |= wall->kind == WALL_VALUE;
      holds_mass |= wall->kind == WALL_VALUE && wall->formula != EXPR_ZERO;
    }
  if (holds) potential->part = operator_create_state(op);
  if (!holds_mass) return;
  op->extension->potential = potential;
  op->extension->coefficients.held_potential = operator_create_state(op);
}

PetscErrorCode potential_create(Operator *op, Convolution *convolution, const double *confinement,
                                bool is_extrapolated, Potential *potential) {
  *potential = (Potential){.op = op,
                           .convolution = convolution,
                           .confinement = confinement,
                           .varies = convolution->kernels.count > 0,
                           .time = NAN,
                           .past_time = {NAN, NAN}};
  if (!confinement && !potential->varies) return PETSC_SUCCESS;
  potential->now = operator_create_state(op);
  if (potential->varies) potential->trial = operator_create_state(op);
  for (int n = 0; potential->varies && is_extrapolated && n < POTENTIAL_MEMORY; n++)
    potential->past[n] = operator_create_state(op);
  if (potential->varies) prepare_for_walls(potential);
  copy_confinement(potential, potential->now);
  return potential_fill_ghosts(potential, potential->now);
}

void potential_destroy(Potential *potential) {
  free(potential->now);
  free(potential->trial);
  free(potential->part);
  for (int n = 0; n < POTENTIAL_MEMORY; n++) free(potential->past[n]);
}

PetscErrorCode potential_try(Potential *potential, const double *state, const double **result) {
  *result = potential->varies ? potential->trial : potential->now;
  if (!potential->varies) return PETSC_SUCCESS;
  copy_confinement(potential, potential->trial);
  if (potential->part) state = memcpy(potential->part, state, potential->op->size * sizeof *state);
  for (int a = 0; potential->part && a < potential->op->model->count; a++)
    walls_release(&potential->op->extension->walls[a], potential->part);
  PetscCall(convolution_add(potential->convolution, state, potential->trial));
  return potential_fill_ghosts(potential, potential->trial);
}

void potential_accept(Potential *potential, double time, double earlier_dt) {
  /* A much shorter interval would magnify the noise in the extrapolation, so it is not kept. */
  static const double SHORTEST_INTERVAL = 0.1;
  if (!potential->varies) return;
  const double interval = time - potential->time;
  if (potential->past[0] && interval > 0 && interval >= SHORTEST_INTERVAL * earlier_dt) {
    swap_arrays(&potential->past[1], &potential->past[0]);
    swap_arrays(&potential->past[0], &potential->now);
    potential->past_time[1] = potential->past_time[0];
    potential->past_time[0] = potential->time;
  }
  swap_arrays(&potential->now, &potential->trial);
  potential->time = time;
}

PotentialView potential_extrapolate(const Potential *potential, double time) {
  PotentialView view = {.now = potential->now};
  const double *const times = potential->past_time;
  for (int n = 0; n < POTENTIAL_MEMORY && !isnan(times[0]); n++) {
    view.past[n] = potential->past[n];
    if (isnan(times[n])) continue;
    view.weight[n] = (time - potential->time) / (times[n] - potential->time);
    if (!isnan(times[1 - n])) view.weight[n] *= (time - times[1 - n]) / (times[n] - times[1 - n]);
  }
  return view;
}

PetscErrorCode potential_convolve(const Potential *potential, const double *state, double *result) {
  memset(result, 0, potential->op->size * sizeof *result);
  PetscCall(convolution_add(potential->convolution, state, result));
  return potential_fill_ghosts(potential, result);
}

PetscErrorCode potential_of_held_nodes(const Potential *potential, const double *state,
                                       double *result) {
  memset(potential->part, 0, potential->op->size * sizeof *state);
  for (int a = 0; a < potential->op->model->count; a++)
    walls_copy_held(&potential->op->extension->walls[a], state, potential->part);
  return potential_convolve(potential, potential->part, result);
}
