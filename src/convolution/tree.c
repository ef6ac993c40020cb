#include "convolution/tree.h"

#include "base/memory.h"
#include "base/set_up.h"
#include "convolution/cell_rule.h"
#include "convolution/clusters.h"
#include "tensor/tile.h"

/* Each cluster has point masses and values of the potential at its Chebyshev points. */
typedef struct {
  double mass[CLUSTER_POINTS], potential[CLUSTER_POINTS];
  double *gather; /* [node or point of a child][point]: the masses from what lies below */
  double *spread; /* [point][owned node or point of a child]: the potential there */
} Expansion;

struct TreeSum {
  KernelColumns columns;
  ClusterTree tree;
  double products;
  Expansion *expansions;
  double *density, *potential; /* at all nodes, and at the owned ones */
  int *counts, *starts;        /* of each rank's nodes */
};

static int nodes_of(const TreeSum *sum, int cells) {
  return cells * (sum->tree.mesh->degree + 1);
}

/* Of the two matrices of each cluster together. */
static double expansion_entries(const TreeSum *sum) {
  const double nodes = (double)mesh_node_count(sum->tree.mesh);
  return 2.0 * CLUSTER_POINTS * (nodes + (double)CLUSTER_POINTS * sum->tree.count);
}

PetscErrorCode tree_create(const Mesh *mesh, const Kernels *kernels, int index,
                           double most_products, TreeSum **result, bool *fits) {
  TreeSum *const sum = *result = allocate(1, sizeof *sum);
  sum->columns = columns_create(mesh, kernels, index);
  sum->tree = clusters_create(mesh);
  clusters_pair_up(&sum->tree, &sum->columns, most_products);
  PetscCallMPI(
      MPI_Allreduce(&sum->tree.entries, &sum->products, 1, MPI_DOUBLE, MPI_SUM, mesh->comm));
  *fits = sum->products <= most_products;
  return PETSC_SUCCESS;
}

/* Every rank gathers the masses of the whole tree. */
Workload tree_workload(const TreeSum *sum) {
  return (Workload){sum->products +
                        expansion_entries(sum) * (1 + mesh_rank_count(sum->tree.mesh)) / 2,
                    sizeof(double) * (sum->tree.entries + expansion_entries(sum))};
}

/* Returns the number of positions. */
static int list_nodes(const Axis *axis, Range cells, double position[]) {
  int count = 0;
  for (int cell = cells.first; cell < range_end(cells); cell++)
    for (int p = 0; p < axis->basis.count; p++) position[count++] = axis_node(axis, cell, p);
  return count;
}

static double *interpolation_matrix(const ChebyshevPanel *panel, int count, const double x[],
                                    bool is_transposed) {
  double *const matrix = allocate((size_t)count * CLUSTER_POINTS, sizeof(double));
  for (int i = 0; i < count; i++) {
    double basis[MAX_PANEL_POINTS];
    chebyshev_basis(panel, x[i], basis);
    for (int m = 0; m < CLUSTER_POINTS; m++)
      matrix[is_transposed ? i * CLUSTER_POINTS + m : m * count + i] = basis[m];
  }
  return matrix;
}

static void expand_parent(TreeSum *sum, int cluster) {
  const ChebyshevPanel panel = cluster_panel(&sum->tree, cluster);
  double x[2 * CLUSTER_POINTS];
  for (size_t side = 0; side < 2; side++)
    memcpy(x + side * CLUSTER_POINTS,
           cluster_panel(&sum->tree, sum->tree.clusters[cluster].child + (int)side).point,
           sizeof x / 2);
  sum->expansions[cluster].gather = interpolation_matrix(&panel, LENGTH(x), x, true);
  sum->expansions[cluster].spread = interpolation_matrix(&panel, LENGTH(x), x, false);
}

static void expand_leaf(TreeSum *sum, int cluster, const GaussRule *gauss) {
  const Mesh *const mesh = sum->tree.mesh;
  const ChebyshevPanel panel = cluster_panel(&sum->tree, cluster);
  const Range cells = sum->tree.clusters[cluster].cells;
  double x[LEAF_NODES];
  const int count = list_nodes(&mesh->axis[0], cluster_owned_cells(&sum->tree, cluster), x);
  sum->expansions[cluster].spread = interpolation_matrix(&panel, count, x, false);
  double *next = sum->expansions[cluster].gather =
      allocate((size_t)nodes_of(sum, cells.count) * CLUSTER_POINTS, sizeof(double));
  for (int cell = cells.first; cell < range_end(cells); cell++) {
    const CellRule rule = cell_rule(mesh, 0, cell, sum->columns.kernels->rule, gauss);
    double shares[CLUSTER_POINTS][MAX_NODES];
    cell_rule_spread(&rule, &panel, shares);
    for (int p = 0; p < rule.nodes; p++)
      for (int m = 0; m < CLUSTER_POINTS; m++) *next++ = shares[m][p];
  }
}

static void integrate_near_pair(const TreeSum *sum, ClusterPair *pair, Message *why) {
  const Mesh *const mesh = sum->tree.mesh;
  const Range cells = sum->tree.clusters[pair->source].cells;
  double x[LEAF_NODES];
  const int rows = list_nodes(&mesh->axis[0], cluster_owned_cells(&sum->tree, pair->target), x);
  pair->entries = allocate((size_t)rows * nodes_of(sum, cells.count), sizeof(double));
  for (int n = 0; n < cells.count; n++) {
    const Cell source = mesh_cell_at(mesh, cells.first + n - mesh->axis[0].first, 0);
    columns_fill(&sum->columns, &source, rows, (const double *[MAX_AXES]){x},
                 pair->entries + (size_t)rows * nodes_of(sum, n), why);
  }
}

static PetscErrorCode list_ranks(TreeSum *sum) {
  const Mesh *const mesh = sum->tree.mesh;
  const int ranks = mesh_rank_count(mesh), own = nodes_of(sum, mesh->layout.cells[0]);
  sum->counts = allocate(ranks, sizeof(int));
  sum->starts = allocate(ranks, sizeof(int));
  PetscCallMPI(MPI_Allgather(&own, 1, MPI_INT, sum->counts, 1, MPI_INT, mesh->comm));
  for (int rank = 1; rank < ranks; rank++)
    sum->starts[rank] = sum->starts[rank - 1] + sum->counts[rank - 1];
  sum->density = allocate(mesh_node_count(mesh), sizeof(double));
  sum->potential = allocate(own, sizeof(double));
  return PETSC_SUCCESS;
}

PetscErrorCode tree_set_up(TreeSum *sum) {
  ClusterTree *const tree = &sum->tree;
  SetUpMonitor *const monitor = set_up_monitor(tree->mesh->comm);
  const GaussRule gauss = gauss_rule(MAX_GAUSS_POINTS);
  Message why = {0};
  sum->expansions = allocate(tree->count, sizeof(Expansion));
  for (int n = 0; n < tree->count; n++)
    if (tree->clusters[n].child)
      expand_parent(sum, n);
    else
      expand_leaf(sum, n, &gauss);
  for (size_t n = 0; n < tree->pair_count; n++) {
    if (!set_up_continues(monitor, "integrating W", (double)n / (double)tree->pair_count)) break;
    if (!tree->pairs[n].is_far) integrate_near_pair(sum, &tree->pairs[n], &why);
  }
  PetscCall(list_ranks(sum));
  PetscCall(set_up_conclude(tree->mesh->comm));
  return fail_together(tree->mesh->comm, BAD_INPUT, &why);
}

void tree_destroy(TreeSum *sum) {
  if (!sum) return;
  for (int n = 0; sum->expansions && n < sum->tree.count; n++) {
    free(sum->expansions[n].gather);
    free(sum->expansions[n].spread);
  }
  free(sum->expansions);
  free(sum->density);
  free(sum->potential);
  free(sum->counts);
  free(sum->starts);
  clusters_destroy(&sum->tree);
  columns_destroy(&sum->columns);
  free(sum);
}

static void add_product(const TreeSum *sum, int rows, int columns, const double *matrix,
                        const double *in, double *out) {
  ISA_SELECT(tile_kernels, sum->tree.mesh->isa)->add_to_vector(rows, columns, matrix, in, out);
}

static const double *density_of(const TreeSum *sum, int cluster) {
  return sum->density + nodes_of(sum, sum->tree.clusters[cluster].cells.first);
}

/* Adds matrix * in to the potential at the owned nodes of a leaf. */
static void add_at_nodes(const TreeSum *sum, int leaf, int columns, const double *matrix,
                         const double *in) {
  const Range owned = cluster_owned_cells(&sum->tree, leaf);
  add_product(sum, nodes_of(sum, owned.count), columns, matrix, in,
              sum->potential + nodes_of(sum, owned.first - sum->tree.mesh->axis[0].first));
}

static void gather_masses(const TreeSum *sum) {
  for (int n = sum->tree.count - 1; n >= 0; n--) {
    const Cluster *const cluster = &sum->tree.clusters[n];
    Expansion *const to = &sum->expansions[n];
    memset(to->mass, 0, sizeof to->mass);
    memset(to->potential, 0, sizeof to->potential);
    if (!cluster->child)
      add_product(sum, CLUSTER_POINTS, nodes_of(sum, cluster->cells.count), to->gather,
                  density_of(sum, n), to->mass);
    for (size_t side = 0; cluster->child && side < 2; side++)
      add_product(sum, CLUSTER_POINTS, CLUSTER_POINTS,
                  to->gather + side * CLUSTER_POINTS * CLUSTER_POINTS,
                  sum->expansions[cluster->child + side].mass, to->mass);
  }
}

static void apply_pair(const TreeSum *sum, const ClusterPair *pair) {
  if (pair->is_far)
    add_product(sum, CLUSTER_POINTS, CLUSTER_POINTS, pair->entries,
                sum->expansions[pair->source].mass, sum->expansions[pair->target].potential);
  else
    add_at_nodes(sum, pair->target, nodes_of(sum, sum->tree.clusters[pair->source].cells.count),
                 pair->entries, density_of(sum, pair->source));
}

static void spread_potential(const TreeSum *sum) {
  for (int n = 0; n < sum->tree.count; n++) {
    const int child = sum->tree.clusters[n].child;
    const Expansion *const from = &sum->expansions[n];
    if (!cluster_owned_cells(&sum->tree, n).count) continue;
    if (!child) {
      add_at_nodes(sum, n, CLUSTER_POINTS, from->spread, from->potential);
      continue;
    }
    double values[2 * CLUSTER_POINTS] = {0};
    add_product(sum, LENGTH(values), CLUSTER_POINTS, from->spread, from->potential, values);
    for (int m = 0; m < LENGTH(values); m++)
      sum->expansions[child + m / CLUSTER_POINTS].potential[m % CLUSTER_POINTS] += values[m];
  }
}

PetscErrorCode tree_add(const TreeSum *sum, const double *density, double *potential) {
  const Mesh *const mesh = sum->tree.mesh;
  const FieldView nodes = field_view(mesh, ALL_NODES);
  block_read_field(mesh, &nodes, density, sum->density + nodes_of(sum, mesh->axis[0].first));
  PetscCallMPI(MPI_Allgatherv(MPI_IN_PLACE, 0, MPI_DOUBLE, sum->density, sum->counts, sum->starts,
                              MPI_DOUBLE, mesh->comm));
  memset(sum->potential, 0, nodes_of(sum, mesh->layout.cells[0]) * sizeof(double));
  gather_masses(sum);
  for (size_t n = 0; n < sum->tree.pair_count; n++) apply_pair(sum, &sum->tree.pairs[n]);
  spread_potential(sum);
  block_write_field(mesh, &nodes, sum->potential, true, potential);
  return PETSC_SUCCESS;
}
