/* One stage, fused over rows that stay in cache. For each row the sweep evaluates xi, f and g one
 * row ahead, solves the faces, and then updates and limits the cells. Everything is inlined into
 * one thin wrapper per dimension and degree, where the sizes are literals. */
#include "dg/stage_faces.h"
#include "dg/stage_update.h"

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

/* Evaluates the model on row j. Even and odd rows use different halves of the scratch space. */
static void prepare_row(const StagePlan *plan, const Stage *stage, int j, RowView views[]) {
  const Layout *const layout = &plan->layout;
  const size_t row = layout_row(layout, j);
  const double *variables[VAR_COUNT] = {0};
  double *results[3 * MAX_SPECIES];
  for (int k = 0; k < plan->result_count; k++)
    results[k] = plan->scratch + (2 * k + (j & 1)) * layout->row_size;
  for (int a = 0; a < plan->species; a++)
    variables[VAR_DENSITY + a] = stage->in + a * layout->size + row;
  program_run(plan->pointwise, layout->row_size, variables, results);
  for (int a = 0; a < plan->species; a++) {
    const double *const rho = variables[VAR_DENSITY + a];
    const int f = plan->roles[a].f, g = plan->roles[a].g;
    views[a] = (RowView){rho,
                         results[a],
                         f == IS_DENSITY ? rho : results[f],
                         g == IS_DENSITY ? rho : results[g],
                         {0}};
    for (int axis = 0; stage->drift && axis < layout->dimension; axis++)
      views[a].drift[axis] = stage->drift + (a * layout->dimension + axis) * layout->size + row;
    add_potential(layout->row_size, &stage->potential, a * layout->size + row, results[a]);
  }
}

INLINE LineEnds load_ends(Faces lower, size_t lower_at, Faces upper, size_t upper_at) {
  return (LineEnds){{simd_load(lower.jump + lower_at), simd_load(upper.jump + upper_at)},
                    {simd_load(lower.flux + lower_at), simd_load(upper.flux + upper_at)}};
}

typedef struct {
  Faces sides, below, above;
} RowFaces;

/* rho_t at the nodes of one block. Returns the cell means of f |u|^2 if they are measured. */
INLINE Simd find_rate(Shape shape, Variant variant, const FaceWork *work, const RowView *row,
                      const RowFaces *faces, int j, size_t slot, Simd rate[]) {
  const Layout *const layout = &work->plan->layout;
  const Metrics *const metrics = work->plan->metrics;
  const size_t block = slot * shape.nx * shape.ny;
  Simd line[MAX_NODES], dissipation = {0};
  Simd inverse = simd_load(metrics->inverse_width[0] + slot);
  Simd scale = inverse * work->unit[0];
  for (int s = 0; s < shape.ny; s++) {
    const size_t face = x_face(layout, s, slot), node = (size_t)s * shape.nx;
    const LineEnds ends = load_ends(faces->sides, face - 1, faces->sides, face);
    dissipation += advance_line(shape.nx, variant, work, row, 0, block + node * LANES, LANES,
                                inverse, &ends, metrics->node_weight + node, line);
    UNROLL
    for (int r = 0; r < shape.nx; r++) rate[node + r] = scale * line[r];
  }
  if (shape.ny == 1) return dissipation;
  inverse = simd_splat(metrics->inverse_width[1][j + 1]);
  scale = inverse * work->unit[1];
  for (size_t r = 0; r < (size_t)shape.nx; r++) {
    const size_t face = slot * shape.nx + r * LANES;
    const LineEnds ends = load_ends(faces->below, face, faces->above, face);
    dissipation += advance_line(shape.ny, variant, work, row, 1, block + r * LANES,
                                shape.nx * LANES, inverse, &ends, metrics->node_weight + r, line);
    UNROLL
    for (size_t s = 0; s < (size_t)shape.ny; s++) rate[s * shape.nx + r] += scale * line[s];
  }
  return dissipation;
}

/* Faces at an even and an odd height take turns in the scratch space. */
static RowFaces row_faces(const StagePlan *plan, int species, int j) {
  const size_t size = stage_face_size(&plan->layout);
  double *const start =
      plan->scratch + 2 * plan->layout.row_size * plan->result_count + 6 * size * species;
  double *const above = start + (2 + 2 * (j & 1)) * size, *below = start + (4 - 2 * (j & 1)) * size;
  return (RowFaces){{start, start + size}, {below, below + size}, {above, above + size}};
}

/* One species on row j. With `is_lead_in` only the faces above the row are solved. */
typedef struct {
  const StagePlan *plan;
  const Stage *stage;
  const RowView *row, *above;
  int species, j;
  bool is_lead_in;
  StageReport *report;
} RowJob;

INLINE void sweep_row(Shape shape, Variant variant, const RowJob *job) {
  const StagePlan *const plan = job->plan;
  const Stage stage = *job->stage;
  const Layout *const layout = &plan->layout;
  const RowView row = *job->row;
  const int j = job->j;
  /* The paper's bound: dt <= h w_0 / (dimension alpha g / rho), with w_0 = 1 / lift. */
  const double bound = layout->dimension * plan->lift;
  LaneMatrix gradient, divergence;
  spread_matrix(shape.nx, &plan->gradient, &gradient);
  spread_matrix(shape.nx, &plan->divergence, &divergence);
  FaceWork work = {.plan = plan,
                   .gradient = &gradient,
                   .divergence = &divergence,
                   .species = job->species,
                   .half_lift = simd_splat(plan->lift / 2),
                   .penalty = simd_splat(2 * plan->penalty),
                   .local_flux = plan->roles[job->species].local_flux,
                   .measure = stage.measure};
  for (int a = 0; a < MAX_AXES; a++)
    work.unit[a] = variant.is_uniform ? plan->metrics->inverse_width[a][0] : 1;
  const RowFaces faces = row_faces(plan, job->species, j);
  if (shape.ny > 1) solve_y_faces(shape, variant, &work, &row, job->above, j, faces.above);
  if (job->is_lead_in) return;
  solve_x_faces(shape, variant, &work, &row, j, faces.sides);

  const double height = plan->metrics->width[1][j + layout->ghost_rows];
  const size_t first_cell = layout_cell(layout, -1, j);
  const size_t start = job->species * layout->size + layout_row(layout, j);
  for (size_t slot = 0; slot < (size_t)layout->slots; slot += LANES) {
    const size_t cell = first_cell + slot, count = (size_t)shape.nx * shape.ny;
    const Simd volume =
        height * simd_load(plan->metrics->owned_width + slot) * simd_load(plan->open + cell);
    const Mask is_smooth = is_set(plan->smooth[job->species] + cell);
    const BlockPlace place = {job->species,         j,      (int)(slot / LANES),           cell,
                              start + slot * count, volume, is_smooth & (Mask)(volume > 0)};
    Simd rate[MAX_CELL_NODES];
    const Simd dissipation = find_rate(shape, variant, &work, &row, &faces, j, slot, rate);
    if (stage.two_point) {
      UNROLL
      for (size_t p = 0; p < count; p++) rate[p] = simd_where(is_smooth, rate[p]);
    }
    if (!variant.is_uniform)
      work.sums.dissipation += simd_where(place.is_smooth, volume * dissipation);
    update_block(shape.nx * shape.ny, variant, plan, &stage, &place, rate, job->report);
  }
  StageReport *const report = job->report;
  if (!stage.measure) return;
  report->dissipation += simd_sum(work.sums.dissipation);
  report->positivity_rate = fmax(report->positivity_rate, bound * simd_largest(work.sums.speed));
}

INLINE void dispatch_row(Shape shape, const RowJob *job) {
  const RowView *const row = job->row;
  const StagePlan *const plan = job->plan;
  if (!plan->is_uniform || row->drift[0] || job->stage->measure ||
      plan->roles[job->species].local_flux)
    sweep_row(shape, (Variant){0}, job);
  else if (row->f != row->rho || row->g != row->rho || isfinite(plan->upper))
    sweep_row(shape, (Variant){.is_uniform = true}, job);
  else
    sweep_row(shape, (Variant){.is_uniform = true, .is_linear = true}, job);
}

static void sweep(void (*row_kernel)(const RowJob *), const StagePlan *plan, const Stage *stage,
                  int first, int end, StageReport *report) {
  const unsigned saved = simd_flush_subnormals();
  const int ahead = plan->layout.ghost_rows;
  RowView views[2][MAX_SPECIES];
  if (ahead) prepare_row(plan, stage, first - 1, views[(first - 1) & 1]);
  for (int j = first - ahead; j < end; j++) {
    prepare_row(plan, stage, j + ahead, views[(j + ahead) & 1]);
    for (int a = 0; a < plan->species; a++)
      row_kernel(&(RowJob){plan, stage, &views[j & 1][a], &views[(j + 1) & 1][a], a, j, j < first,
                           report});
  }
  simd_restore_subnormals(saved);
}

#define DEFINE_KERNEL(name, nx, ny)                                                                \
  static void row_##name(const RowJob *job) {                                                      \
    dispatch_row((Shape){nx, ny}, job);                                                            \
  }                                                                                                \
  static void name(const StagePlan *plan, const Stage *stage, int first, int end,                  \
                   StageReport *report) {                                                          \
    sweep(row_##name, plan, stage, first, end, report);                                            \
  }
#define DEFINE_DEGREE(k)                                                                           \
  DEFINE_KERNEL(line_##k, (k) + 1, 1) DEFINE_KERNEL(square_##k, (k) + 1, (k) + 1)
#define EACH_DEGREE(X) X(1) X(2) X(3) X(4) X(5) X(6) X(7) X(8)
#define LIST_LINE(k) line_##k,
#define LIST_SQUARE(k) square_##k,

EACH_DEGREE(DEFINE_DEGREE)

const StageKernels ISA_SYMBOL(stage_kernels) = {
    {{EACH_DEGREE(LIST_LINE)}, {EACH_DEGREE(LIST_SQUARE)}}};
