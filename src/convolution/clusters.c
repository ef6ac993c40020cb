#include "convolution/clusters.h"

#include "base/memory.h"
#include "formula/features.h"

enum { BLOCK_ENTRIES = CLUSTER_POINTS * CLUSTER_POINTS };
/* Of |K| plus its typical size. Means over spheres are themselves less accurate than a formula. */
static const double LINE_TOLERANCE = 5e-13, SPHERE_TOLERANCE = 2e-11;

/* At the face that is nearest to the middle, so that on a graded mesh the clusters are about as
 * wide as they are far from the finest cells. */
static int split_cells(const Axis *axis, Range cells) {
  const double *const faces = axis->faces + cells.first;
  const double middle = (faces[0] + faces[cells.count]) / 2;
  int count = 1;
  while (count + 1 < cells.count && faces[count] + faces[count + 1] < 2 * middle) count++;
  return count;
}

ClusterTree clusters_create(const Mesh *mesh) {
  const Axis *const axis = &mesh->axis[0];
  ClusterTree tree = {mesh, allocate((size_t)2 * axis->cells, sizeof(Cluster)), .count = 1};
  tree.clusters->cells = (Range){0, axis->cells};
  for (int n = 0; n < tree.count; n++) {
    const Range cells = tree.clusters[n].cells;
    if (cells.count * axis->basis.count <= LEAF_NODES) continue;
    const int count = split_cells(axis, cells);
    tree.clusters[n].child = tree.count;
    tree.clusters[tree.count++].cells = (Range){cells.first, count};
    tree.clusters[tree.count++].cells = (Range){cells.first + count, cells.count - count};
  }
  return tree;
}

void clusters_destroy(ClusterTree *tree) {
  for (size_t n = 0; n < tree->pair_count; n++) free(tree->pairs[n].entries);
  free(tree->pairs);
  free(tree->clusters);
}

static Interval extent_of(const ClusterTree *tree, int cluster) {
  const double *const faces = tree->mesh->axis[0].faces;
  const Range cells = tree->clusters[cluster].cells;
  return (Interval){faces[cells.first], faces[range_end(cells)]};
}

ChebyshevPanel cluster_panel(const ClusterTree *tree, int cluster) {
  const Interval extent = extent_of(tree, cluster);
  return chebyshev_panel(extent.lower, extent.upper, CLUSTER_POINTS);
}

Range cluster_owned_cells(const ClusterTree *tree, int cluster) {
  return range_overlap(tree->clusters[cluster].cells,
                       (Range){tree->mesh->axis[0].first, tree->mesh->layout.cells[0]});
}

typedef struct {
  ClusterTree *tree;
  const KernelColumns *columns;
  Features features;
  double most;
} Pairing;

/* Whether the formula shows no reason to fear a kink or a narrow feature, which samples could miss.
 * The mean over a sphere loses its smoothness where its shortest or its longest chord meets one. */
static bool looks_smooth(Pairing *pairing, Interval x, Interval y) {
  const SphereKernel *const sphere = pairing->columns->sphere;
  const double gap = fmax(x.lower - y.upper, y.lower - x.upper);
  if (sphere && sphere_kernel_is_harmonic(sphere)) return gap >= 0;
  const Box differences = {{x.lower - y.upper}, {x.upper - y.lower}};
  const Box sums = {{x.lower + y.lower}, {x.upper + y.upper}};
  if (features_in(&pairing->features, &differences)) return false;
  return !sphere || !features_in(&pairing->features, &sums);
}

/* values[i] = K(x[i], y) */
static void evaluate(const KernelColumns *columns, int count, const double x[], double y,
                     double values[]) {
  double gaps[CLUSTER_POINTS];
  if (columns->sphere) {
    sphere_kernel_values(columns->sphere, y, count, x, values);
    return;
  }
  for (int i = 0; i < count; i++) gaps[i] = x[i] - y;
  program_run(columns->program, count, (const double *[VAR_COUNT]){gaps}, &values);
}

/* Whether the values at the targets interpolate K(., y) near both ends and in the middle. */
static bool interpolates(const KernelColumns *columns, const ChebyshevPanel *targets, double y,
                         double values[]) {
  static const int GAPS[] = {0, 3, CLUSTER_POINTS / 2 - 2, CLUSTER_POINTS - 5, CLUSTER_POINTS - 2};
  double x[LENGTH(GAPS)], exact[LENGTH(GAPS)], basis[MAX_PANEL_POINTS];
  for (int n = 0; n < LENGTH(GAPS); n++)
    x[n] = (targets->point[GAPS[n]] + targets->point[GAPS[n] + 1]) / 2;
  evaluate(columns, CLUSTER_POINTS, targets->point, y, values);
  evaluate(columns, LENGTH(GAPS), x, y, exact);
  const double tolerance = columns->sphere ? SPHERE_TOLERANCE : LINE_TOLERANCE;
  const double size = columns->kernels->distinct[columns->index].size;
  for (int n = 0; n < LENGTH(GAPS); n++) {
    double error = exact[n];
    chebyshev_basis(targets, x[n], basis);
    for (int m = 0; m < CLUSTER_POINTS; m++) error -= basis[m] * values[m];
    if (!isfinite(error) || fabs(error) > tolerance * (size + fabs(exact[n]))) return false;
  }
  return true;
}

/* K is symmetric, so the test along the sources is the same with the panels exchanged. The ends of
 * a panel come first, where a test is likely to fail. */
static bool interpolates_everywhere(const KernelColumns *columns, const ChebyshevPanel *targets,
                                    const ChebyshevPanel *sources, double entries[]) {
  for (int n = 0; n < CLUSTER_POINTS; n++) {
    const size_t m = n % 2 ? CLUSTER_POINTS - 1 - n / 2 : n / 2;
    double transposed[CLUSTER_POINTS];
    if (!interpolates(columns, targets, sources->point[m], entries + m * CLUSTER_POINTS) ||
        !interpolates(columns, sources, targets->point[m], transposed))
      return false;
  }
  return true;
}

static void add_pair(ClusterTree *tree, ClusterPair pair, double entries) {
  if (tree->pair_count == tree->pair_capacity) {
    tree->pair_capacity = 2 * tree->pair_capacity + 1;
    tree->pairs = reallocate(tree->pairs, tree->pair_capacity, sizeof pair);
  }
  tree->pairs[tree->pair_count++] = pair;
  tree->entries += entries;
}

static bool try_far_pair(Pairing *pairing, int target, int source) {
  ClusterTree *const tree = pairing->tree;
  if (!looks_smooth(pairing, extent_of(tree, target), extent_of(tree, source))) return false;
  const ChebyshevPanel targets = cluster_panel(tree, target), sources = cluster_panel(tree, source);
  double entries[BLOCK_ENTRIES];
  if (!interpolates_everywhere(pairing->columns, &targets, &sources, entries)) return false;
  double *const kept = memcpy(allocate(1, sizeof entries), entries, sizeof entries);
  add_pair(tree, (ClusterPair){target, source, true, kept}, BLOCK_ENTRIES);
  return true;
}

/* The wider cluster is split, or both if they are as wide, which keeps the pairs symmetric. */
// NOLINTNEXTLINE(misc-no-recursion): as deep as the tree
static void pair_up(Pairing *pairing, int target, int source) {
  ClusterTree *const tree = pairing->tree;
  const int rows = cluster_owned_cells(tree, target).count, nodes = tree->mesh->degree + 1;
  if (!rows || tree->entries > pairing->most || try_far_pair(pairing, target, source)) return;
  const Cluster *const to = &tree->clusters[target], *const from = &tree->clusters[source];
  const double excess =
      interval_width(extent_of(tree, target)) - interval_width(extent_of(tree, source));
  const bool splits_target = to->child && (excess >= 0 || !from->child);
  const bool splits_source = from->child && (excess <= 0 || !to->child);
  if (!splits_target && !splits_source) {
    add_pair(tree, (ClusterPair){target, source, false, NULL},
             (double)rows * from->cells.count * nodes * nodes);
    return;
  }
  for (int i = 0; i <= splits_target; i++)
    for (int j = 0; j <= splits_source; j++)
      pair_up(pairing, splits_target ? to->child + i : target,
              splits_source ? from->child + j : source);
}

void clusters_pair_up(ClusterTree *tree, const KernelColumns *columns, double most) {
  const Kernel *const kernel = &columns->kernels->distinct[columns->index];
  Pairing pairing = {tree, columns, features_create(columns->kernels->pool, kernel->formula, 1),
                     most};
  pairing.features.negligible = LINE_TOLERANCE * kernel->size;
  pair_up(&pairing, 0, 0);
  features_destroy(&pairing.features);
}
