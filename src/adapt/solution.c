#include "adapt/solution.h"

#include "base/memory.h"

PetscErrorCode solution_keep(const Operator *op, const MeshSettings *settings, const double *state,
                             Solution *solution) {
  Faces faces = faces_of(op->mesh);
  solution->state = memcpy(operator_create_state(op), state, op->size * sizeof *state);
  const PetscErrorCode code =
      mesh_create_on(op->mesh->comm, settings, op->model->pool, &faces, &solution->mesh);
  faces_destroy(&faces);
  return code;
}

PetscErrorCode solution_destroy(Solution *solution) {
  free(solution->state);
  PetscCall(mesh_destroy(&solution->mesh));
  *solution = (Solution){0};
  return PETSC_SUCCESS;
}

static Interval bounds_of(const Operator *op, int field) {
  const Model *const model = op->model;
  if (field >= model->count ||
      (op->limiter.kind == LIMITER_NONE && !model->species[field].needs_floor))
    return NO_BOUNDS;
  return (Interval){0, model->upper_bound};
}

/* Shrinks the species of each node that is too full, and returns the share of room in each. */
static void clip_sum(const Operator *op, double *state, double *room) {
  const size_t size = op->mesh->layout.size;
  for (size_t n = 0; n < size; n++) {
    double sum = 0;
    for (int a = 0; a < op->model->count; a++) sum += state[a * size + n] / op->model->upper_bound;
    for (int a = 0; sum > 1 && a < op->model->count; a++) state[a * size + n] /= sum;
    room[n] = fmax(0, 1 - sum);
  }
}

/* The species are carried one by one, so their sum may pass its bound by the error of that. What is
 * cut off is given back in proportion to rho (1 - sum / B), as it is after a step. */
static PetscErrorCode bound_sum(const Operator *op, double *state) {
  enum { BEFORE, AFTER, YIELDING };
  const size_t size = op->mesh->layout.size;
  double *const room = mesh_create_fields(op->mesh, 1), masses[3][MAX_SPECIES] = {{0}};
  for (int a = 0; a < op->model->count; a++)
    masses[BEFORE][a] = operator_integrate(op, state + a * size, NULL);
  clip_sum(op, state, room);
  for (int a = 0; a < op->model->count; a++) {
    masses[AFTER][a] = operator_integrate(op, state + a * size, NULL);
    masses[YIELDING][a] = operator_integrate(op, state + a * size, room);
  }
  PetscCallMPI(
      MPI_Allreduce(MPI_IN_PLACE, masses, 3 * MAX_SPECIES, MPI_DOUBLE, MPI_SUM, op->mesh->comm));
  for (int a = 0; a < op->model->count; a++) {
    const double share = (masses[BEFORE][a] - masses[AFTER][a]) / masses[YIELDING][a];
    for (size_t n = 0; fabs(share) <= 1 && n < size; n++)
      state[a * size + n] *= 1 + share * room[n];
  }
  free(room);
  return PETSC_SUCCESS;
}

PetscErrorCode solution_carry(const Solution *solution, const Transfer *transfer,
                              const Operator *op, double *state) {
  for (int n = 0; n < model_components(op->model); n++) {
    double *const field = state + n * op->mesh->layout.size;
    PetscCall(transfer_field(transfer, bounds_of(op, n),
                             solution->state + n * solution->mesh.layout.size, field));
    if (n < op->model->count && op->limiter.kind == LIMITER_EVERYWHERE)
      limiter_apply(&op->limiter, field);
  }
  return op->model->bounds_sum ? bound_sum(op, state) : PETSC_SUCCESS;
}

/* The L1 norms of the difference, of `a` and of `b`. */
static PetscErrorCode find_norms(const Mesh *mesh, const double *a, const double *b,
                                 double norms[3]) {
  norms[0] = norms[1] = norms[2] = 0;
  for (int n = 0; n < mesh_owned_cells(mesh); n++) {
    const Cell cell = mesh_cell(mesh, n);
    for (int p = 0; p < mesh->layout.cell_nodes; p++) {
      const size_t at = cell.index + (size_t)p * mesh->layout.lanes;
      const double weight = cell.volume * cell_share(mesh, &cell, p);
      norms[0] += weight * fabs(a[at] - b[at]);
      norms[1] += weight * fabs(a[at]);
      norms[2] += weight * fabs(b[at]);
    }
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, norms, 3, MPI_DOUBLE, MPI_SUM, mesh->comm));
  return PETSC_SUCCESS;
}

PetscErrorCode solution_distance(const Solution *a, const Solution *b, int species,
                                 const double least_norms[], double *distance) {
  const bool is_b_finer = mesh_node_count(&b->mesh) >= mesh_node_count(&a->mesh);
  const Solution *const coarse = is_b_finer ? a : b, *const fine = is_b_finer ? b : a;
  Transfer transfer;
  PetscCall(transfer_create(&coarse->mesh, &fine->mesh, &transfer));
  double *const projected = mesh_create_fields(&fine->mesh, 1);
  *distance = 0;
  for (int n = 0; n < species; n++) {
    double norms[3];
    PetscCall(transfer_field(&transfer, NO_BOUNDS, coarse->state + n * coarse->mesh.layout.size,
                             projected));
    PetscCall(find_norms(&fine->mesh, projected, fine->state + n * fine->mesh.layout.size, norms));
    const double relative =
        norms[0] == 0 ? 0 : norms[0] / fmax(norms[is_b_finer ? 2 : 1], least_norms[n]);
    if (!(relative <= *distance)) *distance = isnan(relative) ? INFINITY : relative;
  }
  free(projected);
  return transfer_destroy(&transfer);
}
