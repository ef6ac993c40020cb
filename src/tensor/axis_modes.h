/* The modes K v = lambda M v of one axis, and the transforms of a block to them and back.
 *
 * If K and M are their own mirror images, a line is first folded into its even and its odd part.
 * Each has modes of its own, which halves the work of a transform and quarters that of the set-up.
 */
#pragma once
#include "tensor/axis_matrix.h"

typedef struct {
  int count;
  double *stiffness; /* dense, symmetric and positive semi-definite */
  double *mass;
  Range free;    /* the nodes outside it are held at 0 */
  bool is_level; /* K times a constant is 0 */
} AxisProblem;

typedef struct {
  bool is_folded;
  /* Of each mode. If the problem is level, mode 0 is the constant. A held node leaves a place
   * without a mode, whose amplitude is 0 and whose eigenvalue is positive. */
  double *eigenvalue;
  AxisMatrix forward, backward;
} AxisModes;

/* Returns false if LAPACK fails; the modes must be destroyed either way. */
bool axis_modes_create(const AxisProblem *problem, AxisModes *modes);
void axis_modes_destroy(AxisModes *modes);

/* The block holds whole lines along the axis. The result is in values[0], and values[1] is scratch
 * space of the same size; the two may be swapped. */
void axis_modes_forward(Isa isa, const AxisModes *modes, int axis, const Block *block,
                        double *values[2]);
void axis_modes_backward(Isa isa, const AxisModes *modes, int axis, const Block *block,
                         double *values[2]);
