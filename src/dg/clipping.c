#include "dg/clipping.h"

/* Steps towards the nearest values within the bounds that have the same mean and first moments, by
 * ascent on the multipliers of those constraints. A narrow source thus stays where it is. */
static void clip_keeping_moments(const Mesh *mesh, Interval bounds, double values[]) {
  enum { ROUNDS = 100 }; /* each gains at least the weight of the nodes that are not clipped */
  const Layout *const layout = &mesh->layout;
  double test[1 + MAX_AXES][MAX_CELL_NODES], wanted[MAX_CELL_NODES], shifted[MAX_CELL_NODES];
  for (int p = 0; p < layout->cell_nodes; p++) {
    wanted[p] = shifted[p] = values[p];
    test[0][p] = 1;
    for (int a = 0, rest = p; a < mesh->dimension; rest /= layout->nodes[a++])
      test[1 + a][p] = (2 * mesh->axis[a].basis.node[rest % layout->nodes[a]] - 1) *
                       (mesh->degree > 1 ? sqrt(3) : 1);
  }
  for (int round = 0; round < ROUNDS; round++) {
    for (int p = 0; p < layout->cell_nodes; p++)
      values[p] = shifted[p] < bounds.lower   ? bounds.lower
                  : shifted[p] > bounds.upper ? bounds.upper
                                              : shifted[p];
    for (int k = 0; k <= mesh->dimension; k++) {
      double gap = 0;
      for (int p = 0; p < layout->cell_nodes; p++)
        gap += mesh->metrics.node_weight[p] * test[k][p] * (wanted[p] - values[p]);
      for (int p = 0; p < layout->cell_nodes; p++) shifted[p] += gap * test[k][p];
    }
  }
}

/* Keeps the mean exactly: what clipping has changed is taken from the room towards one bound. */
void cell_clip(const Mesh *mesh, const Cell *cell, Interval bounds, double values[]) {
  const int count = mesh->layout.cell_nodes;
  const double mean = cell_mean(mesh, cell, values);
  bool is_within = true;
  for (int p = 0; p < count; p++)
    is_within &= values[p] >= bounds.lower && values[p] <= bounds.upper;
  if (is_within || !isfinite(mean)) return;
  clip_keeping_moments(mesh, bounds, values);
  const double found = cell_mean(mesh, cell, values),
               towards = found > mean ? bounds.lower : bounds.upper;
  if (found == towards) return;
  const double factor = fmax(0, (mean - towards) / (found - towards));
  for (int p = 0; p < count; p++)
    values[p] =
        isinf(towards) ? values[p] + (mean - found) : towards + factor * (values[p] - towards);
}
