#include "dg/worst_cell.h"

/* The factor between two steps of the scale. It is no round number, as shares may well be. */
static const double LEVEL_STEP = 1.0931;

void worst_cell_offer(WorstCell *worst, const Cell *cell, double share) {
  if (!(share * LEVEL_STEP > worst->share)) return;
  const double level = floor(log(share) / log(LEVEL_STEP));
  if (level < worst->level) return;
  worst->share = fmax(worst->share, share);
  worst->level = level;
  for (int axis = 0; axis < MAX_AXES; axis++)
    worst->centre[axis] = (cell->lower[axis] + cell->upper[axis]) / 2;
}

PetscErrorCode worst_cell_agree(const Mesh *mesh, WorstCell *worst) {
  const WorstCell own = *worst;
  PetscCallMPI(MPI_Allreduce(&own.level, &worst->level, 1, MPI_DOUBLE, MPI_MAX, mesh->comm));
  bool competes = own.level == worst->level;
  for (int axis = mesh->dimension - 1; axis >= 0; axis--) {
    PetscCallMPI(MPI_Allreduce(&(double){competes ? own.centre[axis] : -INFINITY},
                               &worst->centre[axis], 1, MPI_DOUBLE, MPI_MAX, mesh->comm));
    competes &= own.centre[axis] == worst->centre[axis];
  }
  return PETSC_SUCCESS;
}
