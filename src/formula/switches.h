/* Finds where a formula of position has its kinks and jumps: at the zeros of the arguments of abs,
 * min, max, comparisons and the like. */
#pragma once
#include "formula/program.h"

typedef struct {
  double lower[MAX_AXES], upper[MAX_AXES];
} Box;

typedef struct {
  Program **programs;
  int count, dimension;
} Switches;

Switches switches_create(Pool *pool, Expr formula, int dimension);
void switches_destroy(Switches *switches);

/* Whether a switch has a zero in the closed box, or comes so close that it may. */
bool switches_touch(const Switches *switches, const Box *box);

enum { MAX_BREAKS = 64 };

typedef struct {
  double at[MAX_BREAKS];
  int count;
} Breaks;

/* Adds the zeros on the line through `point` along `axis`, between `lower` and `upper`. */
void switches_find_breaks(const Switches *switches, const double point[MAX_AXES], int axis,
                          double lower, double upper, Breaks *breaks);

/* Looks for a plane across an axis on which a switch vanishes, strictly inside the box. */
bool switches_find_plane(const Switches *switches, const Box *box, int *axis, double *at);
