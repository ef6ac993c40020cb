/* Part of stage_simd.c: the Runge-Kutta combination and the scaling limiter, for one block. */
#pragma once
#include "base/simd.h"
#include "dg/stage.h"

typedef struct {
  int species, row, block;
  size_t at;   /* of the block in a state */
  Simd volume; /* 0 in the lanes that are ghosts, padding or walls */
} BlockPlace;

static void note_trouble(const BlockPlace *place, Simd mean, Simd repaired_mean,
                         StageTally *tally) {
  for (int lane = 0; lane < LANES; lane++) {
    if (mean[lane] == repaired_mean[lane] && isfinite(mean[lane])) continue;
    if (!tally->not_finite) {
      tally->troubled[0] = place->block * LANES + lane - 1;
      tally->troubled[1] = place->row;
    }
    tally->not_finite |= !isfinite(mean[lane]);
    const double added = place->volume[lane] * (repaired_mean[lane] - mean[lane]);
    tally->added[place->species] += added;
    tally->repaired += fabs(added);
  }
}

/* What the limiter needs to know of the nodal values. */
typedef struct {
  Simd sum, least, largest; /* the sum shows any NaN */
} Range;

/* Shrinks each cell about its mean until its nodes lie within the bounds. A mean that is out of
 * bounds itself becomes a constant, and is reported. For a slope the change goes into `rate`. */
static void limit_block(int count, const StagePlan *plan, const Stage *stage,
                        const BlockPlace *place, Range range, Simd value[], Simd rate[],
                        StageTally *tally) {
  const Simd lower = simd_splat(plan->lower), upper = simd_splat(plan->upper), one = simd_splat(1);
  const Mask alive = (Mask)(place->volume > 0);
  Simd mean = {0};
  for (int p = 0; p < count; p++) mean += plan->metrics->node_weight[p] * value[p];
  mean = simd_where(alive, mean);
  const Simd held = simd_min(upper, simd_max(lower, mean));
  const Mask too_low = (Mask)(range.least < lower), too_high = (Mask)(range.largest > upper);
  const Mask in_bounds = (Mask)(held == mean);
  const Simd constant = stage->as_slope ? mean : held;
  if (simd_any(~(in_bounds & (Mask)(simd_abs(mean) < INFINITY))))
    note_trouble(place, mean, constant, tally);
  const Simd theta = simd_min(simd_select(too_low, (mean - lower) / (mean - range.least), one),
                              simd_select(too_high, (upper - mean) / (range.largest - mean), one));
  tally->limited = true;
  const double inverse_dt = stage->as_slope && stage->dt > 0 ? 1 / stage->dt : 0;
  for (int p = 0; p < count; p++) {
    const Simd scaled = simd_min(upper, simd_max(lower, mean + theta * (value[p] - mean)));
    const Simd limited =
        simd_select(too_low | too_high, simd_select(in_bounds, scaled, constant), value[p]);
    if (stage->as_slope) rate[p] += inverse_dt * (limited - value[p]);
    value[p] = limited;
  }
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
  const double *const base = stage->base + place->at;
  double *const out = stage->out + place->at;
  if (stage->older || stage->as_slope || stage->in_weight == 1) {
    UNROLL
    for (size_t p = 0; p < count; p++) simd_store(out + p * LANES, simd_where(alive, value[p]));
    return;
  }
  UNROLL
  for (size_t p = 0; p < count; p++) {
    const Simd from = simd_load(base + p * LANES);
    Simd mixed = from + stage->in_weight * (value[p] - from);
    if (!variant.is_linear) mixed = simd_min(simd_splat(plan->upper), mixed); /* against rounding */
    simd_store(out + p * LANES, simd_where(alive, mixed));
  }
}

INLINE void update_block(int count, Variant variant, const StagePlan *plan, const Stage *stage,
                         const BlockPlace *place, Simd rate[], StageTally *tally) {
  Simd value[MAX_CELL_NODES];
  if (stage->source)
    for (size_t p = 0; p < (size_t)count; p++)
      rate[p] += simd_load(stage->source + place->at + p * LANES);
  predict(count, stage, place->at, rate, value);
  Range range = {simd_splat(0), simd_splat(INFINITY), simd_splat(-INFINITY)};
  UNROLL
  for (int p = 0; p < count; p++) {
    range.sum += value[p];
    range.least = simd_min(range.least, value[p]);
    if (!variant.is_linear) range.largest = simd_max(range.largest, value[p]);
  }
  const Mask is_sound = (Mask)(range.least >= plan->lower) & (Mask)(range.largest <= plan->upper) &
                        (Mask)(simd_abs(range.sum) < INFINITY);
  if (simd_any(~is_sound & (Mask)(place->volume > 0)))
    limit_block(count, plan, stage, place, range, value, rate, tally);
  store_block(count, variant, plan, stage, place, stage->as_slope ? rate : value);
}
