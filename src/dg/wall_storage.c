#include "dg/wall_storage.h"

#include "dg/totals.h"

/* The rate of storing is a difference quotient along the flow, over this share of each component's
 * size. That is far above the errors of the algebraic entries. */
static const double NUDGE = 1e-5;

static bool has_following_value(const Model *model) {
  for (int a = 0; a < model_components(model); a++)
    for (const Wall *wall = model->walls[a]; wall < model->walls[a] + MAX_SIDES; wall++)
      if (wall->kind == WALL_VALUE && expr_uses(model->pool, wall->formula, USES_STATE))
        return true;
  return false;
}

/* The largest rate of a component over its size. */
static PetscErrorCode find_pace(const Operator *op, const Stage *stage, double *pace) {
  double peaks[MAX_SPECIES][2] = {{0}};
  for (int a = 0; a < model_components(op->model); a++)
    for (int n = 0; n < 2; n++) {
      const double *const field = (n ? stage->out : stage->in) + a * op->mesh->layout.size;
      const FieldNorms norms = op->kernels->norms(&op->plan, 0, field, NULL, NULL);
      peaks[a][n] = fmax(norms.largest, -norms.least);
    }
  PetscCallMPI(
      MPI_Allreduce(MPI_IN_PLACE, peaks, 2 * MAX_SPECIES, MPI_DOUBLE, MPI_MAX, op->mesh->comm));
  *pace = 0;
  for (int a = 0; a < model_components(op->model); a++)
    *pace = fmax(*pace, peaks[a][1] / (peaks[a][0] > 0 ? peaks[a][0] : 1));
  return PETSC_SUCCESS;
}

PetscErrorCode wall_storage_subtract(Extension *extension, double time, const Stage *stage,
                                     double outflux[][MAX_SIDES]) {
  const Operator *const op = extension->op;
  const Model *const model = op->model;
  double pace = 0, gain[MAX_SPECIES][MAX_SIDES] = {{0}};
  if (has_following_value(model)) PetscCall(find_pace(op, stage, &pace));
  if (!(pace > 0 && isfinite(pace))) return PETSC_SUCCESS;
  const double dt = NUDGE / pace;
  Stage ahead = *stage;
  ahead.in = operator_create_state(op);
  for (size_t n = 0; n < op->size; n++) ahead.in[n] = stage->in[n] + dt * stage->out[n];
  PetscCall(totals_settle(extension, time, &ahead));
  for (size_t n = 0; n < op->size; n++) ahead.in[n] -= stage->in[n];
  for (int a = 0; a < model_components(model); a++)
    walls_add_held_mass(&extension->walls[a], ahead.in, gain[a]);
  free(ahead.in);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, gain, MAX_SPECIES * MAX_SIDES, MPI_DOUBLE, MPI_SUM,
                             op->mesh->comm));
  for (int a = 0; a < model_components(model); a++) {
    const double capacity = model_field(model, a) ? model_field(model, a)->time_scale : 1;
    for (int side = 0; side < MAX_SIDES; side++)
      if (isfinite(gain[a][side])) outflux[a][side] -= capacity * gain[a][side] / dt;
  }
  return extension_prepare(extension, time, stage);
}
