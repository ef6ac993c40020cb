#include "convolution/factor.h"

#include <math.h>
#include <stddef.h>

double piece_point(int m) {
  return (1 - cos(M_PI * (m + 0.5) / PIECE_POINTS)) / 2;
}

SeriesTransform series_transform(void) {
  SeriesTransform transform;
  for (int order = 0; order < PIECE_POINTS; order++)
    for (int m = 0; m < PIECE_POINTS; m++) {
      /* The angle is reduced exactly, so that a resolved piece leaves a tail of mere rounding. */
      const int angle = order * (2 * (PIECE_POINTS - m) - 1) % (4 * PIECE_POINTS);
      transform.matrix[order][m] =
          (order ? 2.0 : 1.0) / PIECE_POINTS * cos(M_PI * angle / (2 * PIECE_POINTS));
    }
  return transform;
}

/* The last piece that starts at or before x, or the first. */
static int find_piece(const Pieces *pieces, double x) {
  int low = 0;
  for (int high = pieces->count; high - low > 1;) {
    const int middle = (low + high) / 2;
    *(pieces->ends[middle] <= x ? &low : &high) = middle;
  }
  return low;
}

static double table_value(const Factor *factor, double x) {
  const int piece = find_piece(factor->pieces, x);
  const double *const ends = factor->pieces->ends + piece;
  const double *const series = factor->series + (size_t)piece * PIECE_POINTS;
  const double t = 2 * (x - ends[0]) / (ends[1] - ends[0]) - 1;
  double sum = 0, previous = 0;
  for (int order = PIECE_POINTS - 1; order > 0; order--) {
    const double next = series[order] - previous + 2 * t * sum;
    previous = sum;
    sum = next;
  }
  return series[0] - previous + t * sum;
}

double factor_value(const Factor *factor, double x) {
  if (factor->pieces) return table_value(factor, factor->pieces->is_mirrored ? fabs(x) : x);
  const double scaled = x / factor->width;
  return fabs(scaled) > GAUSSIAN_REACH ? 0 : exp(-scaled * scaled);
}

double factor_reach(const Factor *factor) {
  return factor->pieces ? INFINITY : GAUSSIAN_REACH * factor->width;
}

double factor_next_break(const Factor *factor, double x) {
  static const double WIDTHS_A_RULE = 2.75; /* two stretches then cover one side */
  const Pieces *const pieces = factor->pieces;
  if (!pieces) return x + WIDTHS_A_RULE * factor->width;
  if (pieces->is_mirrored && x < 0) return -pieces->ends[find_piece(pieces, nextafter(-x, 0))];
  const int piece = find_piece(pieces, x);
  return piece + 1 < pieces->count ? pieces->ends[piece + 1] : INFINITY;
}

void factor_add_moments(const Factor *factor, double multiple, const SourceCell *cell,
                        double entries[]) {
  const GaussRule *const gauss = cell->gauss;
  const int images = cell->period > 0;
  const double reach = fmin(factor_reach(factor), images ? cell->period / 2 : INFINITY);
  for (int turns = -images; turns <= images; turns++) {
    const double at_lower = cell->at_lower + turns * cell->period;
    const double at_upper = cell->at_upper + turns * cell->period, end = fmin(at_lower, reach);
    for (double from = fmax(at_upper, -reach); from < end;) {
      const double to = fmin(end, factor_next_break(factor, from));
      for (int i = 0; i < gauss->count; i++) {
        const double step = (to - from) * gauss->node[i];
        const double weight =
            multiple * (to - from) * gauss->weight[i] * factor_value(factor, from + step);
        double values[MAX_NODES];
        basis_evaluate(cell->basis, (at_lower - from - step) / (at_lower - at_upper), values);
        for (int p = 0; p < cell->basis->count; p++) entries[p] += weight * values[p];
      }
      from = to;
    }
  }
}
