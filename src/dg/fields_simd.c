#include "dg/fields.h"
#include "dg/node_share.h"

#include <math.h>

static Simd block_volume(const StagePlan *plan, int j, size_t slot) {
  return plan->metrics->section[j + plan->layout.ghost_rows] *
         simd_load(plan->metrics->owned_width + slot);
}

static size_t block_start(const Layout *layout, int species, int j, size_t slot) {
  return species * layout->size + layout_row(layout, j) + slot * layout->cell_nodes;
}

INLINE Simd combined(const Combination *combination, size_t at) {
  Simd sum = {0};
  for (int n = 0; n < combination->count; n++)
    sum += combination->weight[n] * simd_load(combination->term[n] + at);
  return sum;
}

typedef struct {
  Simd mass, change, error, negated_least, largest, largest_mean, heaviest_cell;
} NormLanes;

INLINE void add_block(const StagePlan *plan, const double *after, const double *before,
                      const ErrorEstimate *estimate, size_t at, size_t slot, Simd volume,
                      Simd error_weight, NormLanes *lanes) {
  Simd mean = {0}, change = {0}, error = {0};
  Simd least = simd_splat(INFINITY), largest = simd_splat(-INFINITY);
  for (int p = 0; p < plan->layout.cell_nodes; p++, at += LANES) {
    const Simd weight = node_share(&plan->layout, plan->metrics, slot, p);
    const Simd value = simd_load(after + at), increment = value - simd_load(before + at);
    mean += weight * value;
    change += weight * simd_abs(increment);
    error += weight * simd_abs(estimate->of_change * increment + combined(&estimate->rest, at));
    least = simd_min(least, value);
    largest = simd_max(largest, value);
  }
  const Mask owned = (Mask)(volume > 0);
  const Simd none = simd_splat(-INFINITY), mass = simd_where(owned, volume * mean);
  lanes->mass += mass;
  lanes->change += simd_where(owned, volume * change);
  lanes->error += simd_where(owned, volume * error_weight * error);
  lanes->negated_least = simd_max(lanes->negated_least, simd_select(owned, -least, none));
  lanes->largest = simd_max(lanes->largest, simd_select(owned, largest, none));
  lanes->largest_mean = simd_max(lanes->largest_mean, simd_select(owned, mean, none));
  lanes->heaviest_cell = simd_max(lanes->heaviest_cell, mass);
}

static FieldNorms norms(const StagePlan *plan, int species, const double *after,
                        const double *before, const ErrorEstimate *given) {
  const unsigned saved = simd_flush_subnormals();
  const Layout *const layout = &plan->layout;
  const ErrorEstimate estimate = given ? *given : (ErrorEstimate){0};
  const double *const weights = plan->error_weight[species];
  const Simd none = simd_splat(-INFINITY);
  NormLanes lanes = {.negated_least = none, .largest = none, .largest_mean = none};
  long double mass = 0; /* summed row by row, to keep its rounding below that of the scheme */
  for (int n = 0; n < layout->owned_rows; n++) {
    const int j = layout_owned_row(layout, n);
    lanes.mass = simd_splat(0);
    for (size_t slot = 0; slot < (size_t)layout->slots; slot += LANES)
      add_block(plan, after, before ? before : after, &estimate,
                block_start(layout, species, j, slot), slot, block_volume(plan, j, slot),
                weights ? simd_load(weights + layout_cell(layout, -1, j) + slot) : simd_splat(1),
                &lanes);
    mass += simd_sum(lanes.mass);
  }
  simd_restore_subnormals(saved);
  return (FieldNorms){(double)mass,
                      simd_sum(lanes.change),
                      simd_sum(lanes.error),
                      -simd_largest(lanes.negated_least),
                      simd_largest(lanes.largest),
                      simd_largest(lanes.largest_mean),
                      simd_largest(lanes.heaviest_cell)};
}

static double integrate_row(const StagePlan *plan, int j, const double *a, const double *b) {
  Simd sum = {0};
  for (size_t slot = 0, at = 0; slot < (size_t)plan->layout.slots; slot += LANES) {
    Simd mean = {0};
    for (int p = 0; p < plan->layout.cell_nodes; p++, at += LANES)
      mean += node_share(&plan->layout, plan->metrics, slot, p) * simd_load(a + at) *
              (b ? simd_load(b + at) : simd_splat(1));
    const Simd volume = block_volume(plan, j, slot);
    sum += simd_where((Mask)(volume > 0), volume * mean);
  }
  return simd_sum(sum);
}

static double stiffest_in_row(const StagePlan *plan, int j, const double *values) {
  const double *const open = plan->open + layout_cell(&plan->layout, -1, j);
  double across = 0;
  for (int a = 1; a < plan->layout.dimension; a++) {
    const double inverse = plan->metrics->inverse_width[a][j + plan->layout.ghost_rows];
    across += inverse * inverse;
  }
  Simd stiffest = {0};
  for (size_t slot = 0; slot < (size_t)plan->layout.slots; slot += LANES) {
    Simd largest = {0};
    for (int p = 0; p < plan->layout.cell_nodes; p++, values += LANES)
      largest = simd_max(simd_load(values), largest);
    if (plan->metrics->shells) largest *= simd_load(plan->metrics->shells->stiffening + slot);
    const Simd inverse_x = simd_load(plan->metrics->inverse_width[0] + slot);
    const Mask alive = (Mask)(block_volume(plan, j, slot) * simd_load(open + slot) > 0);
    stiffest = simd_max(simd_where(alive, largest * (inverse_x * inverse_x + across)), stiffest);
  }
  return simd_largest(stiffest);
}

static void combine(const StagePlan *plan, const Combination *given, double *out) {
  const Combination combination = *given;
  const size_t count = plan->state_size;
  for (size_t n = 0; n < count; n += LANES) simd_store(out + n, combined(&combination, n));
}

static void reset_strays(const StagePlan *plan, const double *base, double *state) {
  const Layout *const layout = &plan->layout;
  const size_t block = (size_t)layout->cell_nodes * LANES;
  for (int a = 0; a < plan->species; a++)
    for (int n = 0; n < layout->owned_rows; n++)
      for (size_t slot = 0; slot < (size_t)layout->slots; slot += LANES) {
        const int j = layout_owned_row(layout, n);
        const size_t start = block_start(layout, a, j, slot),
                     cell = layout_cell(layout, -1, j) + slot;
        Mask strays = {0};
        for (size_t at = start; at < start + block; at += LANES)
          strays |= (Mask)(simd_load(state + at) < plan->lower) |
                    (Mask)(simd_load(state + at) > plan->upper);
        strays &= (Mask)(simd_load(plan->smooth[a] + cell) * block_volume(plan, j, slot) > 0);
        if (!simd_any(strays)) continue;
        double *const strayed = plan->strayed[a] + cell;
        simd_store(strayed, simd_select(strays, simd_splat(1), simd_load(strayed)));
        for (size_t at = start; at < start + block; at += LANES)
          simd_store(state + at, simd_select(strays, simd_load(base + at), simd_load(state + at)));
      }
}

/* A NaN stays, so that the step is seen to have failed. */
static Clipping clip(const StagePlan *plan, int species, double *state) {
  const Layout *const layout = &plan->layout;
  const Simd lower = simd_splat(plan->lower), upper = simd_splat(plan->upper);
  const double inverse_bound = 1 / plan->upper;
  Simd clipped = {0}, yielding = {0};
  long double mass = 0;
  for (int n = 0; n < layout->owned_rows; n++) {
    const int j = layout_owned_row(layout, n);
    Simd row_mass = {0};
    for (size_t slot = 0; slot < (size_t)layout->slots; slot += LANES) {
      double *values = state + block_start(layout, species, j, slot);
      Simd mean = {0}, cut = {0}, free = {0};
      for (int p = 0; p < layout->cell_nodes; p++, values += LANES) {
        const Simd weight = node_share(&plan->layout, plan->metrics, slot, p);
        const Simd value = simd_load(values), held = simd_min(upper, simd_max(lower, value));
        simd_store(values, held);
        mean += weight * held;
        cut += weight * simd_abs(held - value);
        free += weight * held * (1 - inverse_bound * held);
      }
      const Simd volume = block_volume(plan, j, slot);
      row_mass += simd_where((Mask)(volume > 0), volume * mean);
      clipped += simd_where((Mask)(volume > 0), volume * cut);
      yielding += simd_where((Mask)(volume > 0), volume * free);
    }
    mass += simd_sum(row_mass);
  }
  return (Clipping){(double)mass, simd_sum(clipped), simd_sum(yielding)};
}

const FieldKernels ISA_SYMBOL(field_kernels) = {norms,   integrate_row, stiffest_in_row,
                                                combine, reset_strays,  clip};
