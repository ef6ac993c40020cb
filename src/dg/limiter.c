#include "dg/limiter.h"

/* Each Lagrange polynomial is multiplied out factor by factor in the Bernstein basis. */
static void find_bernstein_form(const Basis *basis, double matrix[MAX_NODES][MAX_NODES]) {
  for (int s = 0; s < basis->count; s++) {
    double b[MAX_NODES + 1] = {basis->barycentric[s]};
    for (int m = 0, degree = 0; m < basis->count; m++) {
      if (m == s) continue;
      degree++;
      for (int i = degree; i >= 0; i--)
        b[i] = (-basis->node[m] * (degree - i) * b[i] +
                (i ? (1 - basis->node[m]) * i * b[i - 1] : 0)) /
               degree;
    }
    for (int i = 0; i < basis->count; i++) matrix[i][s] = b[i];
  }
}

Limiter limiter_create(const Mesh *mesh, LimiterKind kind, double upper_bound) {
  Limiter limiter = {.mesh = mesh, .kind = kind, .upper = upper_bound};
  find_bernstein_form(&mesh->axis[0].basis, limiter.to_bernstein);
  return limiter;
}

static double least_of(int count, const double values[]) {
  double least = INFINITY;
  for (int p = 0; p < count; p++) least = values[p] < least ? values[p] : least;
  return least;
}

static void convert_to_bernstein(const Limiter *limiter, double values[]) {
  const Layout *const layout = &limiter->mesh->layout;
  const int n = layout->nodes[0];
  for (int axis = 0; axis < layout->dimension; axis++)
    for (int l = 0; l < layout->cell_nodes / n; l++) {
      const int start = layout_line_start(layout, axis, l),
                stride = layout_node_stride(layout, axis);
      double line[MAX_NODES] = {0};
      for (int i = 0; i < n; i++)
        for (int s = 0; s < n; s++)
          line[i] += limiter->to_bernstein[i][s] * values[start + s * stride];
      for (int i = 0; i < n; i++) values[start + i * stride] = line[i];
    }
}

/* De Casteljau: `right` goes in as the whole and comes out as the upper half. */
static void bisect(const Layout *layout, int axis, double left[], double right[]) {
  const int n = layout->nodes[0], stride = layout_node_stride(layout, axis);
  for (int l = 0; l < layout->cell_nodes / n; l++) {
    const int start = layout_line_start(layout, axis, l);
    for (int level = 0; level < n; level++) {
      left[start + level * stride] = right[start];
      for (int i = 0, at = start; i < n - 1 - level; i++, at += stride)
        right[at] = (right[at] + right[at + stride]) / 2;
    }
  }
}

/* A polynomial lies above its least Bernstein coefficient, and bisection closes the gap
 * quadratically. Returns a lower bound that is sharp wherever it falls below `attained`, which is
 * lowered to the values met on the way. */
// NOLINTNEXTLINE(misc-no-recursion): a fixed number of levels per axis
static double lower_bound(const Layout *layout, double coefficients[], int depth,
                          double *attained) {
  /* A minimum along a surface keeps four boxes alive for each that is halved along all axes. */
  const int bisections = layout->dimension == 3 ? 5 : 12;
  const double bound = least_of(layout->cell_nodes, coefficients);
  *attained = fmin(*attained, fmin(coefficients[0], coefficients[layout->cell_nodes - 1]));
  if (!(bound < 1.001 * *attained) || depth == bisections * layout->dimension) return bound;
  double left[MAX_CELL_NODES];
  memset(left, 0, layout->cell_nodes * sizeof *left);
  bisect(layout, depth % layout->dimension, left, coefficients);
  const double in_left = lower_bound(layout, left, depth + 1, attained);
  return fmin(in_left, lower_bound(layout, coefficients, depth + 1, attained));
}

/* The factor about the mean that makes offset + sign * rho non-negative. */
static double shrinkage(const Limiter *limiter, const double values[], double mean, double offset,
                        double sign) {
  const Layout *const layout = &limiter->mesh->layout;
  double margins[MAX_CELL_NODES];
  memset(margins, 0, layout->cell_nodes * sizeof *margins);
  for (int p = 0; p < layout->cell_nodes; p++) margins[p] = offset + sign * values[p];
  double least = least_of(layout->cell_nodes, margins);
  if (limiter->kind == LIMITER_EVERYWHERE) {
    double attained = fmin(least, 0);
    convert_to_bernstein(limiter, margins);
    least = fmin(least, lower_bound(layout, margins, 0, &attained));
  }
  const double room = offset + sign * mean;
  return !(least < 0) ? 1 : room > 0 ? room / (room - least) : 0;
}

void limiter_apply(const Limiter *limiter, double *field) {
  const Mesh *const mesh = limiter->mesh;
  if (limiter->kind == LIMITER_NONE) return;
  for (int n = 0; n < mesh_owned_cells(mesh); n++) {
    const Cell cell = mesh_cell(mesh, n);
    double values[MAX_CELL_NODES];
    cell_read(mesh, &cell, field, values);
    const double mean = cell_mean(mesh, &cell, values);
    double theta = shrinkage(limiter, values, mean, 0, 1);
    if (isfinite(limiter->upper))
      theta = fmin(theta, shrinkage(limiter, values, mean, limiter->upper, -1));
    if (theta == 1 || !isfinite(mean)) continue;
    for (int p = 0; p < mesh->layout.cell_nodes; p++)
      values[p] = fmin(limiter->upper, fmax(0, mean + theta * (values[p] - mean)));
    cell_write(mesh, &cell, values, field);
  }
}
