#include "run/monitor.h"

/* A resolved peak is nearly flat across its cell, and the cell holds little of the mass. Data that
 * start as a spike have not collapsed, hence the growth. */
bool has_collapsed(const Stepper *stepper) {
  static const double GROWTH = 3, PEAK_OVER_MEAN = 1.8, SHARE_OF_MASS = 0.4;
  const Model *const model = stepper->op->model;
  const StepSummary *const summary = &stepper->latest;
  for (int a = 0; a < model->count; a++) {
    const double peak = summary->largest.density[a];
    if (peak > GROWTH * model->species[a].scale &&
        (peak > PEAK_OVER_MEAN * summary->largest.mean[a] ||
         summary->largest.cell_mass[a] > SHARE_OF_MASS * summary->sum.mass[a]))
      return true;
  }
  return false;
}

PetscErrorCode require_valid_densities(const Stepper *stepper) {
  const Model *const model = stepper->op->model;
  for (int a = 0; a < model->count; a++)
    PetscCheck(stepper->latest.largest.density[a] <= model->species[a].largest_valid,
               PETSC_COMM_SELF, RUN_FAILED,
               "at t = %.10g the density reached %g, where the mobility is negative or H' falls or "
               "is undefined. If the model saturates, give -upper_bound.",
               stepper->progress.time, stepper->latest.largest.density[a]);
  return PETSC_SUCCESS;
}
