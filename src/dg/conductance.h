/* A mobility factor or a diffusivity m of position, as the scheme needs it at the nodes. A smooth
 * one is sampled.
 *
 * Where a jump or a thin layer cuts a cell, the resistivity 1 / m is projected along the flux, so
 * that the cell resists a current as it should, and m is averaged across it. The projection has one
 * degree less than the cell. It is then the slope of a polynomial that the cell can hold; a steeper
 * one would open jumps at the faces, whose penalty would carry current past the layer. */
#pragma once
#include "mesh/mesh.h"

/* Collective. Fills one field, with its ghosts, for the flux along this axis. Warns under the name
 * `option` if a layer has to be moved by a notable part of the domain. */
PetscErrorCode conductance_sample(const Mesh *mesh, Pool *pool, Expr formula, int axis,
                                  const char *option, double *field);
