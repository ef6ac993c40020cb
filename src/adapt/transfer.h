/* Carries fields between two meshes of one domain, whatever their cells, degrees and partitions.
 * It works along one axis after the other, and keeps the mass of every line of nodes. */
#pragma once
#include "adapt/line_remap.h"

#include <petscsf.h>

typedef struct {
  const Mesh *from, *to;
  PetscSF gather;
  int nodes[MAX_AXES];        /* of the old cells that overlap this rank's new ones */
  LineRemap *along[MAX_AXES]; /* NULL where the two meshes agree */
} Transfer;

/* All are collective. The meshes must outlive the transfer. */
PetscErrorCode transfer_create(const Mesh *from, const Mesh *to, Transfer *transfer);
PetscErrorCode transfer_destroy(Transfer *transfer);
/* Fills the owned cells of `out`. Either the lower bound is 0, or there are no bounds. */
PetscErrorCode transfer_field(const Transfer *transfer, Interval bounds, const double *in,
                              double *out);

static const Interval NO_BOUNDS = {-INFINITY, INFINITY};
