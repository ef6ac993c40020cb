#include "convolution/axis_level.h"

#include "base/memory.h"

static const Axis *axis_of(const AxisLevel *level) {
  return &level->mesh->axis[level->axis];
}

static double lower_end(const AxisLevel *level, const Segment *segment) {
  return axis_of(level)->faces[segment->cells.first];
}

static double upper_end(const AxisLevel *level, const Segment *segment) {
  return axis_of(level)->faces[range_end(segment->cells)];
}

static ChebyshevPanel panel_of(const AxisLevel *level, const Segment *segment) {
  ChebyshevPanel panel = {.count = segment->points};
  memcpy(panel.point, level->position + segment->first_target, panel.count * sizeof(double));
  return panel;
}

/* The last segment whose `key` is at most the value, or the first. */
static const Segment *find_segment(const AxisLevel *level,
                                   double (*key)(const AxisLevel *, const Segment *),
                                   double value) {
  int low = 0;
  for (int high = level->count; high - low > 1;) {
    const int middle = (low + high) / 2;
    *(key(level, &level->segments[middle]) <= value ? &low : &high) = middle;
  }
  return &level->segments[low];
}

static void append_segment(AxisLevel *level, Range cells, bool is_panel, int points) {
  level->segments[level->count++] =
      (Segment){cells, is_panel, points, level->sources, level->targets - 1};
  level->sources += points;
  level->targets += points - 1;
}

static void append_cells(AxisLevel *level, Range cells) {
  for (int cell = cells.first; cell < range_end(cells); cell++)
    append_segment(level, (Range){cell, 1}, false, level->mesh->degree + 1);
}

static void place_targets(AxisLevel *level) {
  level->position = allocate(level->targets, sizeof(double));
  for (const Segment *at = level->segments; at < level->segments + level->count; at++) {
    double *const position = level->position + at->first_target;
    if (at->is_panel)
      memcpy(position,
             chebyshev_panel(lower_end(level, at), upper_end(level, at), at->points).point,
             at->points * sizeof(double));
    for (int p = 0; !at->is_panel && p < at->points; p++)
      position[p] = axis_node(axis_of(level), at->cells.first, p);
  }
}

static AxisLevel empty_level(const Mesh *mesh, const Kernels *kernels, int axis, GaussRule gauss) {
  return (AxisLevel){mesh,         kernels,
                     axis,         allocate(mesh->axis[axis].cells, sizeof(Segment)),
                     .targets = 1, .gauss = gauss};
}

AxisLevel axis_level_create(const Mesh *mesh, const Kernels *kernels, int axis) {
  AxisLevel level = empty_level(mesh, kernels, axis, gauss_rule(MAX_GAUSS_POINTS));
  append_cells(&level, (Range){0, mesh->axis[axis].cells});
  place_targets(&level);
  return level;
}

static bool holds_a_panel(const AxisLevel *level, Range cells) {
  const double *const faces = axis_of(level)->faces;
  const Segment *const last = find_segment(level, lower_end, faces[range_end(cells) - 1]);
  for (const Segment *at = find_segment(level, lower_end, faces[cells.first]); at <= last; at++)
    if (at->is_panel) return true;
  return false;
}

/* A run becomes a panel if that saves points, or if the finer level has given up its nodes. */
AxisLevel axis_level_coarsen(const AxisLevel *finer, double smoothness) {
  const Axis *const axis = axis_of(finer);
  AxisLevel level = empty_level(finer->mesh, finer->kernels, finer->axis, finer->gauss);
  for (Range run = {0, 1}; run.first < axis->cells; run = (Range){range_end(run), 1}) {
    const double *const faces = axis->faces + run.first;
    while (range_end(run) < axis->cells &&
           faces[run.count + 1] - faces[0] <= WIDEST_PANEL * smoothness)
      run.count++;
    const double widths = (faces[run.count] - faces[0]) / smoothness;
    const int points = chebyshev_points_needed(widths);
    if (holds_a_panel(finer, run) ||
        (widths <= WIDEST_PANEL && points <= run.count * finer->mesh->degree))
      append_segment(&level, run, true, points);
    else
      append_cells(&level, run);
  }
  place_targets(&level);
  return level;
}

void axis_level_destroy(AxisLevel *level) {
  free(level->segments);
  free(level->position);
}

typedef struct {
  const AxisLevel *finer, *coarser;
  /* The block of the restriction for one panel, which its rows share. */
  struct Spread {
    const Segment *panel;
    Range columns;
    double *shares; /* [point of the panel][column] */
  } * spread;
} LevelPair;

static double first_source_of(const AxisLevel *level, const Segment *segment) {
  (void)level;
  return segment->first_source;
}

/* Each point mass of a finer panel goes to the one coarser panel that it lies in. */
static bool receives(const LevelPair *pair, const Segment *panel, const Segment *from, double x) {
  return (x >= lower_end(pair->coarser, panel) || from->cells.first >= panel->cells.first) &&
         (x < upper_end(pair->coarser, panel) || range_end(from->cells) <= range_end(panel->cells));
}

static void spread_segment(const LevelPair *pair, const Segment *from) {
  const AxisLevel *const finer = pair->finer;
  const struct Spread *const spread = pair->spread;
  const ChebyshevPanel panel = panel_of(pair->coarser, spread->panel);
  double *const block = spread->shares + from->first_source - spread->columns.first;
  double shares[MAX_PANEL_POINTS][MAX_NODES], basis[MAX_PANEL_POINTS];
  if (!from->is_panel) {
    const CellRule rule =
        cell_rule(finer->mesh, finer->axis, from->cells.first, finer->kernels->rule, &finer->gauss);
    cell_rule_spread(&rule, &panel, shares);
  }
  for (int p = 0; p < from->points; p++) {
    const double x = finer->position[from->first_target + p];
    if (!receives(pair, spread->panel, from, x)) continue;
    if (from->is_panel) chebyshev_basis(&panel, x, basis);
    for (int m = 0; m < panel.count; m++)
      block[(size_t)m * spread->columns.count + p] = from->is_panel ? basis[m] : shares[m][p];
  }
}

static Range restriction_row(const void *context, int row, double entries[]) {
  const LevelPair *const pair = context;
  const Segment *const to = find_segment(pair->coarser, first_source_of, row);
  const double *const faces = axis_of(pair->finer)->faces;
  const Segment *const first = find_segment(pair->finer, lower_end, faces[to->cells.first]);
  const Segment *const last = find_segment(pair->finer, lower_end, faces[range_end(to->cells) - 1]);
  const Range columns = {first->first_source,
                         last->first_source + last->points - first->first_source};
  const int point = row - to->first_source;
  if (!to->is_panel) {
    entries[columns.first + point] = 1;
    return columns;
  }
  if (pair->spread->panel != to) {
    free(pair->spread->shares);
    *pair->spread =
        (struct Spread){to, columns, allocate((size_t)to->points * columns.count, sizeof(double))};
    for (const Segment *from = first; from <= last; from++) spread_segment(pair, from);
  }
  memcpy(entries + columns.first, pair->spread->shares + (size_t)point * columns.count,
         columns.count * sizeof(double));
  return columns;
}

AxisMatrix axis_level_restriction(const AxisLevel *finer, const AxisLevel *coarser, Range sources) {
  struct Spread spread = {0};
  const AxisMatrix matrix = axis_matrix_create(sources, finer->sources, restriction_row,
                                               &(LevelPair){finer, coarser, &spread});
  free(spread.shares);
  return matrix;
}

static Range prolongation_row(const void *context, int row, double entries[]) {
  const LevelPair *const pair = context;
  const double x = pair->finer->position[row];
  const Segment *const from = find_segment(pair->coarser, lower_end, x);
  const ChebyshevPanel points = panel_of(pair->coarser, from);
  /* In a cell that has stayed, x is one of the points, so its basis is that of a copy. */
  chebyshev_basis(&points, x, entries + from->first_target);
  return (Range){from->first_target, from->points};
}

AxisMatrix axis_level_prolongation(const AxisLevel *finer, const AxisLevel *coarser,
                                   Range targets) {
  return axis_matrix_create(targets, coarser->targets, prolongation_row,
                            &(LevelPair){finer, coarser, NULL});
}

typedef struct {
  const AxisLevel *level;
  const Factor *factor;
  double multiple;
} LevelFactor;

static void add_segment(const LevelFactor *of, double x, const Segment *from, double entries[]) {
  const AxisLevel *const level = of->level;
  const Kernels *const kernels = level->kernels;
  const Axis *const axis = axis_of(level);
  if (!from->is_panel && kernels->rule == RULE_EXACT) {
    const SourceCell cell = {&axis->basis, &level->gauss, x - lower_end(level, from),
                             x - upper_end(level, from), kernels->period[level->axis]};
    factor_add_moments(of->factor, of->multiple, &cell, entries);
    return;
  }
  for (int p = 0; p < from->points; p++) {
    const double gap = x - level->position[from->first_target + p];
    const double mass =
        from->is_panel ? 1 : axis_width(axis, from->cells.first) * axis->basis.weight[p];
    entries[p] = of->multiple * mass *
                 factor_value(of->factor, kernels_nearest_gap(kernels, level->axis, gap));
  }
}

/* The segments within the factor's reach of x; all of them if that crosses a periodic seam. */
static Range segments_in_reach(const AxisLevel *level, const Factor *factor, double x) {
  const double reach = factor_reach(factor);
  if (level->kernels->nearest_image[level->axis] &&
      (x - reach < level->position[0] || x + reach > level->position[level->targets - 1]))
    return (Range){0, level->count};
  /* On a face, a tiny reach may be lost in the rounding of x. */
  const Segment *const first = find_segment(level, lower_end, nextafter(x - reach, -INFINITY));
  const Segment *const last = find_segment(level, lower_end, x + reach);
  return (Range){(int)(first - level->segments), (int)(last - first) + 1};
}

static Range sources_of(const AxisLevel *level, Range segments) {
  const Segment *const first = &level->segments[segments.first];
  const Segment *const last = first + segments.count - 1;
  return (Range){first->first_source, last->first_source + last->points - first->first_source};
}

static Range convolution_row(const void *context, int row, double entries[]) {
  const LevelFactor *const of = context;
  const double x = of->level->position[row];
  const Range segments = segments_in_reach(of->level, of->factor, x);
  for (int n = segments.first; n < range_end(segments); n++) {
    const Segment *const from = &of->level->segments[n];
    add_segment(of, x, from, entries + from->first_source);
  }
  return sources_of(of->level, segments);
}

AxisMatrix axis_level_convolution(const AxisLevel *level, const Factor *factor, double multiple,
                                  Range targets) {
  return axis_matrix_create(targets, level->sources, convolution_row,
                            &(LevelFactor){level, factor, multiple});
}

double axis_level_bandwidth(const AxisLevel *level, const Factor *factor) {
  const int tiles = divide_up(level->targets, TILE_ROWS);
  double sum = 0;
  for (int top = 0; top < level->targets; top += TILE_ROWS) {
    const int bottom = min_int(top + TILE_ROWS, level->targets) - 1;
    const Range segments = range_hull(segments_in_reach(level, factor, level->position[top]),
                                      segments_in_reach(level, factor, level->position[bottom]));
    sum += sources_of(level, segments).count;
  }
  return sum / tiles;
}
