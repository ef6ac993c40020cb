/* The directions in which other branches leave a branch point. */
#pragma once
#include "steady/locate.h"

enum { MOST_DIRECTIONS = 12 };

/* Collective. Gives `point`, a copy of the branch point, the tangent with this index, unless there
 * are not so many. `multiplicity` is that of its Crossing. Each direction leads two ways, except
 * where a species dies out. */
PetscErrorCode switching_direction(Curve *curve, Point *point, int multiplicity, int index,
                                   bool *exists);
