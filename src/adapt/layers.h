/* What a field looks like along one axis. The cells across the axis form layers, and each line of
 * nodes in a layer is a sum of Legendre polynomials. These are the sizes of their coefficients. */
#pragma once
#include "mesh/mesh.h"

typedef struct {
  double integral[MAX_NODES]; /* over the layer, by degree */
  double change;              /* the integral of the size of the change since an earlier state */
} LayerSums;

typedef struct {
  double coefficient[MAX_NODES];          /* by degree */
  double value[MAX_NODES], negated_value; /* by node along the axis; and minus the least of all */
} LayerMaxima;

/* The same on all ranks. */
typedef struct {
  const Axis *axis;
  LayerSums *sum;
  LayerMaxima *largest;
  double norm, least, most; /* of the whole field; the first is in L1 */
} Layers;

/* Collective. `earlier` may be NULL. */
PetscErrorCode layers_measure(const Mesh *mesh, int axis, const double *field,
                              const double *earlier, Layers *layers);
void layers_destroy(Layers *layers);

/* The largest nodal value in a layer. */
double layer_top(const Layers *layers, int cell);
