/* What cubature.c and nested_rule.c share. */
#pragma once
#include "formula/features.h"
#include "mesh/cubature.h"
#include "mesh/tensor_rule.h"

enum { MAX_PANELS = 2 * MAX_CUTS };

typedef struct {
  double lower, upper, error;
  double *moments;
} Panel;

struct Cubature {
  Program *program;
  Features features;
  int dimension, cell_nodes;
  double scale, tolerance;
  Program *uncertainty; /* NULL for a formula without tables */
  double noise;         /* its value in the cell: smaller errors are not pursued */
  bool singular_origin, gave_up;
  Basis basis;
  TensorRule cell_rule[2], piece_rule[2]; /* each a coarse and a fine one */
  GaussRule panel_rule[2];
  Panel panels[MAX_AXES][MAX_PANELS];
  const Box *cell;
};

/* Of an integral over the axes up to this one. */
static inline int moment_count(const Cubature *cubature, int axis) {
  int count = 1;
  for (int a = 0; a <= axis; a++) count *= cubature->basis.count;
  return count;
}

static inline double norm(int count, const double a[]) {
  double sum = 0;
  for (int p = 0; p < count; p++) sum += fabs(a[p]);
  return sum;
}

static inline double distance(int count, const double a[], const double b[]) {
  double sum = 0;
  for (int p = 0; p < count; p++) sum += fabs(a[p] - b[p]);
  return sum;
}

static inline void add_scaled(int count, double factor, const double part[], double sum[]) {
  for (int p = 0; p < count; p++) sum[p] += factor * part[p];
}

/* Over the axes up to `last_axis`. */
static inline double cell_measure(const Cubature *cubature, int last_axis) {
  double measure = 1;
  for (int a = 0; a <= last_axis; a++)
    measure *= cubature->cell->upper[a] - cubature->cell->lower[a];
  return measure;
}

/* Adds the integral over the axes up to `axis`, along the others at the region's lower corner. */
void add_nested(Cubature *cubature, const Box *region, int axis, double sum[]);
