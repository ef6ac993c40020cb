/* A rank's part of a tensor grid, as a plain array with x fastest. */
#pragma once
#include "base/isa.h"
#include "mesh/mesh.h"

typedef struct {
  int first, count;
} Range;

/* In global indices. Axes beyond the dimension have the range {0, 1}. */
typedef struct {
  Range along[MAX_AXES];
} Block;

static inline int range_end(Range range) {
  return range.first + range.count;
}

/* The least range that holds both. An empty range holds nothing, wherever it starts. */
Range range_hull(Range a, Range b);
Range range_overlap(Range a, Range b);
/* One of `parts` nearly equal parts of 0 to count - 1. */
Range range_share(int count, int parts, int part);

/* A line along x is padded to an odd number of the widest vectors. With an even number, the lines
 * of a grid whose size is a power of two would compete for a few sets of the cache. */
static inline size_t block_pitch(const Block *block) {
  return (size_t)((block->along[0].count + MAX_LANES - 1) / MAX_LANES | 1) * MAX_LANES;
}

/* The distance between neighbours along an axis. That of the axis MAX_AXES is the whole size. */
static inline size_t block_stride(const Block *block, int axis) {
  size_t stride = axis ? block_pitch(block) : 1;
  for (int a = 1; a < axis; a++) stride *= block->along[a].count;
  return stride;
}

static inline size_t block_size(const Block *block) {
  return block_stride(block, MAX_AXES);
}

/* Zeroed; release with free. */
double *block_create_values(const Block *block);

/* Collective. The place of this rank in the mesh's grid of ranks. */
PetscErrorCode mesh_rank_place(const Mesh *mesh, int place[MAX_AXES]);

/* Node r of cell i has the index i * (k + 1) + r among all nodes, and i * k + r among the distinct
 * positions, where the two nodes on a face count as one. */
typedef enum { ALL_NODES, DISTINCT_POSITIONS } Numbering;

/* The owned cells. Their distinct positions overlap with those of the neighbouring ranks. */
Block block_of_mesh(const Mesh *mesh, Numbering numbering);

/* Where an array holds the nodes of the owned cells. */
typedef struct {
  Numbering numbering;
  size_t stride[MAX_AXES]; /* along each axis of the mesh */
} FieldView;

/* That of the values of block_of_mesh. */
FieldView field_view(const Mesh *mesh, Numbering numbering);

/* These copy between the owned cells of a field and such an array. */
void block_read_field(const Mesh *mesh, const FieldView *view, const double *field, double *values);
void block_write_field(const Mesh *mesh, const FieldView *view, const double *values, bool adds,
                       double *field);
