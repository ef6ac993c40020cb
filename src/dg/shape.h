/* The nodal values of one shape of a source or a drift; see formula/separate.h. They are samples
 * where those will do. In a cell that a jump or a kink cuts, and everywhere if a feature is narrow,
 * they come from integrals, so that the Lobatto rule gives the true mean of each cell. */
#pragma once
#include "mesh/cubature.h"
#include "mesh/sampler.h"
#include "mesh/survey.h"

typedef struct {
  const Mesh *mesh;
  Pool *pool;
  Expr formula;
  bool moves, holds_densities;
  bool is_weight; /* its products with polynomials count, and not its own range */
  Survey survey;
  double time, narrowness;
  bool is_rough; /* at that time, some cell of this rank needs integrals */

  /* Made when they are first needed. */
  Sampler sampler;
  Cubature *cubature;
  double *field;
  bool is_current;
} Shape;

/* The cells are chosen for `surveyed`, of which `formula` may be a derivative in a density. */
Shape shape_create(const Mesh *mesh, Pool *pool, Expr formula, Expr surveyed);
void shape_destroy(Shape *shape);

/* Returns whether samples will not do at that time. */
bool shape_move_to(Shape *shape, double time);
/* The values at that time, ghost cells included. A cell that cannot be integrated keeps its
 * samples, and is described in `trouble` if that is empty. */
const double *shape_values(Shape *shape, const double *state, Message *trouble);
