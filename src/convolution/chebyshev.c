#include "convolution/chebyshev.h"

#include <math.h>

ChebyshevPanel chebyshev_panel(double lower, double upper, int count) {
  ChebyshevPanel panel = {.count = count};
  for (int m = 0; m < count; m++)
    panel.point[m] = lower + (upper - lower) * (1 - cos(M_PI * m / (count - 1))) / 2;
  panel.point[count - 1] = upper;
  return panel;
}

/* The barycentric formula, which reproduces constants however the points were rounded. */
void chebyshev_basis(const ChebyshevPanel *panel, double x, double values[]) {
  const int last = panel->count - 1;
  double sum = 0;
  for (int m = 0; m <= last; m++) {
    values[m] = (m % 2 ? -1 : 1) * (m == 0 || m == last ? 0.5 : 1) / (x - panel->point[m]);
    sum += values[m];
    if (!isinf(values[m])) continue;
    for (int n = 0; n <= last; n++) values[n] = n == m;
    return;
  }
  for (int m = 0; m <= last; m++) values[m] /= sum;
}

/* The error of p points is about 4 (widths / 4)^p / (p / 2)!, from the Gaussian's derivatives. */
int chebyshev_points_needed(double widths) {
  static const double TOLERANCE = 1e-11;
  const double ratio = widths * widths / 16;
  int points = 2;
  for (double error = 4 * ratio; error > TOLERANCE && points < MAX_PANEL_POINTS;) {
    points += 2;
    error *= 2 * ratio / points;
  }
  return points;
}
