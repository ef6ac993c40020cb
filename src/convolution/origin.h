/* The integrals of a kernel in 1D over a cell that holds the origin. Closing in on a singularity
 * takes dozens of shells, so that is done once for each power of two, and shared by all cells. */
#pragma once
#include "mesh/cubature.h"

/* From the domain down to a gap that double precision can just tell. */
enum { ORIGIN_OCTAVES = 64 };

typedef struct {
  Cubature *cubature; /* of an even formula; it belongs to the caller */
  Basis basis;
  int top; /* entry n is for the interval from 0 to 2^(top - n) */
  bool is_known[ORIGIN_OCTAVES];
  double moments[ORIGIN_OCTAVES][MAX_NODES];
} OriginMoments;

/* For cells no wider than `length`. Release with free. */
OriginMoments *origin_moments_create(Cubature *cubature, const Basis *basis, double length);
/* As cubature_moments, for lower <= 0 <= upper. */
void origin_moments(OriginMoments *origin, double lower, double upper, double moments[]);
