/* The nodal values as the entries of a PETSc vector, without ghosts or padding. They are numbered
 * by rank, cell, component and node, which makes the Jacobian banded in 1D. */
#pragma once
#include "dg/operator.h"

typedef struct {
  const Operator *op;
  unsigned components;   /* as bits */
  int cell_size;         /* the unknowns of one cell */
  PetscInt count, first; /* on this rank */
  size_t *place;         /* of each local entry in a state */
  PetscInt *number;      /* of each entry of a state, ghosts included; -1 if it is no unknown */
} Unknowns;

/* The first three are collective. The unknowns are all components, or else those given. */
PetscErrorCode unknowns_create(const Operator *op, Unknowns *unknowns);
PetscErrorCode unknowns_create_for(const Operator *op, unsigned components, Unknowns *unknowns);
PetscErrorCode unknowns_create_vector(const Unknowns *unknowns, Vec *vector);
void unknowns_destroy(Unknowns *unknowns);

PetscErrorCode unknowns_from_state(const Unknowns *unknowns, const double *state, Vec vector);
/* Leaves the ghosts as they are. */
PetscErrorCode unknowns_to_state(const Unknowns *unknowns, Vec vector, double *state);

/* The component of a local entry. */
static inline int unknown_species(const Unknowns *unknowns, PetscInt local) {
  return (int)(unknowns->place[local] / unknowns->op->mesh->layout.size);
}
