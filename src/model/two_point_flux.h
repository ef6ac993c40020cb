/* The flux between two neighbouring nodes, for cells in which the density is too steep for a
 * polynomial. It is a formula in the densities p (VAR_DENSITY) and q (VAR_NEIGHBOUR) at the two
 * nodes, and in the rise of V + W*rho - b x from the first to the second (VAR_RISE). Divided by the
 * distance, it is the flow into the first node.
 *
 * The flux has the sign of the rise of xi, so it dissipates the energy and keeps the steady states,
 * and it draws nothing from an empty node. For H' = log(rho) and f = rho it is the linear flux of
 * Scharfetter and Gummel, and needs no logarithm. */
#pragma once
#include "model/vacuum.h"

/* If the model has them, the flux also depends on the factor on the mobility along the edge, and on
 * the velocity of plain transport times the distance. */
enum { VAR_RISE = VAR_X, VAR_FACTOR = VAR_Y, VAR_TRAVEL = VAR_Z };

Expr two_point_flux(const Vacuum *vacuum, int species);

/* The flux, without plain transport, times the rise of xi. */
Expr two_point_dissipation(const Vacuum *vacuum, int species);
