/* Carries nodal values between the mesh's layout and the lines of the FFT. What changes ranks goes
 * through a star forest; what stays is copied a row at a time, which needs no index per value. */
#pragma once
#include "convolution/planes.h"
#include "convolution/slab.h"
#include "mesh/mesh.h"

#include <petscsf.h>

/* One node of every owned cell of a row, and where it lies in this rank's lines. */
typedef struct {
  size_t in_state; /* of slot 0 */
  size_t line;     /* the start of the line */
  int first;       /* the entry of cell 0, before wrapping round */
} Strand;

typedef struct {
  const Layout *layout;
  const Slab *slab;
  Strand *strands;
  size_t strand_count;
  PetscSF forest; /* its leaves are nodes, its roots entries of lines */
} Courier;

/* All are collective. */
PetscErrorCode courier_create(const Mesh *mesh, int species, const PlaneSet *planes,
                              const Slab *slab, Courier *courier);
PetscErrorCode courier_destroy(Courier *courier);

/* Nodes that share an entry are summed. */
PetscErrorCode courier_to_lines(const Courier *courier, const double *state);
PetscErrorCode courier_add_from_lines(const Courier *courier, double *state);
