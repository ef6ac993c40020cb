/* Integrals of a formula against the basis of a cell, to about 1e-12, whatever its kinks and jumps
 * and with an integrable singularity at the origin. */
#pragma once
#include "formula/switches.h"
#include "mesh/basis.h"

typedef struct Cubature Cubature;

/* `scale` is a typical size of the formula: errors below 1e-13 of it are not pursued. */
Cubature *cubature_create(Pool *pool, Expr formula, int dimension, int degree, double scale,
                          bool singular_origin);
void cubature_destroy(Cubature *cubature);

/* moments[p] = the integral over the cell of formula * L_p. Returns whether a kink or jump may lie
 * in the closed cell. Axes beyond the dimension are ignored. */
bool cubature_moments(Cubature *cubature, const Box *cell, double moments[]);
