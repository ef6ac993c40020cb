/* Evaluates formulas in the position, the time and the densities at the nodes of the mesh. */
#pragma once
#include "formula/program.h"
#include "mesh/mesh.h"

enum { MAX_SAMPLED = MAX_SPECIES * MAX_AXES };

typedef struct {
  const Mesh *mesh;
  Program *program;
  int count;
  unsigned uses;
  double (*node)(const Axis *axis, int cell, int node);
  double *coordinate[MAX_AXES]; /* of the nodes of one row */
} Sampler;

Sampler sampler_create(const Mesh *mesh, Pool *pool, int count, const Expr formulas[]);
void sampler_destroy(Sampler *sampler);
/* Moves the nodes on faces into their cells by the inset, so that each side of a jump on a face
 * takes its own limit. */
void sampler_take_limits(Sampler *sampler);

/* A distance from the faces of a global cell that is negligible, yet exceeds their rounding. */
double axis_inset(const Axis *axis, int cell);
/* A node, moved into its cell by the inset if it is on a face. */
double axis_inner_node(const Axis *axis, int cell, int node);

/* Formula k on local row j goes to results + k * stride. `state` may be NULL if it is not used. */
void sampler_row(const Sampler *sampler, int j, double time, const double *state, double *results,
                 size_t stride);
/* One field per formula, ghost cells included. */
void sampler_fields(const Sampler *sampler, double time, const double *state, double *fields);
/* The same for formulas that are needed only once. */
void sample_once(const Mesh *mesh, Pool *pool, int count, const Expr formulas[], double time,
                 const double *state, double *fields);
