#include "implicit/shell_jacobian.h"

/* The derivatives by the nodes of the cell at the origin, whose first entry is `origin`, where xi
 * is their blend. Returns that blend less xi itself. */
static double differentiate_blend(const Shells *shells, int origin, Line *line, LineValues *slopes,
                                  double jacobian[][LINE_ENTRIES]) {
  const int n = line->basis->count;
  double *const xi = line->values.xi + origin;
  double blended = line->values.drift[origin] /
                   (line->inverse_width[origin / n] * line->basis->derivative[0][0]);
  for (int s = 1; s < n; s++) blended += shells->blend[s] * xi[s];
  const double gap = blended - xi[0];
  xi[0] = blended;

  LineValues unit = {0};
  double by_origin[MAX_NODES][LINE_ENTRIES];
  unit.xi[origin] = 1;
  slopes->xi[origin] = 0;
  line_jacobian(line, &unit, by_origin);
  line_jacobian(line, slopes, jacobian);
  for (int r = 0; r < n; r++)
    for (int s = 1; s < n; s++)
      jacobian[r][origin + s] += by_origin[r][origin] * shells->blend[s] * slopes->xi[origin + s];
  return gap;
}

static void add_row(int n, double factor, const double from[], double to[]) {
  for (int e = 0; e < 3 * n; e++) to[e] += factor * from[e];
}

static void divide_by_masses(const Shells *shells, const Layout *layout, int slot,
                             double jacobian[][LINE_ENTRIES]) {
  const int n = layout->nodes[0];
  for (int r = 0; r < n; r++)
    for (int e = 0; e < 3 * n; e++)
      jacobian[r][e] *= shells->inverse_mass[layout_in_row(layout, slot - 1, r)];
}

static void differentiate_origin(const Shells *shells, const Layout *layout, Line *line,
                                 LineValues *slopes, double jacobian[][LINE_ENTRIES]) {
  const Basis *const basis = line->basis;
  const int n = basis->count;
  const double own_slope = slopes->xi[n], f = line->values.f[n];
  const double scale = line->inverse_width[1] * line->inverse_width[1] / basis->weight[0];
  const double rate = scale * line->values.factor[n];
  const double gap = differentiate_blend(shells, n, line, slopes, jacobian);
  for (int s = 1; s < n; s++)
    add_row(n, shells->blend[s] * basis->weight[0] / basis->weight[s], jacobian[0], jacobian[s]);
  divide_by_masses(shells, layout, shells->origin_slot, jacobian);
  jacobian[0][n] =
      rate * (slopes->f[n] * gap - f * own_slope) + scale * f * gap * slopes->factor[n];
  for (int s = 1; s < n; s++) {
    add_row(n, shells->blend[s], jacobian[s], jacobian[0]);
    jacobian[0][n + s] += rate * f * shells->blend[s] * slopes->xi[n + s];
  }
}

void shell_jacobian(const Shells *shells, const Layout *layout, int slot, Line *line,
                    LineValues *slopes, double jacobian[][LINE_ENTRIES]) {
  for (int s = 0; s < line->basis->count; s++)
    line->area[s] = shells->area[layout_in_row(layout, slot - 1, s)];
  if (slot == shells->origin_slot) {
    differentiate_origin(shells, layout, line, slopes, jacobian);
    return;
  }
  if (slot - 1 == shells->origin_slot && line->joined[0])
    differentiate_blend(shells, 0, line, slopes, jacobian);
  else
    line_jacobian(line, slopes, jacobian);
  divide_by_masses(shells, layout, slot, jacobian);
}
