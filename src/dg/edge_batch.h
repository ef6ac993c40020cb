/* The vector kernels that move the values at the ends of edges into arrays on which a formula can
 * run, and the resulting fluxes back. */
#pragma once
#include "dg/edges.h"

enum { BATCH = 256, MOST_EDGE_RESULTS = 2 * MAX_SPECIES + 3 };

/* A batch is a list of vectors, each of which is one line of an EdgeBlock. */
typedef struct {
  double density[MAX_SPECIES][2][BATCH], rise[BATCH], factor[BATCH], travel[BATCH],
      results[MOST_EDGE_RESULTS][BATCH];
  const EdgeBlock *blocks[BATCH];
  int offsets[BATCH]; /* of the line, in a field */
  int count;          /* of vectors */
} EdgeBatch;

/* A walk through the edges of one species. */
typedef struct {
  const Layout *layout;
  const Edges *edges;
  const Stage *stage; /* its input and coefficients are read, with their ghosts */
  int species;
  unsigned uses;    /* the species whose densities are needed, as bits */
  bool skips_empty; /* an edge between two empty nodes carries nothing */
  size_t next;      /* block */
  int next_line;
} EdgeWalk;

typedef struct {
  /* Fills the batch with the next edges; none are left if its count is 0. */
  void (*gather)(EdgeWalk *walk, EdgeBatch *batch);
  /* Adds the first result, as a flux, to the rates of a field. */
  void (*scatter)(const Layout *layout, const EdgeBatch *batch, double *rate);
} EdgeKernels;

ISA_DECLARE(EdgeKernels, edge_kernels);
