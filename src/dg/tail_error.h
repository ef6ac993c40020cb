/* The error of the tails that will become the bulk, because a source multiplies them or because the
 * rest is lost.
 *
 * Along its path, a tail like exp(-q x) grows at the rate dF/drho - D q^2, whatever the drift. That
 * foretells the mass which each cell will leave at the end of the run. Only the end shows which of
 * these masses matter, so the errors are kept apart by decades. */
#pragma once
#include "dg/cell_error.h"
#include "dg/worst_cell.h"

/* The last one also stands for all that lie deeper. */
enum { TAIL_DECADES = 32 };

/* The bulk, as the tails are compared with it. */
typedef struct {
  double peak, largest_mass, growth_rate;
  double time_left;
} Bulk;

typedef struct {
  /* The largest error of rho_t / rho in a cell, if the final mass is this many decades below the
   * largest. A cell that leaves only a share of that mass counts with this share. */
  double rate_error[TAIL_DECADES];
  double growth_rate; /* the largest dF/drho in any of these cells, or 0 */
  WorstCell worst;
} TailError;

/* Whether the model lets a tail outweigh the bulk. */
bool tails_can_matter(const Operator *op);
/* Interpolates between the decades, for a final mass that is this share of the largest. */
double tail_error_at(const double errors[TAIL_DECADES], double share);
/* The largest dF/drho at any node of this rank that lies in the tail of a species, or 0. */
double tail_growth_rate(Operator *op, double time, const double *state, int species, double peak);
/* Collective. The reaction of the operator's roughness must have been evaluated for the state. */
PetscErrorCode tail_error_measure(const Evolution *evolution, int species, const Bulk *bulk,
                                  TailError *found);
