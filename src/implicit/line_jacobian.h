/* The derivative of the DG scheme of dg/stage_lines.h along one line of nodes. */
#pragma once
#include "mesh/basis.h"

#include <stdbool.h>

/* The line runs through three cells: the lower neighbour, the cell itself and the upper neighbour.
 * Node r of cell c is entry c * (k + 1) + r. */
enum { LINE_ENTRIES = 3 * MAX_NODES };

/* Nodal quantities, or their derivatives with respect to one variable at the same node. */
typedef struct {
  double rho[LINE_ENTRIES], xi[LINE_ENTRIES], f[LINE_ENTRIES], g[LINE_ENTRIES];
  double drift[LINE_ENTRIES], factor[LINE_ENTRIES];
} LineValues;

typedef struct {
  const Basis *basis;
  double penalty, upper_bound;
  bool local_flux;
  bool joined[2]; /* the lower and the upper face; otherwise the neighbour is not read */
  double inverse_width[3];
  double area[MAX_NODES]; /* that weighs the flux at each node of the middle cell; 1 in a plane */
  LineValues values;
} Line;

/* jacobian[r][e] is the derivative of the rate at node r of the middle cell by the variable at
 * entry e. Inner rows reach the face nodes of the neighbours, and the row of a face node reaches
 * all nodes across that face. */
void line_jacobian(const Line *line, const LineValues *slopes, double jacobian[][LINE_ENTRIES]);
