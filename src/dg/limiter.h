/* The scaling limiter cell by cell, for initial data and for -limiter everywhere. The limiter of
 * the time step is fused into the stage kernel. */
#pragma once
#include "mesh/mesh.h"

typedef enum { LIMITER_NODES, LIMITER_EVERYWHERE, LIMITER_NONE } LimiterKind;

typedef struct {
  const Mesh *mesh;
  LimiterKind kind;
  double upper;
  bool is_of_field; /* whose data may have either sign */
  double to_bernstein[MAX_NODES][MAX_NODES];
} Limiter;

Limiter limiter_create(const Mesh *mesh, LimiterKind kind, double upper_bound);

/* Shrinks each owned cell about its mean into [0, upper]; a mean outside is moved to the bound. */
void limiter_apply(const Limiter *limiter, double *field);
