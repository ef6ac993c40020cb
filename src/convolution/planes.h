/* A plane holds one node of every cell. On a uniform mesh W*rho is, from plane to plane, a discrete
 * convolution over the cells. */
#pragma once
#include "mesh/layout.h"

#include <stdbool.h>

typedef struct {
  /* In a shared set the two nodes on a face are one, which leaves k planes per axis, not k + 1.
   * That suits W*rho, which is continuous, and the masses of the Lobatto rule. */
  bool is_shared;
  int per_axis[MAX_AXES], count;
  int extent[MAX_AXES];        /* entries along each axis; the last face adds one */
  int mirror[MAX_CELL_NODES];  /* the plane that x -> -x maps this one to */
  int flipped[MAX_CELL_NODES]; /* the same for the axis of the columns alone */
  int on_face[MAX_CELL_NODES]; /* bit a: the plane lies on the faces across axis a */
} PlaneSet;

static inline int plane_node(const PlaneSet *planes, int plane, int axis) {
  for (int a = 0; a < axis; a++) plane /= planes->per_axis[a];
  return plane % planes->per_axis[axis];
}

/* The mirror image of a plane along the axes that are set as bits. */
static inline int plane_reflected(const PlaneSet *planes, int plane, unsigned axes) {
  int image = 0;
  for (int a = MAX_AXES - 1; a >= 0; a--)
    image = image * planes->per_axis[a] +
            plane_node(planes, axes >> a & 1 ? planes->mirror[plane] : plane, a);
  return image;
}

/* Where the plane and its mirror image are centred, in cells from the cell's centre. */
static inline double plane_centre(const PlaneSet *planes, int plane, int axis) {
  return planes->on_face[plane] & (1 << axis) ? -0.5 : 0;
}
