#include "run/force_check.h"

#include "base/warning.h"

static const double LARGEST_ERROR = 0.01;

/* Integrals of one species, of its rho_t and of the error of that. */
typedef struct {
  double mass, pace, square, product;
} Overlap;

static Overlap find_overlap(const Mesh *mesh, const double *rho, const double *rate,
                            const double *error) {
  Overlap sum = {0};
  for (int n = 0; n < mesh_owned_cells(mesh); n++) {
    const Cell cell = mesh_cell(mesh, n);
    for (int p = 0; p < mesh->layout.cell_nodes; p++) {
      const size_t at = cell.index + (size_t)p * mesh->layout.lanes;
      const double volume = cell.volume * cell_share(mesh, &cell, p);
      sum.mass += volume * fabs(rho[at]);
      sum.pace += volume * fabs(rate[at]);
      sum.square += volume * rate[at] * rate[at];
      sum.product += volume * rate[at] * error[at];
    }
  }
  MPI_Allreduce(MPI_IN_PLACE, &sum, sizeof sum / sizeof(double), MPI_DOUBLE, MPI_SUM, mesh->comm);
  return sum;
}

/* The force that holds a cluster together dwarfs those that move it. So this finds what the change
 * of the potential does to rho_t, over the mass. Only the part along rho_t itself adds up, like a
 * wrong clock; the state soon comes to rest against the other parts. */
static PetscErrorCode find_drift(Stepper *stepper, const double *changed, double *drift) {
  Operator *const op = stepper->op;
  const Mesh *const mesh = op->mesh;
  const double time = stepper->progress.time;
  double *const rate = operator_create_state(op), *const error = operator_create_state(op);
  PetscCall(operator_rate(op, time, stepper->state, changed, error));
  PetscCall(operator_rate(op, time, stepper->state, stepper->potential.now, rate));
  op->evaluations -= 2;
  for (size_t n = 0; n < op->size; n++) error[n] -= rate[n];
  *drift = 0;
  for (int a = 0; a < op->model->count; a++) {
    const size_t at = a * mesh->layout.size;
    const Overlap sum = find_overlap(mesh, stepper->state + at, rate + at, error + at);
    if (sum.square > 0)
      *drift = fmax(*drift, fmin(1, fabs(sum.product) / sum.square) * sum.pace / sum.mass);
  }
  free(rate);
  free(error);
  return PETSC_SUCCESS;
}

/* The text names no time, so that it is printed only once. */
PetscErrorCode warn_of_blurred_kinks(Stepper *stepper) {
  const Potential *const potential = &stepper->potential;
  const char *const option = convolution_split_option(potential->convolution);
  if (!option) return PETSC_SUCCESS;
  double *const changed = operator_create_state(stepper->op), force_error = 0, drift = 0;
  memcpy(changed, potential->now, stepper->op->size * sizeof(double));
  PetscCall(convolution_add_error(potential->convolution, stepper->state, changed, &force_error));
  PetscCall(potential_fill_ghosts(potential, changed));
  PetscCall(find_drift(stepper, changed, &drift));
  free(changed);
  drift *= stepper->progress.time - stepper->settings.start;
  if (!(force_error <= LARGEST_ERROR && drift <= LARGEST_ERROR))
    issue_warning(
        stepper->op->mesh->comm,
        "the force of %s may put the results off by 1%% or more. It does not separate, so "
        "its kinks are blurred over equal cells, and the density is too narrow for those. "
        "Double -cells, or use a smaller -domain or a smooth formula for W.",
        option);
  return PETSC_SUCCESS;
}
