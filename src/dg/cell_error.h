/* Estimates of the error in space that one cell makes for one species. */
#pragma once
#include "dg/line_error.h"
#include "dg/operator.h"

typedef struct {
  const Operator *op;
  const double *state, *slope; /* rho, with its ghosts, and rho_t */
  const double *potential;     /* V + W*rho with its ghosts, or NULL */
  bool is_judged; /* otherwise only the errors of rho_t are wanted, and the others are 0 */
} Evolution;

/* What all cells share. */
typedef struct {
  const Evolution *evolution;
  const Mesh *mesh;
  int species;
  size_t offset; /* of the species in a state */
  LineRules rules;
  Program *temperature;    /* rho H'' */
  double centre[MAX_AXES]; /* of mass; the caller sets it */
} Estimator;

Estimator estimator_create(const Evolution *evolution, int species);
void estimator_destroy(Estimator *estimator);

/* The nodal values of one cell. The caller sets all but the temperatures. */
typedef struct {
  Cell cell;
  size_t place;
  double rho[MAX_CELL_NODES], slope[MAX_CELL_NODES], temperature[MAX_CELL_NODES];
  int lowest, highest; /* the nodes with the extremes of rho */
  double fastest;      /* the largest |slope| */
  bool is_rough;
} CellValues;

/* Integrals over the cell. */
typedef struct {
  double rate;  /* of the size of the error of rho_t */
  double jumps; /* of that of the error of rho, as the jumps at the faces show it */
  double variance[MAX_AXES];
  double missed_mass, missed_variance[MAX_AXES]; /* by the Lobatto rule */
} CellError;

CellError cell_error_estimate(const Estimator *estimator, CellValues *values);
/* The largest error of a nodal value that the cell's faces reveal. */
double cell_ripple(const Estimator *estimator, const CellValues *values);
/* The largest value of the cell's polynomial. */
double cell_peak(const Estimator *estimator, const CellValues *values);
