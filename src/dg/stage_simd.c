/* One stage, fused over rows that stay in cache. The sweep evaluates xi, f and g one layer ahead.
 * For each row it solves the faces, and then updates and limits the cells. Everything is inlined
 * into one thin wrapper per dimension and degree, where the sizes are literals. */
#include "dg/stage_faces.h"
#include "dg/stage_rows.h"
#include "dg/stage_shells.h"
#include "dg/stage_update.h"

typedef struct {
  Faces lower[MAX_AXES], upper[MAX_AXES];
} RowFaces;

/* Adds what the fluxes along one axis give to the rates of a block, which those along x set.
 * Returns their part in the cell means of f |u|^2 if these are measured. */
INLINE Simd add_axis(CellShape shape, Variant variant, const FaceWork *work, int axis,
                     const RowView *row, const RowFaces *faces, int j, size_t slot, Simd rate[]) {
  const Layout *const layout = &work->plan->layout;
  const Metrics *const metrics = work->plan->metrics;
  const size_t block = slot * nodes_in(shape, shape.dimension), stride = nodes_in(shape, axis);
  const Simd inverse = axis ? simd_splat(metrics->inverse_width[axis][j + layout->ghost_rows])
                            : simd_load(metrics->inverse_width[0] + slot);
  const Simd scale = inverse * work->unit[axis];
  const Faces lower = axis ? faces->lower[axis] : faces->upper[0], upper = faces->upper[axis];
  Simd along[MAX_NODES], dissipation = {0};
  for (size_t line = 0; line < nodes_in(shape, shape.dimension - 1); line++) {
    const size_t face = face_of(shape, layout, axis, line, slot), before = face - (axis == 0);
    const size_t node = line_start(shape, axis, line);
    const LineEnds ends = {{simd_load(lower.jump + before), simd_load(upper.jump + face)},
                           {simd_load(lower.flux + before), simd_load(upper.flux + face)}};
    dissipation +=
        advance_line(shape.n, variant, work, row, axis, block + node * LANES, (int)stride * LANES,
                     inverse, &ends, metrics->node_weight + node, along);
    UNROLL
    for (size_t r = 0; r < (size_t)shape.n; r++)
      rate[node + r * stride] =
          axis ? rate[node + r * stride] + scale * along[r] : scale * along[r];
  }
  return dissipation;
}

/* The loops over the axes are written out, so that each has a literal stride. */
INLINE Simd find_rate(CellShape shape, Variant variant, const FaceWork *work, const RowView *row,
                      const RowFaces *faces, int j, size_t slot, Simd rate[]) {
  Simd dissipation = add_axis(shape, variant, work, 0, row, faces, j, slot, rate);
  if (shape.dimension > 1)
    dissipation += add_axis(shape, variant, work, 1, row, faces, j, slot, rate);
  if (shape.dimension > 2)
    dissipation += add_axis(shape, variant, work, 2, row, faces, j, slot, rate);
  return dissipation;
}

INLINE void solve_faces(CellShape shape, Variant variant, FaceWork *work, const RowView *row,
                        const RowJob *job) {
  if (shape.dimension > 2 && (job->axes & 4))
    solve_row_faces(shape, variant, work, 2, row, &job->above[2], job->j, job->upper[2]);
  if (shape.dimension > 1 && (job->axes & 2))
    solve_row_faces(shape, variant, work, 1, row, &job->above[1], job->j, job->upper[1]);
  if (job->axes & 1) solve_x_faces(shape, variant, work, row, job->j, job->upper[0]);
}

/* `rate` and `value` have room for the nodes of a block. */
INLINE void advance_cells(CellShape shape, Variant variant, FaceWork *work, const RowView *row,
                          const RowJob *job, Simd rate[], Simd value[]) {
  const StagePlan *const plan = job->plan;
  const Stage stage = *job->stage;
  const Layout *const layout = &plan->layout;
  const int j = job->j;
  const RowFaces faces = {{job->lower[0], job->lower[1], job->lower[2]},
                          {job->upper[0], job->upper[1], job->upper[2]}};
  const double section = plan->metrics->section[j + layout->ghost_rows];
  const size_t first_cell = layout_cell(layout, -1, j), count = nodes_in(shape, shape.dimension);
  const size_t start = job->species * layout->size + layout_row(layout, j);
  for (size_t slot = 0; slot < (size_t)layout->slots; slot += LANES) {
    const size_t cell = first_cell + slot;
    const Simd volume =
        section * simd_load(plan->metrics->owned_width + slot) * simd_load(plan->open + cell);
    const Mask is_smooth = is_set(plan->smooth[job->species] + cell);
    const BlockPlace place = {job->species,         j,      (int)(slot / LANES),           cell,
                              start + slot * count, volume, is_smooth & (Mask)(volume > 0)};
    const Simd dissipation = find_rate(shape, variant, work, row, &faces, j, slot, rate);
    if (variant.is_radial) weigh_shells(plan, slot, work->relaxation, rate);
    if (stage.two_point) {
      UNROLL
      for (size_t p = 0; p < count; p++) rate[p] = simd_where(is_smooth, rate[p]);
    }
    const Simd extent = variant.is_radial ? simd_load(plan->metrics->width[0] + slot) : volume;
    if (!variant.is_uniform)
      work->sums.dissipation += simd_where(place.is_smooth, extent * dissipation);
    update_block((int)count, variant, plan, &stage, &place, rate, value, job->report);
  }
}

INLINE void sweep_row(CellShape shape, Variant variant, const RowJob *job, Simd rate[],
                      Simd value[]) {
  const StagePlan *const plan = job->plan;
  const RowView row = job->row;
  LaneMatrix gradient, divergence;
  spread_matrix(shape.n, &plan->gradient, &gradient);
  spread_matrix(shape.n, &plan->divergence, &divergence);
  FaceWork work = {.plan = plan,
                   .gradient = &gradient,
                   .divergence = &divergence,
                   .species = job->species,
                   .half_lift = simd_splat(plan->lift / 2),
                   .penalty = simd_splat(2 * plan->penalty),
                   .local_flux = plan->roles[job->species].local_flux,
                   .has_factor = row.factor[0] != NULL,
                   .measure = job->stage->measure};
  for (int a = 0; a < shape.dimension; a++)
    work.unit[a] = variant.is_uniform ? plan->metrics->inverse_width[a][0] : 1;
  if (variant.is_radial) work.relaxation = close_origin(plan, &row);
  solve_faces(shape, variant, &work, &row, job);
  if (job->axes & 1) advance_cells(shape, variant, &work, &row, job, rate, value);
  if (variant.is_uniform || !work.measure) return;
  /* The paper's bound: dt <= h w_0 / (dimension alpha g / rho), with w_0 = 1 / lift. */
  const double bound =
      plan->lift * (variant.is_radial ? plan->metrics->shells->fastest_outflow : shape.dimension);
  StageReport *const report = job->report;
  report->dissipation += simd_sum(work.sums.dissipation);
  report->positivity_rate = fmax(report->positivity_rate, bound * simd_largest(work.sums.speed));
}

/* Higher degrees are rare in 3D and slow to compile, so they have the general variant alone. */
enum { MOST_TUNED_NODES = 125 };

INLINE void dispatch_row(CellShape shape, const RowJob *job, Simd rate[], Simd value[]) {
  const RowView *const row = &job->row;
  const StagePlan *const plan = job->plan;
  if (shape.dimension == 1 && shape.n > 2 && plan->metrics->shells)
    sweep_row(shape, (Variant){.is_radial = true}, job, rate, value);
  else if (nodes_in(shape, shape.dimension) > MOST_TUNED_NODES || !plan->is_uniform ||
           row->drift[0] || row->factor[0] || job->stage->measure ||
           plan->roles[job->species].local_flux)
    sweep_row(shape, (Variant){0}, job, rate, value);
  else if (row->f != row->rho || row->g != row->rho || isfinite(plan->upper))
    sweep_row(shape, (Variant){.is_uniform = true}, job, rate, value);
  else
    sweep_row(shape, (Variant){.is_uniform = true, .is_linear = true}, job, rate, value);
}

static void sweep(void (*row_kernel)(const RowJob *), const StagePlan *plan, const Stage *stage,
                  int first, int end, StageReport *report) {
  const unsigned saved = simd_flush_subnormals();
  const Layout *const layout = &plan->layout;
  const int ahead = layout->row_step[layout->dimension - 1], first_row = first * ahead;
  /* In 3D a layer begins and ends with a ghost row. */
  const int end_row = layout->dimension == 1 ? 1 : end * ahead - 2 * (layout->dimension == 3);
  RowJob job = {.plan = plan, .stage = stage, .report = report};
  for (int j = first_row - ahead; j < first_row; j++) prepare_row(plan, stage, j);
  for (job.j = first_row - ahead; job.j < end_row; job.j++) {
    prepare_row(plan, stage, job.j + ahead);
    job.axes = due_axes(layout, job.j, first_row);
    for (int a = 0; job.axes && a < plan->species; a++) {
      aim_job(&job, a);
      row_kernel(&job);
    }
  }
  simd_restore_subnormals(saved);
}

#define DEFINE_KERNEL(name, n, dimension, count)                                                   \
  static void row_##name(const RowJob *job) {                                                      \
    Simd rate[count], value[count];                                                                \
    dispatch_row((CellShape){n, dimension}, job, rate, value);                                     \
  }                                                                                                \
  static void name(const StagePlan *plan, const Stage *stage, int first, int end,                  \
                   StageReport *report) {                                                          \
    sweep(row_##name, plan, stage, first, end, report);                                            \
  }
#define DEFINE_DEGREE(k)                                                                           \
  DEFINE_KERNEL(line_##k, (k) + 1, 1, (k) + 1)                                                     \
  DEFINE_KERNEL(square_##k, (k) + 1, 2, ((k) + 1) * ((k) + 1))                                     \
  DEFINE_KERNEL(cube_##k, (k) + 1, 3, ((k) + 1) * ((k) + 1) * ((k) + 1))
#define EACH_DEGREE(X) X(1) X(2) X(3) X(4) X(5) X(6) X(7) X(8)
#define LIST_LINE(k) line_##k,
#define LIST_SQUARE(k) square_##k,
#define LIST_CUBE(k) cube_##k,

EACH_DEGREE(DEFINE_DEGREE)

const StageKernels ISA_SYMBOL(stage_kernels) = {
    {{EACH_DEGREE(LIST_LINE)}, {EACH_DEGREE(LIST_SQUARE)}, {EACH_DEGREE(LIST_CUBE)}}};
