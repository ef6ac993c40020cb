/* A mobility factor or a diffusivity of position, as the scheme needs it at the nodes. A smooth one
 * is sampled. Around a jump or a thin layer, each node gets the harmonic mean along the axis over
 * its share of the cell, so that the cell resists a current as it should. */
#pragma once
#include "mesh/mesh.h"

/* Collective over neighbours. Fills one field, with its ghosts, for the flux along this axis. */
PetscErrorCode conductance_sample(const Mesh *mesh, Pool *pool, Expr formula, int axis,
                                  double *field);
