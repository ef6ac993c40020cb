/* Fills the ghost cells of a state from the neighbours that the DMDA names. One cell is enough for
 * both derivatives of a stage, because a Lobatto lift touches the face node alone. */
#pragma once
#include "mesh/mesh.h"

#include <petscsf.h>

typedef struct {
  PetscSF exchange[MAX_AXES]; /* NULL where no rank has a neighbour */
} Halo;

/* All are collective. */
PetscErrorCode halo_create(const Mesh *mesh, int fields, Halo *halo);
PetscErrorCode halo_destroy(Halo *halo);
PetscErrorCode halo_begin(const Halo *halo, int axis, double *state);
PetscErrorCode halo_end(const Halo *halo, int axis, double *state);
PetscErrorCode halo_exchange(const Halo *halo, double *state);

/* The star forest whose leaf n is the local entry leaves[n] and whose root is roots[n]. Takes over
 * both lists, which come from PetscMalloc. */
PetscErrorCode forest_create(MPI_Comm comm, size_t root_count, size_t leaf_count, PetscInt leaves[],
                             PetscSFNode roots[], PetscSF *forest);
