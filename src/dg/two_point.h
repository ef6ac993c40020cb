/* The two-point fluxes of the hybrid scheme, on the edges of edges.h. */
#pragma once
#include "dg/edge_batch.h"
#include "model/vacuum.h"

typedef struct {
  Edges edges;
  unsigned uses;         /* the species on which the flux depends, as bits */
  bool has_coefficients; /* it depends on a factor or a velocity */
  Program *flux, *dissipation, *slopes;
} SpeciesEdges;

typedef struct {
  const Mesh *mesh;
  const CellGraph *graph;
  int species;
  SpeciesEdges lists[MAX_SPECIES];
  double *rate;
  EdgeBatch *batch;
} TwoPoint;

TwoPoint two_point_create(const Mesh *mesh, const CellGraph *graph, const Vacuum *vacuum);
void two_point_destroy(TwoPoint *two_point);

/* These read the input and the coefficients of the stage, with their ghosts. */

/* The rate of change that the edges cause, as a state. */
const double *two_point_rate(const TwoPoint *two_point, const Stage *stage);
bool two_point_has_edges(const TwoPoint *two_point);
/* This rank's share of the rate at which they dissipate the energy. */
double two_point_dissipated(const TwoPoint *two_point, const Stage *stage);

/* One edge, with the derivatives of its flux. */
typedef struct {
  int node[2], rise[2]; /* indices into a field */
  double weight[2];
  double by_density[MAX_SPECIES][2]; /* at the two nodes; set for the species in `uses` */
  double by_rise, by_factor, by_travel;
  double distance;
  int axis;
} LinearEdge;

typedef PetscErrorCode (*EdgeVisitor)(const LinearEdge *edge, void *context);
PetscErrorCode two_point_linearise(const TwoPoint *two_point, const Stage *stage, int species,
                                   EdgeVisitor visit, void *context);
