/* Sums and extremes over the owned cells. */
#include "base/simd.h"
#include "dg/stage.h"

static Simd block_volume(const StagePlan *plan, int j, size_t slot) {
  return plan->metrics->width[1][j + plan->layout.ghost_rows] *
         simd_load(plan->metrics->owned_width + slot);
}

typedef struct {
  Simd mass, change, error, negated_least, largest, largest_mean, heaviest_cell;
} SurveyLanes;

INLINE void survey_block(const StagePlan *plan, const Survey *survey, size_t at, Simd volume,
                         SurveyLanes *lanes) {
  const double anchor = survey->extras_are_states;
  Simd mean = {0}, change = {0}, error = {0};
  Simd least = simd_splat(INFINITY), largest = simd_splat(-INFINITY);
  for (int p = 0; p < plan->layout.cell_nodes; p++, at += LANES) {
    const double weight = plan->metrics->node_weight[p];
    const Simd after = simd_load(survey->after + at), before = simd_load(survey->before + at);
    mean += weight * after;
    change += weight * simd_abs(after - before);
    least = simd_min(least, after);
    largest = simd_max(largest, after);
    if (!survey->extra[0]) continue;
    error +=
        weight *
        simd_abs(survey->change_weight * (after - before) +
                 survey->extra_weight[0] * (simd_load(survey->extra[0] + at) - anchor * before) +
                 survey->extra_weight[1] * (simd_load(survey->extra[1] + at) - anchor * before));
  }
  const Mask owned = (Mask)(volume > 0);
  const Simd none = simd_splat(-INFINITY), mass = simd_where(owned, volume * mean);
  lanes->mass += mass;
  lanes->change += simd_where(owned, volume * change);
  lanes->error += simd_where(owned, volume * error);
  lanes->negated_least = simd_max(lanes->negated_least, simd_select(owned, -least, none));
  lanes->largest = simd_max(lanes->largest, simd_select(owned, largest, none));
  lanes->largest_mean = simd_max(lanes->largest_mean, simd_select(owned, mean, none));
  lanes->heaviest_cell = simd_max(lanes->heaviest_cell, mass);
}

static SurveyTally survey_field(const StagePlan *plan, const Survey *given) {
  const unsigned saved = simd_flush_subnormals();
  const Layout *const layout = &plan->layout;
  const Survey survey = *given;
  const Simd none = simd_splat(-INFINITY);
  SurveyLanes lanes = {.negated_least = none, .largest = none, .largest_mean = none};
  long double mass = 0; /* summed row by row, to keep its rounding below that of the scheme */
  for (int j = 0; j < layout->cells[1]; j++) {
    lanes.mass = simd_splat(0);
    for (size_t slot = 0; slot < (size_t)layout->slots; slot += LANES)
      survey_block(plan, &survey, layout_row(layout, j) + slot * layout->cell_nodes,
                   block_volume(plan, j, slot), &lanes);
    mass += simd_sum(lanes.mass);
  }
  simd_restore_subnormals(saved);
  return (SurveyTally){(double)mass,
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
      mean += plan->metrics->node_weight[p] * simd_load(a + at) *
              (b ? simd_load(b + at) : simd_splat(1));
    const Simd volume = block_volume(plan, j, slot);
    sum += simd_where((Mask)(volume > 0), volume * mean);
  }
  return simd_sum(sum);
}

static double stiffest_in_row(const StagePlan *plan, int j, const double *values) {
  const double *const open = stage_open_row(plan, j);
  const double inverse_y = plan->layout.dimension > 1 ? plan->metrics->inverse_width[1][j + 1] : 0;
  Simd stiffest = {0};
  for (size_t slot = 0; slot < (size_t)plan->layout.slots; slot += LANES) {
    Simd largest = {0};
    for (int p = 0; p < plan->layout.cell_nodes; p++, values += LANES)
      largest = simd_max(simd_load(values), largest);
    const Simd inverse_x = simd_load(plan->metrics->inverse_width[0] + slot);
    const Mask alive = (Mask)(block_volume(plan, j, slot) * simd_load(open + slot) > 0);
    stiffest = simd_max(
        simd_where(alive, largest * (inverse_x * inverse_x + inverse_y * inverse_y)), stiffest);
  }
  return simd_largest(stiffest);
}

static void add_clipped(const StagePlan *plan, const double *a, double factor, const double *b,
                        double *out) {
  const unsigned saved = simd_flush_subnormals();
  const Simd lower = simd_splat(plan->lower), upper = simd_splat(plan->upper);
  const size_t count = plan->layout.size * plan->species;
  for (size_t n = 0; n < count; n += LANES)
    simd_store(out + n,
               simd_min(upper, simd_max(lower, simd_load(a + n) + factor * simd_load(b + n))));
  simd_restore_subnormals(saved);
}

const FieldKernels ISA_SYMBOL(field_kernels) = {survey_field, integrate_row, stiffest_in_row,
                                                add_clipped};
