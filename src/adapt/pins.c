#include "adapt/pins.h"

#include "base/memory.h"
#include "formula/switches.h"
#include "formula/transform.h"

#include <float.h>

/* Two switches that are closer than this share of the axis are the same. */
static const double SAME_PLANE = 1e-10;

/* A peak gets a face if it reaches this share of the highest, and if the density falls to that
 * share of it on both sides before it rises again. The ripples on a plateau are no peaks. */
static const double HIGH_PEAK = 0.5, VALLEY = 0.9;

/* A peak within this share of a cell from a face is on it, so that a symmetric mesh stays so. */
static const double ON_FACE = 0.02;

void pins_add(Pins *pins, double position) {
  pins->at = reallocate(pins->at, (size_t)pins->count + 1, sizeof *pins->at);
  int n = pins->count++;
  for (; n > 0 && pins->at[n - 1] > position; n--) pins->at[n] = pins->at[n - 1];
  pins->at[n] = position;
}

void pins_destroy(Pins *pins) {
  free(pins->at);
  *pins = (Pins){0};
}

bool axis_has_face_at(const Axis *axis, double position) {
  const double rounding =
      8 * DBL_EPSILON * fmax(fabs(axis->faces[0]), fabs(axis->faces[axis->cells]));
  for (int i = 0; i <= axis->cells; i++)
    if (fabs(axis->faces[i] - position) <= rounding) return true;
  return false;
}

static void add_plane(const AxisSettings *axis, double position, Pins *pins) {
  const double least_gap = SAME_PLANE * (axis->upper - axis->lower);
  bool is_new = position - axis->lower > least_gap && axis->upper - position > least_gap;
  for (int n = 0; n < pins->count; n++) is_new &= fabs(pins->at[n] - position) > least_gap;
  if (is_new) pins_add(pins, position);
}

/* Boxes tile the domain, and a zero is a plane if two lines through a box find it at one place. */
static void add_zeros(Program *program, const MeshSettings *mesh, int axis, Pins *pins) {
  enum { ALONG = 64, ACROSS = 12 };
  static const double LINES[2] = {0.23, 0.71}; /* in each box, along the other axes */
  const Switches switches = {&program, 1, mesh->dimension};
  const double lower = mesh->axis[axis].lower, length = mesh->axis[axis].upper - lower;
  for (int n = 0; n < ALONG * (int)lround(pow(ACROSS, mesh->dimension - 1)); n++) {
    Breaks breaks[2] = {{{0}, 0}};
    for (int line = 0; line < 2 && (!line || breaks[0].count); line++) {
      double point[MAX_AXES] = {0};
      for (int a = 0, rest = n / ALONG; a < mesh->dimension; a++) {
        if (a == axis) continue;
        point[a] = mesh->axis[a].lower + (mesh->axis[a].upper - mesh->axis[a].lower) *
                                             (rest % ACROSS + LINES[line]) / ACROSS;
        rest /= ACROSS;
      }
      switches_find_breaks(&switches, point, axis, lower + length * (n % ALONG) / ALONG,
                           lower + length * (n % ALONG + 1) / ALONG, &breaks[line]);
    }
    for (int b = 0; b < breaks[0].count; b++)
      for (int c = 0; c < breaks[1].count; c++)
        if (breaks[0].at[b] == breaks[1].at[c]) add_plane(&mesh->axis[axis], breaks[0].at[b], pins);
  }
}

void pins_add_planes(Pool *pool, Expr formula, const MeshSettings *mesh, int axis, Pins *pins) {
  Expr *switches;
  const int count = expr_switches(pool, formula, &switches);
  for (int n = 0; n < count; n++) {
    if (!expr_uses(pool, switches[n], 1U << (VAR_X + axis)) ||
        expr_uses(pool, switches[n], USES_TIME | USES_STATE))
      continue;
    Program *const program = program_create(pool, 1, &switches[n]);
    add_zeros(program, mesh, axis, pins);
    program_destroy(program);
  }
  free(switches);
}

Pins pins_of_model(const Model *model, const MeshSettings *mesh, int axis) {
  Pins pins = {0};
  Expr formulas[MOST_FORCINGS + MAX_SPECIES];
  int count = model_list_forcings(model, formulas);
  for (int a = 0; a < model_components(model); a++)
    formulas[count++] =
        a < model->count ? model->species[a].confinement : model_field(model, a)->diffusion;
  for (int n = 0; n < count; n++) pins_add_planes(model->pool, formulas[n], mesh, axis, &pins);
  return pins;
}

/* Whether the density falls into a valley on this side of a layer before it rises above its top.
 * Of two layers with the same top, the lower one has the peak. */
static bool falls_off(const Layers *layers, int cell, int side) {
  const Axis *const axis = layers->axis;
  const double top = layer_top(layers, cell);
  for (int n = 1; n < axis->cells; n++) {
    const int i = axis->periodic ? (cell + side * n + axis->cells) % axis->cells : cell + side * n;
    if (i < 0 || i >= axis->cells) return false;
    const double other = layer_top(layers, i);
    if (other > top || (other == top && side < 0)) return false;
    if (other < VALLEY * top) return true;
  }
  return false;
}

/* Raises `height` to the top of the layer's polynomial, if that is higher, and says where it is. */
static void find_top(const Layers *layers, int cell, double *height, double *position) {
  enum { SAMPLES = 200 };
  const Axis *const axis = layers->axis;
  for (int n = 0; cell >= 0 && cell < axis->cells && n <= SAMPLES; n++) {
    double weights[MAX_NODES], value = 0, at = (double)n / SAMPLES;
    basis_evaluate(&axis->basis, at, weights);
    for (int s = 0; s < axis->basis.count; s++)
      value += weights[s] * layers->largest[cell].value[s];
    if (value <= *height) continue;
    if (fabs(at - round(at)) < ON_FACE) at = round(at);
    *height = value;
    *position = (1 - at) * axis->faces[cell] + at * axis->faces[cell + 1];
  }
}

double pins_add_peaks(const Layers *layers, Pins *pins) {
  double missed = 0;
  for (int i = 0; i < layers->axis->cells; i++) {
    if (!(layer_top(layers, i) > HIGH_PEAK * layers->most) || !falls_off(layers, i, -1) ||
        !falls_off(layers, i, 1))
      continue;
    double height = -INFINITY, position = layers->axis->faces[i];
    for (int cell = i - 1; cell <= i + 1; cell++) find_top(layers, cell, &height, &position);
    pins_add(pins, position);
    missed = fmax(missed, 1 - layer_top(layers, i) / height);
  }
  return missed;
}
