/* Part of stage_simd.c: the model's formulas on whole rows, and the rings that hold what one row
 * hands on to its neighbours. */
#pragma once
#include "dg/stage_lines.h"

static void add_potential(size_t count, const PotentialView *potential, size_t at, double *xi) {
  if (!potential->now) return;
  const double *const now = potential->now + at;
  if (!potential->past[0]) {
    UNROLL
    for (size_t n = 0; n < count; n += LANES)
      simd_store(xi + n, simd_load(xi + n) + simd_load(now + n));
    return;
  }
  const double *const past[2] = {potential->past[0] + at, potential->past[1] + at};
  const double weight[2] = {potential->weight[0], potential->weight[1]};
  UNROLL
  for (size_t n = 0; n < count; n += LANES) {
    const Simd value = simd_load(now + n);
    simd_store(xi + n,
               simd_load(xi + n) + (value + (weight[0] * (simd_load(past[0] + n) - value) +
                                             weight[1] * (simd_load(past[1] + n) - value))));
  }
}

/* The place of row j in the ring of an axis. */
static size_t ring_place(const Layout *layout, int axis, int j) {
  const unsigned row = j + layout->ghost_rows, size = stage_ring_size(layout, axis);
  return size > 2 ? row % size : row & (size - 1); /* short rows would notice a division */
}

static double *row_results(const StagePlan *plan, int j) {
  const Layout *const layout = &plan->layout;
  return plan->results +
         ring_place(layout, layout->dimension - 1, j) * plan->result_count * layout->row_size;
}

/* Evaluates xi, f and g of all species on row j. Under a share, each f is a result of its own. */
static void prepare_row(const StagePlan *plan, const Stage *stage, int j) {
  const Layout *const layout = &plan->layout;
  const size_t row = layout_row(layout, j);
  const double *variables[VAR_COUNT] = {0};
  double *const first = row_results(plan, j), *results[3 * MAX_SPECIES];
  for (int k = 0; k < plan->result_count; k++) results[k] = first + k * layout->row_size;
  for (int a = 0; a < plan->species; a++)
    variables[VAR_DENSITY + a] = stage->in + a * layout->size + row;
  program_run(plan->pointwise, layout->row_size, variables, results);
  for (int a = 0; a < plan->species; a++)
    add_potential(layout->row_size, &stage->potential, a * layout->size + row,
                  first + a * layout->row_size);
  for (int a = 0; stage->share && a < plan->species; a++) {
    double *const f = results[plan->roles[a].f];
    for (size_t n = 0; n < layout->row_size; n += LANES)
      simd_store(f + n, simd_load(f + n) * simd_load(stage->share + a * layout->size + row + n));
  }
}

/* Of a row that has been prepared. */
static RowView view_row(const StagePlan *plan, const Stage *stage, int species, int j) {
  const Layout *const layout = &plan->layout;
  const size_t row = layout_row(layout, j);
  const double *const results = row_results(plan, j);
  const double *const rho = stage->in + species * layout->size + row;
  const int f = plan->roles[species].f, g = plan->roles[species].g;
  RowView view = {rho,
                  results + species * layout->row_size,
                  f == IS_DENSITY ? rho : results + f * layout->row_size,
                  g == IS_DENSITY ? rho : results + g * layout->row_size,
                  {0},
                  {0}};
  for (int axis = 0; (stage->drift || stage->mobility_factor) && axis < layout->dimension; axis++) {
    const size_t at = (species * layout->dimension + axis) * layout->size + row;
    if (stage->drift) view.drift[axis] = stage->drift + at;
    if (stage->mobility_factor) view.factor[axis] = stage->mobility_factor + at;
  }
  return view;
}

static Faces upper_faces(const StagePlan *plan, int species, int axis, int j) {
  const size_t size = stage_face_size(&plan->layout);
  double *const start =
      plan->faces[axis] + 2 * size * (ring_place(&plan->layout, axis, j) * plan->species + species);
  return (Faces){start, start + size};
}

/* One species on row j. A ghost row below the cells of the sweep only has its upper faces solved.
 */
typedef struct {
  const StagePlan *plan;
  const Stage *stage;
  int species, j;
  unsigned axes; /* as bits, those along which the upper faces are due; x if the cells are, too */
  RowView row, above[MAX_AXES];
  Faces lower[MAX_AXES], upper[MAX_AXES];
  StageReport *report;
} RowJob;

static void aim_job(RowJob *job, int species) {
  const StagePlan *const plan = job->plan;
  job->species = species;
  job->row = view_row(plan, job->stage, species, job->j);
  for (int axis = 0; axis < plan->layout.dimension; axis++) {
    const int step = plan->layout.row_step[axis];
    if (!(job->axes >> axis & 1)) continue;
    job->upper[axis] = upper_faces(plan, species, axis, job->j);
    if (job->axes & 1) job->lower[axis] = upper_faces(plan, species, axis, job->j - step);
    if (axis) job->above[axis] = view_row(plan, job->stage, species, job->j + step);
  }
}

/* RowJob.axes of row j, in a sweep whose layers start with the row `first`. */
static unsigned due_axes(const Layout *layout, int j, int first) {
  const int last = layout->dimension - 1;
  const int y = last == 2 ? layout_row_index(layout, j, 1) : 0;
  const bool is_inside = y >= 0 && y < layout->cells[1];
  if (j < first - (last == 2)) return is_inside ? 1U << last : 0;
  return is_inside ? (2U << last) - 1 : y < 0 ? 1U << 1 : 0;
}
