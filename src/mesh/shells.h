/* The geometry of a radial problem, whose cells are spherical shells in d dimensions.
 *
 * Each node has the area of its sphere and a mass, which is that area times its Lobatto weight. The
 * node at the origin has neither, so it is no unknown of the scheme: there the polynomials have no
 * slope, and its value is a blend of the other nodes of its cell. docs/geometry.md has the rest. */
#pragma once
#include "mesh/basis.h"
#include "mesh/layout.h"

enum { NO_ORIGIN = -1 };

struct Shells {
  /* These are fields, with ghosts. */
  double *area;
  double *edge_area;    /* for a two-point flux to the next node; at the last, the area itself */
  double *share;        /* of the cell's volume */
  double *inverse_mass; /* the node's mass in a plane cell, over that here; 0 at the origin */

  double *stiffening;     /* by slot: a bound on the spectral radius, over that of a plane cell */
  double fastest_outflow; /* the largest area * inverse_mass on a face */

  int origin_slot;         /* of the cell at the origin, or NO_ORIGIN if this rank has none */
  double blend[MAX_NODES]; /* p(0) = the sum of blend[s] p(node s) if p'(0) = 0; blend[0] is 0 */
};

double sphere_area(int dimension, double radius);
double shell_volume(int dimension, double inner, double outer);

/* `ends` holds the inner and the outer radius of the cell in each slot. */
Shells *shells_create(int dimension, const Basis *basis, const Layout *layout,
                      const double (*ends)[2]);
void shells_destroy(Shells *shells);

/* The masses of the nodes of any cell, which has these two radii. */
void shell_masses(const Shells *shells, int dimension, const Basis *basis, const double ends[2],
                  double mass[]);
