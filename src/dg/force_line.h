/* Compares the potential U = V - (integral of b) on a line through a cell with what the nodes make
 * of it. At a temperature T, the line holds mass in proportion to the integral of exp(-U/T), its
 * capacity, and resists a current in proportion to the integral of exp(U/T). */
#pragma once
#include "formula/features.h"
#include "mesh/basis.h"

/* V and the component of b along one axis. */
typedef struct {
  Program *program;
  Features features;
  const Basis *basis;
  int axis;
} Force;

Force force_create(Pool *pool, Expr potential, Expr drift, int dimension, const Basis *basis,
                   int axis);
void force_destroy(Force *force);
void force_set_variable(Force *force, int variable, double value);

typedef struct {
  double weight, potential;
} LinePoint;

typedef struct {
  Box box; /* flat along the other axes */
  double length;
  double nodal[MAX_NODES];       /* U as the scheme has it */
  double drift_error[MAX_NODES]; /* the part of its error that comes from b */
  double span, misfit; /* the range of the nodal values, and their interpolant's largest error */
  bool has_pole, is_smooth; /* the second if it has no switch and nothing steep */
  LinePoint *points;        /* a fine rule, with the true U; the owner of the line frees it */
  int count;
} ForceLine;

/* From the scheme's V and b at the nodes of the line. */
ForceLine force_line_create(Force *force, const Box *box, const double potential[],
                            const double drift[]);

/* Whether U/T spans more than the number of nodes. The scheme then joins them by straight lines. */
bool force_line_is_steep(const ForceLine *line, const Basis *basis, double temperature);

typedef struct {
  double capacity, resistance;             /* true; lengths, for U = 0 at the reference level */
  double nodal_capacity, nodal_resistance; /* as the scheme has them */
  double lowest;                           /* the least true U */
} LineIntegrals;

LineIntegrals force_line_integrate(const ForceLine *line, const Basis *basis, double level,
                                   double temperature);

/* Into how many cells the line must be cut for its relative errors to fall below `goal`. */
int force_line_refinement(Force *force, const ForceLine *line, double temperature, double goal);
