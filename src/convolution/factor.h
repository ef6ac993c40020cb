/* A function of one coordinate, of which a separated kernel has one for each term and axis. */
#pragma once
#include "mesh/basis.h"

#include <stdbool.h>

/* Terms of a Chebyshev series on each piece of a table. */
enum { PIECE_POINTS = 16 };

/* Beyond this many widths a Gaussian is below 3e-13, and counts as 0. */
static const double GAUSSIAN_REACH = 5.4;

/* The pieces on which the factors of one axis are tabulated. */
typedef struct {
  int count;
  double *ends;     /* count + 1 of them, increasing */
  bool is_mirrored; /* they start at 0, and the factors are even */
} Pieces;

/* The Gaussian exp(-(x / width)^2), or else a table. */
typedef struct {
  double width;
  const Pieces *pieces; /* NULL for a Gaussian */
  double *series;       /* [piece][PIECE_POINTS] */
} Factor;

/* Point m of a piece, on [0, 1]. None lies on an end, where the kernel may be singular. */
double piece_point(int m);
/* Turns the values at those points into their series. */
typedef struct {
  double matrix[PIECE_POINTS][PIECE_POINTS]; /* [order][point] */
} SeriesTransform;
SeriesTransform series_transform(void);

double factor_value(const Factor *factor, double x);
/* The factor is 0 where |x| is larger. */
double factor_reach(const Factor *factor);
/* The end of the stretch from x on that a Gauss rule of 16 points integrates against any basis. */
double factor_next_break(const Factor *factor, double x);

/* A cell of an axis, as a target sees it. */
typedef struct {
  const Basis *basis;
  const GaussRule *gauss;
  double at_lower, at_upper; /* the target's position less that of each face */
  double period;             /* of the axis if the nearest image counts, or 0 */
} SourceCell;

/* Adds to entry p a multiple of the integral of the factor times basis function p. */
void factor_add_moments(const Factor *factor, double multiple, const SourceCell *cell,
                        double entries[]);
