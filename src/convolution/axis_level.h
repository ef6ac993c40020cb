/* One axis of the mesh as the factors of a given smoothness see it. Runs of cells that are narrow
 * beside that width are merged into panels of Chebyshev points; the other cells stay.
 *
 * Sources are the nodal values of the cells and the point masses of the panels. Targets are the
 * distinct positions of both, so the potential is continuous. */
#pragma once
#include "convolution/cell_rule.h"
#include "convolution/factor.h"
#include "tensor/axis_matrix.h"

typedef struct {
  Range cells;
  bool is_panel;
  int points;
  int first_source, first_target;
} Segment;

typedef struct {
  const Mesh *mesh;
  const Kernels *kernels;
  int axis;
  Segment *segments;
  int count, sources, targets;
  double *position; /* of each target */
  GaussRule gauss;
} AxisLevel;

/* The mesh itself. */
AxisLevel axis_level_create(const Mesh *mesh, const Kernels *kernels, int axis);
AxisLevel axis_level_coarsen(const AxisLevel *finer, double smoothness);
void axis_level_destroy(AxisLevel *level);

/* From the sources of the finer level to these sources of the coarser one. */
AxisMatrix axis_level_restriction(const AxisLevel *finer, const AxisLevel *coarser, Range sources);
/* From the targets of the coarser level to these targets of the finer one. */
AxisMatrix axis_level_prolongation(const AxisLevel *finer, const AxisLevel *coarser, Range targets);
/* From the sources to these targets: the convolution with a multiple of the factor. */
AxisMatrix axis_level_convolution(const AxisLevel *level, const Factor *factor, double multiple,
                                  Range targets);
/* About the mean number of entries in a row of that matrix, as it is stored. */
double axis_level_bandwidth(const AxisLevel *level, const Factor *factor);
