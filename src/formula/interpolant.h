/* The function that a table defines: a piecewise cubic Hermite interpolant along each axis. Its
 * first derivatives are continuous, and it stays between the values at the corners of each cell. */
#pragma once
#include "formula/grid.h"

typedef struct {
  Grid grid;
  /* At each grid point. Bit a of the index means one derivative along axis a. */
  double *derivative[1 << MAX_AXES];
  double scatter; /* of the grid */
} Interpolant;

/* Takes over the grid, which has finite values and at least two rising positions on each axis. */
Interpolant *interpolant_create(Grid grid);
void interpolant_destroy(Interpolant *interpolant);

/* The derivatives to take, as one number: 0 for the value, plus this for each one along axis a. */
enum { ORDER_BITS = 8 };
static inline int order_along(int a) {
  return 1 << (ORDER_BITS * a);
}

/* The range along axis `a` on which it is defined, with room for positions that were rounded. */
void interpolant_range(const Interpolant *interpolant, int a, double *lower, double *upper);
/* NaN outside that range. */
double interpolant_value(const Interpolant *interpolant, int orders, const double point[]);

typedef struct {
  double least, most;
} Extremes;

/* Bounds on the value over a box. They are sharp in 1D, and tend to the value as the box shrinks.
 * slope[a] bounds the derivative along axis a. */
Extremes interpolant_bounds(const Interpolant *interpolant, const double lower[],
                            const double upper[], Extremes slope[]);
