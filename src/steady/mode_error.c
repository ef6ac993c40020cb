#include "steady/mode_error.h"

/* Shares of a mode's square that lie in its jumps, counted with the volumes of the face nodes. A
 * wave whose rate is right to a per cent has less than the first, or at degree 1 the second. A
 * sawtooth has more than the third at every degree. */
static const double RESOLVED_SHARE = 0.005, RESOLVED_SHARE_OF_LINES = 0.03, SPURIOUS_SHARE = 0.2;

/* Adds the squared half jumps at both ends of each line of a cell's nodes along the axis. `weights`
 * holds the inverse scales of the nodes. */
static double squared_jumps(const Operator *op, int a, size_t cell, int axis, const double *mode,
                            const double *weights) {
  const Layout *const layout = &op->mesh->layout;
  const size_t step = layout_cell_stride(layout, axis);
  const size_t across = (size_t)op->mesh->degree * layout_node_stride(layout, axis) * layout->lanes;
  const double *const joined =
      operator_plan(op, a)->joined[a < op->model->count ? a : a - op->model->count][axis];
  double sum = 0;
  for (int side = 0; side < 2; side++) {
    const size_t below = side ? cell : cell - step;
    if (joined[below] == 0) continue;
    for (int line = 0; line < layout->cell_nodes / layout->nodes[axis]; line++) {
      const size_t first =
          a * layout->size + (size_t)layout_line_start(layout, axis, line) * layout->lanes;
      const size_t minus = first + layout_cell_start(layout, below) + across,
                   plus = first + layout_cell_start(layout, below + step);
      sum += pow(weights[side ? minus : plus] * (mode[plus] - mode[minus]) / 2, 2);
    }
  }
  return sum;
}

/* Adds the squares of the jumps of one part of a mode, and of the part itself, on this rank. */
static PetscErrorCode add_squares(const ShiftInvert *t, Vec part, const double *weights,
                                  double sums[2]) {
  const System *const system = t->system;
  const Operator *const op = system->equation.op;
  double *const mode = system->work;
  PetscCall(unknowns_to_state(&system->unknowns, part, mode));
  PetscCall(halo_exchange(&op->halo, mode));
  for (int a = 0; a < model_components(op->model); a++)
    for (int n = 0; n < op->graph.owned_count; n++)
      for (int axis = 0; axis < op->mesh->dimension; axis++)
        sums[0] += squared_jumps(op, a, op->graph.owned[n], axis, mode, weights);
  for (PetscInt n = 0; n < system->unknowns.count; n++) {
    const size_t place = system->unknowns.place[n];
    sums[1] += pow(weights[place] * mode[place], 2);
  }
  return PETSC_SUCCESS;
}

PetscErrorCode mode_judge(const Spectrum *spectrum, int index, ModeQuality *quality) {
  const ShiftInvert *const t = &spectrum->t;
  const System *const system = t->system;
  double *const weights = operator_create_state(system->equation.op), sums[2] = {0, 0};
  Vec parts[2];
  for (int n = 0; n < 2; n++) PetscCall(VecDuplicate(t->point, &parts[n]));
  PetscCall(spectrum_mode(spectrum, index, parts[0], parts[1]));
  PetscCall(unknowns_to_state(&system->unknowns, t->inverse, weights));
  for (int n = 0; n < 2; n++) {
    PetscCall(add_squares(t, parts[n], weights, sums));
    PetscCall(VecDestroy(&parts[n]));
  }
  free(weights);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPI_DOUBLE, MPI_SUM, system->comm));
  const double share = sums[0] / sums[1];
  const double resolved =
      system->equation.op->mesh->degree > 1 ? RESOLVED_SHARE : RESOLVED_SHARE_OF_LINES;
  *quality = share < resolved         ? MODE_RESOLVED
             : share < SPURIOUS_SHARE ? MODE_COARSE
                                      : MODE_SPURIOUS;
  return PETSC_SUCCESS;
}

/* The relative error of a rate that a rough cell would cause if the whole mode lay in it. That of a
 * fitted flux grows with the square of the Peclet number between its nodes, and the edge of a
 * compact support moves by whole nodes. The factors fit the known rates in V = x^2 / 2. */
static double error_of_rough_cell(const Operator *op, int a, const double rho[]) {
  static const double FITTED_FLUX = 0.05, EDGE = 0.5, EMPTY_SHARE = 1e-8;
  double least = INFINITY, largest = 0;
  for (int p = 0; p < op->mesh->layout.cell_nodes; p++) {
    least = fmin(least, rho[p]);
    largest = fmax(largest, rho[p]);
  }
  if (!species_has_tails(op, a)) return least < EMPTY_SHARE * largest ? EDGE : 0;
  if (!(least > 0)) return 0;
  const double peclet = log(largest / least) / (op->mesh->degree * op->mesh->dimension);
  return fmin(EDGE, FITTED_FLUX * peclet * peclet);
}

/* Each cell counts by its share of the mode's square, which is weighted where there are tails. */
PetscErrorCode mode_rough_error(const ShiftInvert *t, const double *real, const double *imaginary,
                                double *error) {
  const System *const system = t->system;
  const Operator *const op = system->equation.op;
  const Mesh *const mesh = op->mesh;
  double sums[2] = {0, 0};
  PetscCall(unknowns_to_state(&system->unknowns, t->inverse, system->work));
  for (int a = 0; a < op->model->count; a++)
    for (int n = 0; n < mesh_owned_cells(mesh); n++) {
      const Cell cell = mesh_cell(mesh, n);
      double rho[MAX_CELL_NODES], square = 0;
      cell_read(mesh, &cell, system->state + a * mesh->layout.size, rho);
      for (int p = 0; p < mesh->layout.cell_nodes; p++) {
        const size_t at = a * mesh->layout.size + cell.index + (size_t)p * mesh->layout.lanes;
        const double weight = species_has_tails(op, a)
                                  ? 1
                                  : sqrt(fabs(rho[p]) * mesh_volume(mesh) / system->units[a]);
        square += pow(weight * system->work[at] * hypot(real[at], imaginary[at]), 2);
      }
      if (op->plan.smooth[a][op->graph.owned[n]] == 0)
        sums[0] += square * error_of_rough_cell(op, a, rho);
      sums[1] += square;
    }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPI_DOUBLE, MPI_SUM, system->comm));
  *error = sums[1] > 0 ? sums[0] / sums[1] : 0;
  return PETSC_SUCCESS;
}
