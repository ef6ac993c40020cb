#include "adapt/spacing.h"

#include "base/memory.h"
#include "formula/interval.h"

/* The wanted width is constant on this many samples of each present cell. */
enum { SAMPLES = 8 };

/* One move makes a cell at most this much finer, because the old cell knows no more. */
static const double MOST_REFINEMENT = 4;

/* The width changes by at most this much per length, so neighbours differ by about a factor 2. */
static const double STEEPEST_GRADING = 0.7;

/* Every place gets this share of the mean demand, for what is still to form there. */
static const double BACKGROUND = 0.25;

/* A front needs a few steps for each cell that it crosses. So on its way it is to cross at most
 * this many times the cells of the axis. */
static const double MOST_CROSSINGS = 16;

/* The fine cells of a feature that moves reach ahead of it, by this share of all cells and by no
 * more than this number. So the mesh need not move for each cell that is crossed. */
static const double LEAD_SHARE = 0.125, MOST_LEAD = 16;

/* Narrower cells, relative to the coordinates, would be lost in their rounding. */
static const double NARROWEST = 1e-11;

/* The mesh moves once a cell is this much too wide, or that much narrower than it need be. */
static const double TOO_WIDE = 1.5, TOO_NARROW = 3;

typedef struct {
  double lower, length;
  double density, least_width;
  double width; /* that is wanted */
  double cells; /* the number of wanted cells below this sample */
} Sample;

/* There is one sample more than `count`, for the upper end. */
typedef struct {
  const Axis *axis;
  Sample *samples;
  int count;
  double background;
} Spacing;

static int wrapped(const Spacing *spacing, int n) {
  return (n % spacing->count + spacing->count) % spacing->count;
}

/* Raises the demand in a cell, and as far on both sides as the feature's lead. */
static void spread(const Spacing *spacing, int cell, Demand demand) {
  const Axis *const axis = spacing->axis;
  const double least_width = demand.travel / (MOST_CROSSINGS * axis->cells);
  for (int side = -1; side <= 1; side += 2) {
    double lead =
        fmin(LEAD_SHARE * axis->cells, MOST_LEAD) * least_width + axis_width(axis, cell) / 2;
    for (int n = cell * SAMPLES + SAMPLES / 2 - (side < 0); lead > 0; n += side) {
      if (!axis->periodic && n != wrapped(spacing, n)) break;
      Sample *const sample = &spacing->samples[wrapped(spacing, n)];
      if (lead > sample->length / 2 && demand.density > sample->density) {
        sample->density = demand.density;
        sample->least_width = least_width;
      }
      lead -= sample->length;
    }
  }
}

static Spacing spacing_create(const Axis *axis, const Demand demands[]) {
  const int count = SAMPLES * axis->cells;
  Spacing spacing = {axis, allocate((size_t)count + 1, sizeof(Sample)), count, 0};
  for (int n = 0; n < count; n++) {
    const double length = axis_width(axis, n / SAMPLES) / SAMPLES;
    spacing.samples[n] =
        (Sample){.lower = axis->faces[n / SAMPLES] + n % SAMPLES * length, .length = length};
  }
  spacing.samples[count].lower = axis->faces[axis->cells];
  double total = 0;
  for (int i = 0; i < axis->cells; i++) {
    spread(&spacing, i, demands[i]);
    total += demands[i].density * axis_width(axis, i);
  }
  spacing.background = fmax(1, BACKGROUND * total) / axis->length;
  const double narrowest = NARROWEST * fmax(fabs(axis->faces[0]), fabs(axis->faces[axis->cells]));
  for (Sample *sample = spacing.samples; sample < spacing.samples + count; sample++)
    sample->least_width =
        fmax(fmax(sample->least_width, narrowest), SAMPLES * sample->length / MOST_REFINEMENT);
  return spacing;
}

/* A sweep each way, which goes round twice on a periodic axis. */
static void limit_grading(const Spacing *spacing) {
  const int count = spacing->count;
  for (int side = -1; side <= 1; side += 2)
    for (int lap = 0; lap <= spacing->axis->periodic; lap++)
      for (int n = !lap; n < count; n++) {
        const int before = n ? n - 1 : count - 1;
        Sample *const to = &spacing->samples[side > 0 ? n : count - 1 - n];
        const Sample *const from = &spacing->samples[side > 0 ? before : count - 1 - before];
        const double most = from->width + STEEPEST_GRADING * (from->length + to->length) / 2;
        if (most < to->width) to->width = most;
      }
}

/* Sets the widths for cells that each meet this much demand, and returns their number. */
static double count_cells(const Spacing *spacing, double load) {
  Sample *const samples = spacing->samples;
  for (int n = 0; n < spacing->count; n++)
    samples[n].width =
        fmin(load / spacing->background, fmax(samples[n].least_width, load / samples[n].density));
  limit_grading(spacing);
  for (int n = 0; n < spacing->count; n++)
    samples[n + 1].cells = samples[n].cells + samples[n].length / samples[n].width;
  return samples[spacing->count].cells;
}

/* The count falls with the load, and no faster than its inverse. So this iteration approaches the
 * load that uses up the cells from one side. */
static void equidistribute(const Spacing *spacing) {
  enum { MOST_ROUNDS = 200 };
  static const double CLOSE_ENOUGH = 1e-3;
  const int cells = spacing->axis->cells;
  double load = spacing->background * spacing->axis->length / cells, excess = INFINITY;
  for (int round = 0; round < MOST_ROUNDS && excess > 1 + CLOSE_ENOUGH; round++) {
    excess = count_cells(spacing, load) / cells;
    load *= excess;
  }
  for (int n = 0; n <= spacing->count; n++) spacing->samples[n].cells /= excess;
}

/* The last sample that starts at or below both the position and the count. */
static const Sample *find_sample(const Spacing *spacing, double position, double cells) {
  int low = 0, high = spacing->count - 1;
  while (low < high) {
    const int middle = (low + high + 1) / 2;
    if (spacing->samples[middle].lower <= position && spacing->samples[middle].cells <= cells)
      low = middle;
    else
      high = middle - 1;
  }
  return &spacing->samples[low];
}

static double cells_below(const Spacing *spacing, double position) {
  const Sample *const at = find_sample(spacing, position, INFINITY);
  return at->cells + (at[1].cells - at->cells) * (position - at->lower) / at->length;
}

static double position_above(const Spacing *spacing, double cells) {
  const Sample *const at = find_sample(spacing, INFINITY, cells);
  return at->lower + at->length * (cells - at->cells) / (at[1].cells - at->cells);
}

/* Both ends, and the pins between them. Planes that would take up most of the faces count only
 * where they are faces already. A peak needs a few cells to itself, or their rounding to a whole
 * number would do more harm than its face does good. */
static Pins choose_pins(const Spacing *spacing, const Pins *planes, const Pins *peaks) {
  static const double ROOM = 2; /* in cells */
  const Axis *const axis = spacing->axis;
  Pins pins = {0};
  pins_add(&pins, axis->faces[0]);
  for (int n = 0; n < planes->count; n++)
    if (2 * planes->count <= axis->cells || axis_has_face_at(axis, planes->at[n]))
      pins_add(&pins, planes->at[n]);
  pins_add(&pins, axis->faces[axis->cells]);
  for (int n = 0; n < peaks->count && pins.count <= axis->cells / 2; n++) {
    bool has_room = true;
    for (int m = 0; m < pins.count; m++)
      has_room &=
          fabs(cells_below(spacing, peaks->at[n]) - cells_below(spacing, pins.at[m])) > ROOM;
    if (has_room) pins_add(&pins, peaks->at[n]);
  }
  return pins;
}

static void place_faces(const Spacing *spacing, const Pins *pins, double faces[]) {
  const int cells = spacing->axis->cells;
  faces[0] = pins->at[0];
  for (int n = 1, first = 0; n < pins->count; n++) {
    const double from = cells_below(spacing, pins->at[n - 1]),
                 to = cells_below(spacing, pins->at[n]);
    const int last = min_int(max_int(first + 1, (int)lround(to)), cells - (pins->count - 1 - n));
    for (int i = first + 1; i < last; i++)
      faces[i] = position_above(spacing, from + (to - from) * (i - first) / (last - first));
    faces[last] = pins->at[n];
    first = last;
  }
}

/* The least and the most that a cell holds of the wanted cells. */
static Interval range_of_loads(const Spacing *spacing, const double faces[]) {
  Interval range = {INFINITY, 0};
  for (int i = 0; i < spacing->axis->cells; i++) {
    const double load = cells_below(spacing, faces[i + 1]) - cells_below(spacing, faces[i]);
    range = (Interval){fmin(range.lower, load), fmax(range.upper, load)};
  }
  return range;
}

bool spacing_propose(const Axis *axis, const Demand demands[], const Pins *planes,
                     const Pins *peaks, double faces[]) {
  const Spacing spacing = spacing_create(axis, demands);
  equidistribute(&spacing);
  Pins pins = choose_pins(&spacing, planes, peaks);
  place_faces(&spacing, &pins, faces);
  const Interval present = range_of_loads(&spacing, axis->faces),
                 proposed = range_of_loads(&spacing, faces);
  bool is_better =
      present.upper > TOO_WIDE * proposed.upper || TOO_NARROW * present.lower < proposed.lower;
  for (int n = 0; n < planes->count && 2 * planes->count <= axis->cells; n++)
    is_better |= !axis_has_face_at(axis, planes->at[n]);
  pins_destroy(&pins);
  free(spacing.samples);
  return is_better;
}
