/* The table of one target plane: its weights for every source plane and every offset in cells, as
 * the lines of a forward transform of the whole padded grid. */
#pragma once
#include "base/set_up.h"
#include "convolution/spectrum.h"

typedef struct {
  const Mesh *mesh;
  const FftShape *shape;
  const Pencils *pencils;
  int rank, target;
  bool is_mirrored; /* W is even along each axis */
  SetUpMonitor *monitor;
  double done, share; /* of all the work: before this table, and in it */
  Cubature *cubature; /* for cell integrals */
  Program *program;   /* for the Lobatto rule */
  double *x[MAX_AXES];
  const struct Separation *taken;
  double period[MAX_AXES];
  double *taken_moments[MAX_AXES]; /* of its factors: [entry][term][node] */
  bool *is_filled;                 /* by line */
} WeightTable;

/* For one of the distinct kernels, which has `tables` tables in all. */
WeightTable weights_create(const Mesh *mesh, const Kernels *kernels, int index,
                           const FftShape *shape, const Pencils *pencils, int tables);
void weights_destroy(WeightTable *table);

/* Fills the lines of this rank. Collective over the FFT's ranks. Returns false if the set-up has
 * been stopped. */
bool weights_tabulate(WeightTable *table, int target);
