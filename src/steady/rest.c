#include "steady/rest.h"

#include <float.h>

/* In units of the machine's precision times the stiffness: the least shift, the rounding of the
 * residual, and the largest residual of a steady state. */
static const double LEAST_SHIFT = 1e4, ROUNDING = 20, MOST_RESIDUAL = 1e4;

/* A mesh is not quite homogeneous, and pushes a pinned pattern towards its own places of symmetry.
 * In units of the pace, a push below the first is lost in the result. One below the second is taken
 * to be the mesh's, and so is one below the third in a gradient flow, where nothing can travel. */
static const double NO_PUSH = 1e-10, MESH_PUSH = 1e-7, MESH_PUSH_AT_EQUILIBRIUM = 1e-5;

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
  const double push =
      equation_is_gradient_flow(&system->equation) ? MESH_PUSH_AT_EQUILIBRIUM : MESH_PUSH;
  const bool is_translation = unpinned <= most + DEFORMATION * *residual;
  if (*residual <= fmax(most, is_translation * NO_PUSH * system->pace))
    *rest = REST_STEADY;
  else if (is_translation)
    *rest = *residual <= push * system->pace ? REST_PUSHED : REST_TRAVELLING;
  else
    *rest = REST_UNSTEADY;
  return VecDestroy(&copy);
}
