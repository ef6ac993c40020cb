/* Integrals of a formula against the basis of a cell, to about 1e-12, whatever its kinks, jumps and
 * narrow features. An integrable singularity is as accurate at the origin, and to about 1e-8
 * elsewhere; one that is not integrable gives a result that is not finite. In 3D, cells with
 * a curved kink or jump, or a very narrow feature, are integrated to about 1e-6. */
#pragma once
#include "formula/switches.h"
#include "mesh/basis.h"

typedef struct Cubature Cubature;

/* `scale` is a typical size of the formula: errors below 1e-13 of it are not pursued. */
Cubature *cubature_create(Pool *pool, Expr formula, int dimension, int degree, double scale,
                          bool singular_origin);
void cubature_destroy(Cubature *cubature);

/* Replaces the scale, and the relative tolerance of 1e-13. */
void cubature_set_accuracy(Cubature *cubature, double scale, double tolerance);
/* The time or a density; all are 0 at first. */
void cubature_set_variable(Cubature *cubature, int variable, double value);

/* moments[p] = the integral over the cell of formula * L_p. Returns whether a kink or jump may lie
 * in the closed cell. Axes beyond the dimension are ignored. */
bool cubature_moments(Cubature *cubature, const Box *cell, double moments[]);
/* Whether the last cell held more detail than the rule can follow, so that it may be off by 1%. */
bool cubature_gave_up(const Cubature *cubature);
