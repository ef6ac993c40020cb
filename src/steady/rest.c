#include "steady/rest.h"

#include <float.h>

/* In units of the machine's precision times the stiffness: the least shift, the rounding of the
 * residual, and the largest residual of a steady state. */
static const double LEAST_SHIFT = 1e4, ROUNDING = 20, MOST_RESIDUAL = 1e4;

/* A mesh is not quite homogeneous, and pushes a pinned pattern. In units of the pace, a push below
 * this is the mesh's and does not make the pattern travel. */
static const double MESH_PUSH = 1e-8;

/* The rate of a travelling pattern is a translation, but for this share. */
static const double DEFORMATION = 1e-3;

double least_shift(const System *system) {
  return LEAST_SHIFT * DBL_EPSILON * system->stiffness;
}

double rounding_residual(const System *system) {
  return ROUNDING * DBL_EPSILON * system->stiffness;
}

PetscErrorCode judge_rest(const Bordered *bordered, Vec rate, double *residual, Rest *rest) {
  const System *const system = bordered->system;
  const double most = MOST_RESIDUAL * DBL_EPSILON * system->stiffness;
  double unpinned;
  Vec copy;
  PetscCall(system_norm(system, rate, residual));
  PetscCall(VecDuplicate(rate, &copy));
  PetscCall(VecCopy(rate, copy));
  PetscCall(bordered_remove_pins(bordered, copy));
  PetscCall(system_norm(system, copy, &unpinned));
  if (*residual <= most)
    *rest = REST_STEADY;
  else if (unpinned <= most + DEFORMATION * *residual)
    *rest = *residual <= MESH_PUSH * system->pace ? REST_STEADY : REST_TRAVELLING;
  else
    *rest = REST_UNSTEADY;
  return VecDestroy(&copy);
}
