#include "implicit/unknowns.h"

#include "base/memory.h"

PetscErrorCode unknowns_create(const Operator *op, Unknowns *unknowns) {
  return unknowns_create_for(op, (1U << model_components(op->model)) - 1, unknowns);
}

PetscErrorCode unknowns_create_for(const Operator *op, unsigned components, Unknowns *unknowns) {
  const Layout *const layout = &op->mesh->layout;
  const int cell_size = __builtin_popcount(components) * layout->cell_nodes;
  const PetscInt count = (PetscInt)op->graph.owned_count * cell_size;
  *unknowns = (Unknowns){op,
                         components,
                         cell_size,
                         count,
                         0,
                         allocate(count, sizeof(size_t)),
                         allocate(op->size, sizeof(PetscInt))};
  PetscCallMPI(MPI_Scan(&count, &unknowns->first, 1, MPIU_INT, MPI_SUM, op->mesh->comm));
  unknowns->first -= count;
  double *const numbers = operator_create_state(op);
  PetscInt local = 0;
  for (int n = 0; n < op->graph.owned_count; n++)
    for (int a = 0; components >> a; a++)
      for (size_t p = 0; (components >> a & 1) && p < (size_t)layout->cell_nodes; p++, local++) {
        unknowns->place[local] =
            a * layout->size + layout_cell_start(layout, op->graph.owned[n]) + p * layout->lanes;
        numbers[unknowns->place[local]] = (double)(unknowns->first + local + 1);
      }
  PetscCall(halo_exchange(&op->halo, numbers));
  for (size_t n = 0; n < op->size; n++) unknowns->number[n] = (PetscInt)numbers[n] - 1;
  free(numbers);
  return PETSC_SUCCESS;
}

PetscErrorCode unknowns_create_vector(const Unknowns *unknowns, Vec *vector) {
  PetscCall(VecCreate(unknowns->op->mesh->comm, vector));
  PetscCall(VecSetSizes(*vector, unknowns->count, PETSC_DECIDE));
  return VecSetType(*vector, VECSTANDARD);
}

void unknowns_destroy(Unknowns *unknowns) {
  free(unknowns->place);
  free(unknowns->number);
}

PetscErrorCode unknowns_from_state(const Unknowns *unknowns, const double *state, Vec vector) {
  double *values;
  PetscCall(VecGetArrayWrite(vector, &values));
  for (PetscInt n = 0; n < unknowns->count; n++) values[n] = state[unknowns->place[n]];
  return VecRestoreArrayWrite(vector, &values);
}

PetscErrorCode unknowns_to_state(const Unknowns *unknowns, Vec vector, double *state) {
  const double *values;
  PetscCall(VecGetArrayRead(vector, &values));
  for (PetscInt n = 0; n < unknowns->count; n++) state[unknowns->place[n]] = values[n];
  return VecRestoreArrayRead(vector, &values);
}
