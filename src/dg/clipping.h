/* Removes the overshoots of a projection. */
#pragma once
#include "formula/interval.h"
#include "mesh/mesh.h"

/* Brings the nodal values of a cell within the bounds. It keeps their mean, and their first moments
 * as far as the bounds allow, and is continuous in the values. */
void cell_clip(const Mesh *mesh, const Cell *cell, Interval bounds, double values[]);
