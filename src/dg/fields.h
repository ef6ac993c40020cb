/* The vector kernels that step control needs: sums, norms and combinations of whole fields. They
 * cover the owned cells of one rank. */
#pragma once
#include "dg/stage.h"

enum { MOST_TERMS = 7 };

/* The sum of weight[n] * term[n]. */
typedef struct {
  int count;
  double weight[MOST_TERMS];
  const double *term[MOST_TERMS];
} Combination;

/* An estimate of the error of a step, which is of_change * (the change) + rest. */
typedef struct {
  double of_change;
  Combination rest;
} ErrorEstimate;

typedef struct {
  double mass;
  double change, error; /* L1 norms */
  double least, largest, largest_mean, heaviest_cell;
} FieldNorms;

typedef struct {
  double mass;     /* afterwards */
  double clipped;  /* the L1 norm of what was cut off */
  double yielding; /* the integral of rho (1 - rho / B) */
} Clipping;

typedef struct {
  /* Of one species of the state `after`, which a step reached from `before`. Either of `before`
   * and `estimate` may be NULL. */
  FieldNorms (*norms)(const StagePlan *plan, int species, const double *after, const double *before,
                      const ErrorEstimate *estimate);
  /* The integral over owned row j of a * b (or a, if b is NULL); both point at the row. */
  double (*integrate_row)(const StagePlan *plan, int j, const double *a, const double *b);
  /* The largest value * sum_axes 1/h^2 over the open cells of owned row j. */
  double (*stiffest_in_row)(const StagePlan *plan, int j, const double *values);
  /* For whole states; `out` may be one of the terms. */
  void (*combine)(const StagePlan *plan, const Combination *combination, double *out);
  /* Does to a whole state what a stage does to cells that stray; see StagePlan.strayed. */
  void (*reset_strays)(const StagePlan *plan, const double *base, double *state);
  /* Cuts every value of one species off at the bounds. */
  Clipping (*clip)(const StagePlan *plan, int species, double *state);
} FieldKernels;

ISA_DECLARE(FieldKernels, field_kernels);
