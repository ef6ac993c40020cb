/* The derivatives of the rate of one component by one field of inputs, and how they enter the
 * matrices. */
#pragma once
#include "implicit/nonlocal.h"

typedef struct {
  const Unknowns *unknowns;
  const Nonlocal *nonlocal;
  Mat local;
  int component;
  int variable;    /* if the columns are unknowns; otherwise NOT_LOCAL */
  size_t input_at; /* of the columns' field among the inputs; see nonlocal.h */
} Block;
enum { NOT_LOCAL = -1 };

/* Fields with their ghosts; NULL stands for 0, and among the values for a factor of 1. */
typedef struct {
  const double *rho, *xi, *f, *g, *drift[MAX_AXES], *factor[MAX_AXES];
} TermFields;

/* The smooth cells of one term along one axis. The others add zeros, which keeps the pattern. */
PetscErrorCode block_add_term(const Block *block, const StagePlan *plan, int species, int axis,
                              const TermFields *values, const TermFields *slopes);

/* The derivatives of the flux of an edge by the values at two nodes. */
PetscErrorCode block_add_edge(const Block *block, const LinearEdge *edge, const int nodes[2],
                              const double slope[2]);

/* The derivatives of a source, and those of the formulas of the walls, by side. */
PetscErrorCode block_add_source(const Block *block, const double *slope);
PetscErrorCode block_add_walls(const Block *block, const Forcing slopes[MAX_SIDES]);
/* Adds the derivative of an integral to its functional. */
void block_add_integral(const Block *block, const double *slope, double *functional);
