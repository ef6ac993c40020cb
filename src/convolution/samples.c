#include "convolution/samples.h"

#include "base/memory.h"

/* The errors aimed at, in parts of the mean of |W|. A bounded kernel is nearly exact, which keeps
 * the Lobatto rule symmetric, and a growing W accurate where it is small. Each digit of a singular
 * one takes many more terms. */
static const double BOUNDED_AIM = 1e-13, SINGULAR_AIM = 2e-11;
/* Of the peak: the rounding of the formula and of the elimination. */
static const double NOISE = 1e-14;

double piece_weight(const Samples *samples, int axis, int piece) {
  const double *const ends = samples->pieces[axis].ends + piece;
  return kernel_error_weight(samples->view, axis, fmax(fabs(ends[0]), fabs(ends[1])));
}

/* The first pieces end at 0 and at the features on the axis. */
static Pieces first_pieces(const KernelView *view, int axis) {
  Cuts cuts;
  kernel_cut_ray(view, (double[]){axis == 0, axis == 1, axis == 2}, 0, view->kernels->reach[axis],
                 &cuts);
  const bool is_mirrored = view->kernels->all_mirrored;
  const int half = cuts.count - 1, origin = is_mirrored ? 0 : half;
  const Pieces pieces = {origin + half, allocate(origin + half + 1, sizeof(double)), is_mirrored};
  for (int n = -origin; n <= half; n++)
    pieces.ends[origin + n] = (n < 0 ? -1 : 1) * cuts.cut[abs(n)].at;
  return pieces;
}

/* For each point of an axis. `share` is its part of the axis, roughly. */
typedef struct {
  double *position, *weight, *share;
} Points;

static Points list_points(const Samples *samples, int axis) {
  const Pieces *const pieces = &samples->pieces[axis];
  const size_t count = samples->points[axis];
  double *const all = allocate(3 * count, sizeof(double));
  const Points points = {all, all + count, all + 2 * count};
  points.weight[0] = points.share[0] = 1;
  for (int i = 0; i < pieces->count * PIECE_POINTS; i++) {
    const double *const ends = pieces->ends + i / PIECE_POINTS;
    points.position[i] = ends[0] + (ends[1] - ends[0]) * piece_point(i % PIECE_POINTS);
    points.weight[i] = piece_weight(samples, axis, i / PIECE_POINTS);
    points.share[i] =
        (ends[1] - ends[0]) / (PIECE_POINTS * (pieces->ends[pieces->count] - pieces->ends[0]));
  }
  return points;
}

static void evaluate(Samples *samples) {
  Program *const program = samples->view->program;
  Points along[MAX_AXES];
  for (int a = 0; a < MAX_AXES; a++) along[a] = list_points(samples, a);
  double *line = samples->values = reallocate(samples->values, samples->count, sizeof(double));
  samples->size = samples->peak = 0;
  for (int z = 0; z < samples->points[2]; z++)
    for (int y = 0; y < samples->points[1]; y++, line += samples->points[0]) {
      program_set_uniform(program, VAR_Y, along[1].position[y]);
      program_set_uniform(program, VAR_Z, along[2].position[z]);
      program_run(program, samples->points[0], (const double *[VAR_COUNT]){along[0].position},
                  &line);
      for (int x = 0; x < samples->points[0]; x++) {
        samples->size += fabs(line[x]) * along[0].share[x] * along[1].share[y] * along[2].share[z];
        line[x] *= along[0].weight[x] * along[1].weight[y] * along[2].weight[z];
        if (fabs(line[x]) > samples->peak) samples->peak = fabs(line[x]);
      }
    }
  for (int a = 0; a < MAX_AXES; a++) free(along[a].position);
  const double aim = samples->view->is_bounded ? BOUNDED_AIM : SINGULAR_AIM;
  samples->negligible = fmax(aim * samples->size, NOISE * samples->peak);
}

/* Whether the last two terms of the series are negligible on every line through the piece. */
static bool is_resolved(const Samples *samples, const SeriesTransform *transform, int axis,
                        int piece) {
  size_t stride = 1;
  for (int a = 0; a < axis; a++) stride *= samples->points[a];
  for (size_t outer = 0; outer < samples->count; outer += stride * samples->points[axis])
    for (size_t inner = 0; inner < stride; inner++) {
      const double *const line = samples->values + outer + inner + stride * piece * PIECE_POINTS;
      double tail[2] = {0, 0};
      for (int m = 0; m < PIECE_POINTS; m++)
        for (int n = 0; n < 2; n++)
          tail[n] += transform->matrix[PIECE_POINTS - 1 - n][m] * line[m * stride];
      if (fabs(tail[0]) + fabs(tail[1]) > samples->negligible) return false;
    }
  return true;
}

/* Halves the pieces that are not resolved. One at the origin, where W may be singular, is halved
 * towards it several times at once, unless it is one of the first few. */
static Pieces refine(const Samples *samples, int axis, int round) {
  enum { PLAIN_ROUNDS = 4, HALVINGS_AT_ONCE = 4 };
  const SeriesTransform transform = series_transform();
  const Pieces *const old = &samples->pieces[axis];
  Pieces finer = {0, allocate(2 * (old->count + HALVINGS_AT_ONCE) + 1, sizeof(double)),
                  old->is_mirrored};
  const int halvings = round < PLAIN_ROUNDS ? 1 : HALVINGS_AT_ONCE;
  for (int piece = 0; piece < old->count; piece++) {
    const double lower = old->ends[piece], upper = old->ends[piece + 1];
    finer.ends[finer.count++] = lower;
    if (is_resolved(samples, &transform, axis, piece)) continue;
    if (lower != 0 && upper != 0) finer.ends[finer.count++] = (lower + upper) / 2;
    for (int n = halvings; lower == 0 && n > 0; n--) finer.ends[finer.count++] = ldexp(upper, -n);
    for (int n = 1; upper == 0 && n <= halvings; n++) finer.ends[finer.count++] = ldexp(lower, -n);
  }
  finer.ends[finer.count] = old->ends[old->count];
  return finer;
}

bool samples_resolve(Samples *samples, size_t most) {
  enum { MOST_ROUNDS = 24 };
  const int dimension = samples->view->mesh->dimension;
  for (int a = 0; a < dimension; a++) samples->pieces[a] = first_pieces(samples->view, a);
  for (int round = 0; round < MOST_ROUNDS; round++) {
    samples->count = 1;
    for (int a = 0; a < MAX_AXES; a++) {
      samples->points[a] = a < dimension ? samples->pieces[a].count * PIECE_POINTS : 1;
      samples->count *= samples->points[a];
    }
    if (samples->count > most) return false;
    evaluate(samples);
    if (!isfinite(samples->size)) return false;
    bool is_done = true;
    for (int a = 0; a < dimension; a++) {
      const Pieces finer = refine(samples, a, round);
      is_done &= finer.count == samples->pieces[a].count;
      free(samples->pieces[a].ends);
      samples->pieces[a] = finer;
    }
    if (is_done) return true;
  }
  return false;
}
