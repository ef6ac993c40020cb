/* Interpolation at the Chebyshev points of an interval, which include both its ends. A smooth
 * kernel needs only these points of a group of cells, as targets and as point masses. */
#pragma once

enum { MAX_PANEL_POINTS = 32 };
/* In widths of a Gaussian: the panel on which that many points interpolate it to 1e-11. */
static const double WIDEST_PANEL = 4.5;

typedef struct {
  int count;
  double point[MAX_PANEL_POINTS]; /* increasing */
} ChebyshevPanel;

ChebyshevPanel chebyshev_panel(double lower, double upper, int count);

/* values[m] = the Lagrange polynomial of point m, at x. */
void chebyshev_basis(const ChebyshevPanel *panel, double x, double values[]);

/* The points that do so on a panel which is `widths` wide, up to WIDEST_PANEL. */
int chebyshev_points_needed(double widths);
