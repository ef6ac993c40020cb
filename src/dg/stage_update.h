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

/* Shrinks each cell about its mean until its nodes lie within the bounds. A mean that is out of
 * bounds itself becomes a constant, and is reported. */
static void limit_block(int count, const StagePlan *plan, const Stage *stage,
                        const BlockPlace *place, Simd mean, Simd least, Simd largest, double *out,
                        StageTally *tally) {
  const Simd lower = simd_splat(plan->lower), upper = simd_splat(plan->upper), one = simd_splat(1);
  const Mask too_low = (Mask)(least < lower), too_high = (Mask)(largest > upper);
  const Simd held = simd_min(upper, simd_max(lower, mean));
  const Mask in_bounds = (Mask)(held == mean);
  if (simd_any(~in_bounds | (Mask)(mean - mean != 0)))
    note_trouble(place, mean, stage->keep_negative ? mean : held, tally);
  const Simd theta = simd_min(simd_select(too_low, (mean - lower) / (mean - least), one),
                              simd_select(too_high, (upper - mean) / (largest - mean), one));
  const Simd constant = stage->keep_negative ? mean : held;
  for (int p = 0; p < count; p++, out += LANES) {
    const Simd value = simd_load(out);
    const Simd scaled = simd_min(upper, simd_max(lower, mean + theta * (value - mean)));
    simd_store(out,
               simd_select(too_low | too_high, simd_select(in_bounds, scaled, constant), value));
  }
}

/* The rate is kept as it is wherever the limiter was idle, so no digits are lost there. */
static void store_slope(int count, const Stage *stage, size_t at, Mask alive, const Simd rate[],
                        const Simd unlimited[]) {
  const double inverse_dt = stage->dt > 0 ? 1 / stage->dt : 0;
  for (int p = 0; p < count; p++, at += LANES) {
    const Simd correction = simd_load(stage->out + at) - unlimited[p];
    simd_store(stage->out + at, simd_where(alive, rate[p] + inverse_dt * correction));
  }
}

INLINE void update_block(int count, Variant variant, const StagePlan *plan, const Stage *stage,
                         const BlockPlace *place, Simd rate[], StageTally *tally) {
  const Mask alive = (Mask)(place->volume > 0);
  const double *const in = stage->in + place->at, *const base = stage->base + place->at;
  const double *const weight = plan->metrics->node_weight;
  const double dt = stage->dt, in_weight = stage->in_weight;
  double *const out = stage->out + place->at;
  Simd value[MAX_CELL_NODES];
  if (stage->source)
    for (size_t p = 0; p < (size_t)count; p++)
      rate[p] += simd_load(stage->source + place->at + p * LANES);
  if (stage->older) {
    const double *const older = stage->older + place->at, *const slope = stage->slope + place->at;
    const double older_weight = stage->older_weight, slope_weight = stage->slope_weight;
    UNROLL
    for (size_t p = 0; p < (size_t)count; p++) {
      const Simd from = simd_load(base + p * LANES);
      value[p] = from + (dt * rate[p] + in_weight * (simd_load(in + p * LANES) - from) +
                         older_weight * (simd_load(older + p * LANES) - from) +
                         slope_weight * simd_load(slope + p * LANES));
    }
  } else {
    UNROLL
    for (size_t p = 0; p < (size_t)count; p++) {
      const Simd from = simd_load(base + p * LANES);
      value[p] = from + (dt * rate[p] + in_weight * (simd_load(in + p * LANES) - from));
    }
  }
  Simd mean = {0}, least = simd_splat(INFINITY), largest = simd_splat(-INFINITY);
  UNROLL
  for (size_t p = 0; p < (size_t)count; p++) {
    const Simd kept = simd_where(alive, value[p]);
    mean += weight[p] * kept;
    least = simd_min(least, kept);
    if (!variant.is_plain) largest = simd_max(largest, kept);
    simd_store(out + p * LANES, kept);
  }
  const Mask is_sound = (Mask)(least >= plan->lower) & (Mask)(largest <= plan->upper) &
                        (Mask)(simd_abs(mean) < INFINITY);
  if (simd_any(~is_sound)) limit_block(count, plan, stage, place, mean, least, largest, out, tally);
  if (stage->as_slope) store_slope(count, stage, place->at, alive, rate, value);
}
