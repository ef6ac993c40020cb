/* Initial data from a table of positions and densities. */
#pragma once
#include "formula/grid.h"
#include "mesh/mesh.h"

/* Gives the owned cells the L2 projection of the table's interpolant, so the mass is that of the
 * interpolant on any mesh. Takes over the grid. `path` names it in messages. Not collective. */
bool profile_project(const Mesh *mesh, const char *path, Grid grid, double *field, Message *why);
