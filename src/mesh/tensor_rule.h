/* A product of Gauss rules on a box within a cell, against the basis of that cell. */
#pragma once
#include "formula/switches.h"
#include "mesh/basis.h"

typedef struct {
  int dimension;
  Basis basis;
  GaussRule gauss;
  double *whole, *part; /* [point][MAX_NODES]: the weighted basis on the cell, and on a region */
  double *x[MAX_AXES], *values[2]; /* an entry for each point */
} TensorRule;

TensorRule tensor_rule_create(int dimension, int degree, int points_per_axis);
void tensor_rule_destroy(TensorRule *rule);

/* moments[p] = the integral over the region of the program's formula times L_p of the cell. */
void tensor_rule_apply(const TensorRule *rule, Program *program, const Box *cell, const Box *region,
                       double moments[]);
