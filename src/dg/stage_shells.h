/* Part of stage_simd.c: what a radial problem adds. See mesh/shells.h for the origin. */
#pragma once
#include "dg/stage_lines.h"

/* Gives xi at the origin the value at which no flux leaves it. Returns the rate at which the
 * density there relaxes towards that value; nothing else depends on that density. */
static double close_origin(const StagePlan *plan, const RowView *row) {
  const Shells *const shells = plan->metrics->shells;
  const int origin = shells->origin_slot;
  if (origin == NO_ORIGIN) return 0;
  const double width = plan->metrics->width[0][origin];
  double *const xi = (double *)row->xi + origin; /* it lies in the plan's ring of results */
  double blended = row->drift[0] ? width * row->drift[0][origin] / plan->basis.derivative[0][0] : 0;
  for (size_t s = 1; s < (size_t)plan->basis.count; s++)
    blended += shells->blend[s] * xi[s * LANES];
  const double mobility = row->f[origin] * (row->factor[0] ? row->factor[0][origin] : 1);
  const double relaxation = plan->lift * mobility * (blended - xi[0]) / (width * width);
  xi[0] = blended;
  return relaxation;
}

/* Turns the rates of a block from those of plane cells into those of shells. The test function of
 * the origin is shared out among the others by the blend, and its density follows theirs. */
static void weigh_shells(const StagePlan *plan, size_t slot, double relaxation, Simd rate[]) {
  const Shells *const shells = plan->metrics->shells;
  const Basis *const basis = &plan->basis;
  const int origin = slot == 0 ? shells->origin_slot : NO_ORIGIN;
  for (int s = 1; origin != NO_ORIGIN && s < basis->count; s++)
    rate[s][origin] += shells->blend[s] * basis->weight[0] / basis->weight[s] * rate[0][origin];
  for (size_t s = 0; s < (size_t)basis->count; s++)
    rate[s] *= simd_load(shells->inverse_mass + slot * basis->count + s * LANES);
  if (origin == NO_ORIGIN) return;
  rate[0][origin] = relaxation;
  for (int s = 1; s < basis->count; s++) rate[0][origin] += shells->blend[s] * rate[s][origin];
}
