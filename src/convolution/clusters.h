/* The cluster tree of a mesh in 1D, and the pairs of clusters that make up a kernel's matrix. */
#pragma once
#include "convolution/chebyshev.h"
#include "convolution/columns.h"
#include "tensor/block.h"

/* Enough for 1e-12 between clusters as far apart as they are wide, if W is singular at 0. */
enum { CLUSTER_POINTS = 16 };
/* The most in a leaf. Halves with fewer nodes than Chebyshev points would save nothing. */
enum { LEAF_NODES = 2 * CLUSTER_POINTS };

typedef struct {
  Range cells;
  int child; /* the first of two, or 0 for a leaf; children come after their parent */
} Cluster;

typedef struct {
  int target, source;
  bool is_far;     /* it acts between Chebyshev points, and otherwise between nodes */
  double *entries; /* [source][target]; those of a near block are left to the caller */
} ClusterPair;

typedef struct {
  const Mesh *mesh;
  Cluster *clusters; /* the first is the root */
  int count;
  ClusterPair *pairs; /* those with a target that this rank owns */
  size_t pair_count, pair_capacity;
  double entries; /* in all those pairs */
} ClusterTree;

ClusterTree clusters_create(const Mesh *mesh);
void clusters_destroy(ClusterTree *tree);
ChebyshevPanel cluster_panel(const ClusterTree *tree, int cluster);
/* The cells of a cluster that this rank owns. */
Range cluster_owned_cells(const ClusterTree *tree, int cluster);

/* Stops short once there are more entries than `most`. */
void clusters_pair_up(ClusterTree *tree, const KernelColumns *columns, double most);
