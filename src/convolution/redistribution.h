/* Carries nodal values between the mesh's layout and the lines of the FFT. What changes ranks goes
 * through a star forest and the pencils' `lines`. What stays goes straight between the state and
 * the line that is being transformed, while that is in cache. */
#pragma once
#include "convolution/pencils.h"
#include "convolution/planes.h"
#include "mesh/mesh.h"

#include <petscsf.h>

/* One node of every owned cell of a row. */
typedef struct {
  size_t in_state; /* of slot 0 */
  int first;       /* the entry of cell 0 in its line, before wrapping round */
} Strand;

typedef struct {
  Strand own[1 << MAX_AXES]; /* the nodes that meet at a corner can share a line */
  int own_count;
  bool travels; /* other ranks have strands on it */
} LineUsers;

typedef struct {
  const Layout *layout;
  const Pencils *pencils;
  LineUsers *users; /* of each line of this rank */
  PetscSF forest;   /* its leaves are nodes, its roots entries of lines */
} Redistribution;

/* All are collective. */
PetscErrorCode redistribution_create(const Mesh *mesh, int species, const PlaneSet *planes,
                                     const Pencils *pencils, Redistribution *redistribution);
PetscErrorCode redistribution_destroy(Redistribution *redistribution);
/* Comes before redistribution_fill_line. Nodes that share an entry are summed. */
PetscErrorCode redistribution_send(const Redistribution *redistribution, const double *state);
/* Comes after redistribution_drain_line, and adds to the state. */
PetscErrorCode redistribution_return(const Redistribution *redistribution, double *state);

/* The LineMoves of the pencils; their context is a Delivery. The second adds to the state. */
typedef struct {
  const Redistribution *redistribution;
  double *state;
} Delivery;
void redistribution_fill_line(void *delivery, int line, double *values);
void redistribution_drain_line(void *delivery, int line, double *values);
