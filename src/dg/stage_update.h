/* Part of stage_simd.c: the Runge-Kutta combination and the scaling limiter, for one block. */
#pragma once
#include "dg/node_share.h"
#include "dg/stage.h"

typedef struct {
  int species, row, block;
  size_t cell;    /* of the first lane, see layout_cell */
  size_t at;      /* of the block in a state */
  Simd volume;    /* 0 in the lanes that are ghosts, padding or walls */
  Mask is_smooth; /* and neither a ghost, padding nor a wall */
} BlockPlace;

static void note_trouble(const BlockPlace *place, Simd mean, Simd repaired_mean,
                         StageReport *report) {
  for (int lane = 0; lane < LANES; lane++) {
    if (mean[lane] == repaired_mean[lane] && isfinite(mean[lane])) continue;
    if (!report->not_finite) {
      report->troubled[0] = place->block * LANES + lane - 1;
      report->troubled[1] = place->row;
    }
    report->not_finite |= !isfinite(mean[lane]);
    report->repaired += place->volume[lane] * fabs(repaired_mean[lane] - mean[lane]);
  }
}

/* What the limiter needs to know of the nodal values. */
typedef struct {
  Simd sum, least, largest; /* the sum shows any NaN */
} Range;

/* Shrinks each cell about its mean until its nodes lie within the bounds. A mean that is out of
 * bounds itself becomes a constant, and is reported. */
static void limit_block(int count, const StagePlan *plan, const BlockPlace *place, Range range,
                        Simd value[], StageReport *report) {
  const Simd lower = simd_splat(plan->lower), upper = simd_splat(plan->upper), one = simd_splat(1);
  const Mask alive = (Mask)(place->volume > 0);
  Simd mean = {0};
  for (int p = 0; p < count; p++)
    mean += node_share(&plan->layout, plan->metrics, (size_t)place->block * LANES, p) * value[p];
  mean = simd_where(alive, mean);
  const Simd held = simd_min(upper, simd_max(lower, mean));
  const Mask too_low = (Mask)(range.least < lower), too_high = (Mask)(range.largest > upper);
  const Mask in_bounds = (Mask)(held == mean);
  if (simd_any(~(in_bounds & (Mask)(simd_abs(mean) < INFINITY))))
    note_trouble(place, mean, held, report);
  const Simd theta = simd_min(simd_select(too_low, (mean - lower) / (mean - range.least), one),
                              simd_select(too_high, (upper - mean) / (range.largest - mean), one));
  report->limited = true;
  for (int p = 0; p < count; p++) {
    const Simd scaled = simd_min(upper, simd_max(lower, mean + theta * (value[p] - mean)));
    value[p] = simd_select(too_low | too_high, simd_select(in_bounds, scaled, held), value[p]);
  }
}

/* The logarithm of a negative density would spoil every later stage. A cell that strays so far in
 * one step is either too light to matter, or the step is about to be rejected. */
static void reset_strays(size_t count, const StagePlan *plan, const Stage *stage,
                         const BlockPlace *place, Mask strays, Simd value[]) {
  double *const strayed = plan->strayed[place->species] + place->cell;
  simd_store(strayed, simd_select(strays, simd_splat(1), simd_load(strayed)));
  for (size_t p = 0; p < count; p++)
    value[p] = simd_select(strays, simd_load(stage->base + place->at + p * LANES), value[p]);
}

/* The values that the limiter acts on. */
INLINE void predict(size_t count, const Stage *stage, size_t at, const Simd rate[], Simd value[]) {
  const double *const in = stage->in + at, *const base = stage->base + at, dt = stage->dt;
  if (!stage->older) {
    UNROLL
    for (size_t p = 0; p < count; p++) value[p] = simd_load(in + p * LANES) + dt * rate[p];
    return;
  }
  const double *const older = stage->older + at, *const slope = stage->slope + at;
  UNROLL
  for (size_t p = 0; p < count; p++) {
    const Simd from = simd_load(base + p * LANES);
    value[p] = from + (dt * rate[p] + stage->in_weight * (simd_load(in + p * LANES) - from) +
                       stage->older_weight * (simd_load(older + p * LANES) - from) +
                       stage->slope_weight * simd_load(slope + p * LANES));
  }
}

INLINE void store_block(size_t count, Variant variant, const StagePlan *plan, const Stage *stage,
                        const BlockPlace *place, const Simd value[]) {
  const Mask alive = (Mask)(place->volume > 0);
  double *const out = stage->out + place->at;
  if (stage->older || stage->as_slope || stage->in_weight == 1) {
    UNROLL
    for (size_t p = 0; p < count; p++) simd_store(out + p * LANES, simd_where(alive, value[p]));
    return;
  }
  const double *const base = stage->base + place->at;
  UNROLL
  for (size_t p = 0; p < count; p++) {
    const Simd from = simd_load(base + p * LANES);
    Simd mixed = from + stage->in_weight * (value[p] - from);
    if (!variant.is_linear && !plan->strayed[0])
      mixed = simd_min(simd_splat(plan->upper), mixed); /* against rounding */
    simd_store(out + p * LANES, simd_where(alive, mixed));
  }
}

INLINE void add_field(size_t count, const double *field, size_t at, Simd rate[]) {
  if (!field) return;
  UNROLL
  for (size_t p = 0; p < count; p++) rate[p] += simd_load(field + at + p * LANES);
}

INLINE void update_block(int count, Variant variant, const StagePlan *plan, const Stage *stage,
                         const BlockPlace *place, Simd rate[], Simd value[], StageReport *report) {
  add_field(count, stage->source, place->at, rate);
  add_field(count, stage->two_point, place->at, rate);
  if (stage->as_slope) {
    store_block(count, variant, plan, stage, place, rate);
    return;
  }
  predict(count, stage, place->at, rate, value);
  Range range = {simd_splat(0), simd_splat(INFINITY), simd_splat(-INFINITY)};
  UNROLL
  for (int p = 0; p < count; p++) {
    range.sum += value[p];
    range.least = simd_min(range.least, value[p]);
    if (!variant.is_linear) range.largest = simd_max(range.largest, value[p]);
  }
  const Mask is_finite = (Mask)(simd_abs(range.sum) < INFINITY);
  const Mask strays = place->is_smooth & ~((Mask)(range.least >= plan->lower) &
                                           (Mask)(range.largest <= plan->upper) & is_finite);
  if (simd_any(strays)) {
    if (plan->strayed[0])
      reset_strays(count, plan, stage, place, strays & is_finite, value);
    else
      limit_block(count, plan, place, range, value, report);
  }
  store_block(count, variant, plan, stage, place, value);
}
