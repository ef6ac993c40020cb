#include "adapt/line_remap.h"

#include "base/memory.h"

/* One cell of either mesh. */
typedef struct {
  double lower, upper, volume;
  double mass[MAX_NODES]; /* of the nodes, at a density of 1 */
} Span;

/* The overlap of an old and a new cell. Both tables are indexed last by the old node. */
typedef struct {
  int source, target;
  double lower, upper;
  double projection[MAX_NODES][MAX_NODES], mass[MAX_NODES];
} Piece;

/* A basis, and its values halfway between the nodes. */
typedef struct {
  const Basis *basis;
  double between[MAX_DEGREE][MAX_NODES];
  double steepest; /* the ratio of two nodal values from which the scheme calls a cell rough */
} Shape;

struct LineRemap {
  int radial, piece_count;
  Shape from, to;
  Span *sources, *targets;
  Piece *pieces;
};

void overlapping_cells(const Mesh *from, const Mesh *to, int axis, int *first, int *count) {
  const double *const own = to->axis[axis].faces + to->axis[axis].first;
  const Axis *const old = &from->axis[axis];
  for (*first = 0; *first + 1 < old->cells && old->faces[*first + 1] <= own[0];) ++*first;
  for (*count = 1;
       *first + *count < old->cells && old->faces[*first + *count] < own[to->layout.cells[axis]];)
    ++*count;
}

static double volume_between(int radial, double lower, double upper) {
  return radial ? shell_volume(radial, lower, upper) : upper - lower;
}

static double area_at(int radial, double position) {
  return radial ? sphere_area(radial, position) : 1;
}

static Span *list_spans(const Mesh *mesh, int a, int first, int count) {
  const Axis *const axis = &mesh->axis[a];
  Span *const spans = allocate(count, sizeof *spans);
  for (int i = 0; i < count; i++) {
    const double *const ends = axis->faces + first + i;
    spans[i] = (Span){ends[0], ends[1], volume_between(mesh->radial, ends[0], ends[1]), {0}};
    for (int s = 0; s < axis->basis.count; s++)
      spans[i].mass[s] = spans[i].volume * axis->basis.weight[s];
    if (mesh->radial)
      shell_masses(mesh->metrics.shells, mesh->radial, &axis->basis, ends, spans[i].mass);
  }
  return spans;
}

static Shape shape_of(const Basis *basis) {
  Shape shape = {.basis = basis, .steepest = exp(basis->count)};
  for (int r = 0; r < basis->degree; r++)
    basis_evaluate(basis, (basis->node[r] + basis->node[r + 1]) / 2, shape.between[r]);
  return shape;
}

static double fraction_of(const Span *span, double start, double offset) {
  return (start - span->lower + offset) / (span->upper - span->lower);
}

static void integrate_piece(const LineRemap *remap, const GaussRule *rule, Piece *piece) {
  const Span *const source = &remap->sources[piece->source];
  const Span *const target = &remap->targets[piece->target];
  const Basis *const from = remap->from.basis, *const to = remap->to.basis;
  const double width = piece->upper - piece->lower;
  for (int g = 0; g < rule->count; g++) {
    const double offset = width * rule->node[g], weight = width * rule->weight[g];
    double old[MAX_NODES], new[MAX_NODES];
    basis_evaluate(from, fraction_of(source, piece->lower, offset), old);
    basis_evaluate(to, fraction_of(target, piece->lower, offset), new);
    for (int s = 0; s < from->count; s++) {
      piece->mass[s] += weight * area_at(remap->radial, piece->lower + offset) * old[s];
      for (int r = 0; r < to->count; r++)
        piece->projection[r][s] += weight * new[r] * old[s] / (target->upper - target->lower);
    }
  }
  for (int s = 0; s < from->count; s++) basis_project(to, &piece->projection[0][s], MAX_NODES);
}

/* The masses of the nodes of a shell are not always the integrals of the basis. The difference is
 * spread evenly, so that the pieces of a cell add up to the mass that the scheme has kept. */
static void match_masses(const LineRemap *remap, const GaussRule *rule, Piece *piece) {
  const Span *const source = &remap->sources[piece->source];
  Piece whole = {piece->source, piece->target, source->lower, source->upper, {{0}}, {0}};
  integrate_piece(remap, rule, &whole);
  const double share = volume_between(remap->radial, piece->lower, piece->upper) / source->volume;
  for (int s = 0; s < remap->from.basis->count; s++)
    piece->mass[s] += share * (source->mass[s] - whole.mass[s]);
}

LineRemap *line_remap_create(const Mesh *from, const Mesh *to, int axis) {
  const int targets = to->layout.cells[axis];
  int first, sources;
  overlapping_cells(from, to, axis, &first, &sources);
  LineRemap *const remap = allocate(1, sizeof *remap);
  *remap = (LineRemap){.radial = to->radial,
                       .from = shape_of(&from->axis[axis].basis),
                       .to = shape_of(&to->axis[axis].basis),
                       .sources = list_spans(from, axis, first, sources),
                       .targets = list_spans(to, axis, to->axis[axis].first, targets),
                       .pieces = allocate((size_t)sources + targets, sizeof(Piece))};
  const GaussRule rule = gauss_rule((from->degree + max_int(to->degree, 2)) / 2 + 1);
  for (int c = 0, i = 0; c < sources && i < targets;) {
    const Span *const source = &remap->sources[c], *const target = &remap->targets[i];
    Piece *const piece = &remap->pieces[remap->piece_count++];
    *piece = (Piece){
        c, i, fmax(source->lower, target->lower), fmin(source->upper, target->upper), {{0}}, {0}};
    integrate_piece(remap, &rule, piece);
    if (remap->radial) match_masses(remap, &rule, piece);
    c += source->upper <= target->upper;
    i += target->upper <= source->upper;
  }
  return remap;
}

void line_remap_destroy(LineRemap *remap) {
  free(remap->sources);
  free(remap->targets);
  free(remap->pieces);
  free(remap);
}

static double dot(int count, const double a[], const double b[]) {
  double sum = 0;
  for (int s = 0; s < count; s++) sum += a[s] * b[s];
  return sum;
}

static Interval range_of(int count, const double values[]) {
  Interval range = {values[0], values[0]};
  for (int s = 1; s < count; s++)
    range = (Interval){fmin(range.lower, values[s]), fmax(range.upper, values[s])};
  return range;
}

/* An empty node at one end, as on a wall that absorbs, does not make a polynomial swing. */
static bool is_steep(const Shape *shape, Interval bounds, const double values[]) {
  if (!isfinite(bounds.lower)) return false;
  const int degree = shape->basis->degree;
  const int first = values[0] == 0, count = degree + !(first || values[degree] == 0);
  const Interval range = range_of(count, values + first);
  if (!(range.upper < shape->steepest * range.lower) || range.upper > bounds.upper) return true;
  for (int r = 0; r < shape->basis->degree; r++) {
    const double value = dot(shape->basis->count, shape->between[r], values);
    if (value < bounds.lower || value > bounds.upper) return true;
  }
  return false;
}

/* The density between nodes r and r + 1, at this fraction of the cell. */
static double between_nodes(const Basis *basis, const double values[], int r, double at) {
  const double part = (at - basis->node[r]) / (basis->node[r + 1] - basis->node[r]);
  if (values[r] > 0 && values[r + 1] > 0)
    return pow(values[r], 1 - part) * pow(values[r + 1], part);
  return (1 - part) * values[r] + part * values[r + 1];
}

/* In proportion to the mass between two positions, if the density is exponential between nodes. */
static double exponential_mass(const LineRemap *remap, const Span *span, const double values[],
                               double lower, double upper) {
  const Basis *const basis = remap->from.basis;
  double mass = 0;
  for (int r = 0; r < basis->degree; r++) {
    const double from = fmax(basis->node[r], fraction_of(span, lower, 0));
    const double to = fmin(basis->node[r + 1], fraction_of(span, upper, 0));
    if (!(to > from)) continue;
    const double gap = basis->node[r + 1] - basis->node[r];
    const double fall = fabs(log(values[r + 1]) - log(values[r])) * (to - from) / gap;
    const double top = between_nodes(basis, values, r, values[r] > values[r + 1] ? from : to);
    const double middle = span->lower + (span->upper - span->lower) * (basis->node[r] + gap / 2);
    mass +=
        area_at(remap->radial, middle) * (to - from) * top * (fall > 0 ? -expm1(-fall) / fall : 1);
  }
  return mass;
}

/* Each node fills the part of the cell for which it stands. That keeps any bounds. */
static double staircase_mass(const LineRemap *remap, const Span *span, const double values[],
                             const Piece *piece) {
  const double from = volume_between(remap->radial, span->lower, piece->lower);
  const double to = volume_between(remap->radial, span->lower, piece->upper);
  double mass = 0, start = 0;
  for (int s = 0; s < remap->from.basis->count; start += span->mass[s++])
    mass += values[s] * fmax(0, fmin(to, start + span->mass[s]) - fmax(from, start));
  return mass;
}

static double steep_mass(const LineRemap *remap, Interval bounds, const Piece *piece,
                         const double values[]) {
  const Span *const span = &remap->sources[piece->source];
  const int count = remap->from.basis->count;
  const Interval range = range_of(count, values);
  if (!(range.lower > 0 && 2 * range.upper < bounds.upper))
    return staircase_mass(remap, span, values, piece);
  const double whole = exponential_mass(remap, span, values, span->lower, span->upper);
  const double part = exponential_mass(remap, span, values, piece->lower, piece->upper);
  return whole > 0 ? dot(count, span->mass, values) * (part / whole) : 0;
}

static double value_at(const LineRemap *remap, Interval bounds, const double values[], double at) {
  const Basis *const basis = remap->from.basis;
  double weights[MAX_NODES];
  int r = 0;
  while (r + 1 < basis->degree && basis->node[r + 1] < at) r++;
  if (is_steep(&remap->from, bounds, values))
    return between_nodes(basis, values, r, fmax(0, fmin(1, at)));
  basis_evaluate(basis, at, weights);
  return dot(basis->count, weights, values);
}

/* Samples the old line at the nodes of one new cell, whose pieces start at `piece`. */
static void interpolate(const LineRemap *remap, Interval bounds, const Piece *piece,
                        const double *in, double values[]) {
  const Span *const target = &remap->targets[piece->target];
  for (int r = 0; r < remap->to.basis->count; r++) {
    const double offset = (target->upper - target->lower) * remap->to.basis->node[r];
    while (piece->upper < target->upper && piece->upper - target->lower < offset) piece++;
    const double at = fraction_of(&remap->sources[piece->source], target->lower, offset);
    const double *const old = in + (size_t)piece->source * remap->from.basis->count;
    values[r] = fmax(bounds.lower, fmin(bounds.upper, value_at(remap, bounds, old, at)));
  }
}

/* Scales the density, or else the room below the upper bound, or else adds a constant. */
static void set_mass(const Span *span, int count, Interval bounds, double mass, double values[]) {
  static const double MOST_FACTOR = 1e3; /* beyond it the nodes have missed the mass altogether */
  const double found = dot(count, span->mass, values), full = bounds.upper * span->volume;
  const bool scales = MOST_FACTOR * found > mass && found > 0 &&
                      range_of(count, values).upper * (mass / found) <= bounds.upper;
  for (int s = 0; s < count; s++) {
    if (scales)
      values[s] *= mass / found;
    else if (isfinite(full) && full > found)
      values[s] += (bounds.upper - values[s]) * (mass - found) / (full - found);
    else
      values[s] += (mass - found) / span->volume;
    values[s] = fmax(bounds.lower, fmin(bounds.upper, values[s]));
  }
}

/* Fills the new cell whose pieces start at `first`, and returns those of the next. */
static const Piece *fill_cell(const LineRemap *remap, Interval bounds, const Piece *first,
                              const double *in, double values[]) {
  const Span *const target = &remap->targets[first->target];
  const int old_count = remap->from.basis->count, count = remap->to.basis->count;
  const Piece *piece = first;
  double mass = 0;
  bool is_smooth = true;
  memset(values, 0, count * sizeof *values);
  for (; piece < remap->pieces + remap->piece_count && piece->target == first->target; piece++) {
    const double *const old = in + (size_t)piece->source * old_count;
    const bool steep = is_steep(&remap->from, bounds, old);
    mass += steep ? steep_mass(remap, bounds, piece, old) : dot(old_count, piece->mass, old);
    is_smooth &= !steep;
    for (int r = 0; r < count; r++) values[r] += dot(old_count, piece->projection[r], old);
  }
  const double missing = (mass - dot(count, target->mass, values)) / target->volume;
  for (int r = 0; r < count; r++) values[r] += missing;
  if (is_smooth && !is_steep(&remap->to, bounds, values)) return piece;
  interpolate(remap, bounds, first, in, values);
  set_mass(target, count, bounds, mass, values);
  return piece;
}

void line_remap_apply(const LineRemap *remap, Interval bounds, const double *in, double *out) {
  for (const Piece *piece = remap->pieces; piece < remap->pieces + remap->piece_count;)
    piece =
        fill_cell(remap, bounds, piece, in, out + (size_t)piece->target * remap->to.basis->count);
}
