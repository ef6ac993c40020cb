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

/* The species are carried one by one, so their sum may pass its bound by the error of that. */
static void clip_sum(const Operator *op, double *state) {
  const size_t size = op->mesh->layout.size;
  for (size_t n = 0; n < size; n++) {
    double sum = 0;
    for (int a = 0; a < op->model->count; a++) sum += state[a * size + n] / op->model->upper_bound;
    for (int a = 0; sum > 1 && a < op->model->count; a++) state[a * size + n] /= sum;
  }
}

/* The share of each node that is free for a species. */
static void find_room(const Operator *op, const double *state, int species, double *room) {
  const size_t size = op->mesh->layout.size;
  for (size_t n = 0; n < size; n++) {
    room[n] = 1;
    for (int a = 0; a < op->model->count; a++)
      if (a == species || op->model->bounds_sum)
        room[n] -= state[a * size + n] / op->model->upper_bound;
    room[n] = fmax(0, room[n]);
  }
}

/* This rank's part of the integral of a field, times `factor` unless that is NULL. */
static double integrate(const Mesh *mesh, const double *field, const double *factor) {
  long double sum = 0;
  for (int n = 0; n < mesh_owned_cells(mesh); n++) {
    const Cell cell = mesh_cell(mesh, n);
    for (int p = 0; p < mesh->layout.cell_nodes; p++) {
      const size_t at = cell.index + (size_t)p * mesh->layout.lanes;
      sum += cell.volume * cell_share(mesh, &cell, p) * field[at] * (factor ? factor[at] : 1);
    }
  }
  return (double)sum;
}

/* A polynomial may leave its bounds between the points at which it is tested. What the new cells
 * could not take is given back in proportion to rho (1 - rho / B), as it is after a step. */
static PetscErrorCode restore_mass(const Solution *solution, const Operator *op, int a,
                                   double *state) {
  const Mesh *const mesh = op->mesh;
  double *const rho = state + a * mesh->layout.size, *const room = mesh_create_fields(mesh, 1);
  find_room(op, state, a, room);
  double sums[3] = {
      integrate(&solution->mesh, solution->state + a * solution->mesh.layout.size, NULL),
      integrate(mesh, rho, NULL), integrate(mesh, rho, room)};
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 3, MPI_DOUBLE, MPI_SUM, mesh->comm));
  const double share = (sums[0] - sums[1]) / sums[2];
  for (size_t n = 0; fabs(share) <= 1 && n < mesh->layout.size; n++)
    rho[n] += share * rho[n] * room[n];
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
  if (op->model->bounds_sum) clip_sum(op, state);
  for (int a = 0; a < op->model->count; a++)
    if (isfinite(bounds_of(op, a).lower)) PetscCall(restore_mass(solution, op, a, state));
  return PETSC_SUCCESS;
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
