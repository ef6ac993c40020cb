#include "convolution/origin.h"

#include "base/memory.h"

#include <math.h>
#include <string.h>

OriginMoments *origin_moments_create(Cubature *cubature, const Basis *basis, double length) {
  OriginMoments *const origin = allocate(1, sizeof *origin);
  *origin = (OriginMoments){cubature, *basis, .top = ilogb(length) + 1};
  return origin;
}

/* The basis of the cell is a polynomial, so it is the sum of its values at the nodes of a part
 * times the basis of that part. The part runs from `from` to `to`, in either direction. */
static void add_part(const Basis *basis, const double cell[2], double from, double to,
                     const double of_part[], double moments[]) {
  for (int q = 0; q < basis->count; q++) {
    double values[MAX_NODES];
    basis_evaluate(basis, (from + (to - from) * basis->node[q] - cell[0]) / (cell[1] - cell[0]),
                   values);
    for (int p = 0; p < basis->count; p++) moments[p] += of_part[q] * values[p];
  }
}

/* From 0 to `end`: up to a power of two, and the rest, which is kept from being a mere sliver. */
static void add_side(OriginMoments *origin, const double cell[2], double end, double moments[]) {
  static const double LARGEST_INNER_PART = 0.9;
  const int n = min_int(origin->top - ilogb(LARGEST_INNER_PART * end), ORIGIN_OCTAVES - 1);
  const double inner = ldexp(1, origin->top - n);
  double rest[MAX_CELL_NODES];
  if (inner >= fabs(end)) {
    cubature_moments(origin->cubature, &(Box){{0}, {fabs(end)}}, rest);
    add_part(&origin->basis, cell, 0, end, rest, moments);
    return;
  }
  if (!origin->is_known[n])
    cubature_moments(origin->cubature, &(Box){{0}, {inner}}, origin->moments[n]);
  origin->is_known[n] = true;
  cubature_moments(origin->cubature, &(Box){{inner}, {fabs(end)}}, rest);
  add_part(&origin->basis, cell, 0, copysign(inner, end), origin->moments[n], moments);
  add_part(&origin->basis, cell, copysign(inner, end), end, rest, moments);
}

void origin_moments(OriginMoments *origin, double lower, double upper, double moments[]) {
  const double cell[2] = {lower, upper};
  memset(moments, 0, origin->basis.count * sizeof *moments);
  for (int side = 0; side < 2; side++)
    if (cell[side] != 0) add_side(origin, cell, cell[side], moments);
}
