#include "adapt/demand.h"

#include "base/memory.h"

/* A tail that will grow counts as at most this share of the peak, so that it leaves the bulk most
 * of the cells. */
static const double MOST_TAIL = 0.01;

/* A feature at rest is taken to travel this share of the solution's size. That ends the refinement
 * of a jump or a kink, which no cell resolves. */
static const double LEAST_TRAVEL = 1e-4;

/* A field that varies by less than this share of its size is flat. */
static const double LEAST_RANGE = 1e-6;

/* q h. The coefficient of P_j in exp(q x) is about (q h)^j j! / (2j)! times its mean. */
static double wave_number(int degree, const double coefficients[], double size, double noise) {
  double largest = 0, factor = 1;
  for (int j = 1; j <= degree && size > 0; j++) {
    factor *= 2 * (2 * j - 1);
    const double relative = coefficients[j] / size - noise;
    if (relative > 0) largest = fmax(largest, pow(factor * relative, 1.0 / j));
  }
  return largest;
}

static double cells_for_density(const Layers *layers, const Outlook *outlook, int i) {
  const int degree = layers->axis->basis.degree, order = degree + 1;
  const double *const integral = layers->sum[i].integral;
  const double *const largest = layers->largest[i].coefficient;
  const double level = largest[0] / layers->most;
  const double weight = fmax(level, fmin(MOST_TAIL, outlook->amplification * level));
  const double in_mean = wave_number(degree, integral, integral[0], outlook->noise);
  return fmax(pow(pow(in_mean, order) * integral[0] / layers->norm, 1.0 / (order + 1)),
              wave_number(degree, largest, largest[0], outlook->noise) * pow(weight, 1.0 / order));
}

static double cells_for_field(const Layers *layers, const Outlook *outlook, int i) {
  const int degree = layers->axis->basis.degree;
  const double size = fmax(layers->most, -layers->least);
  const double range = fmax(layers->most - layers->least, LEAST_RANGE * size);
  return wave_number(degree, layers->largest[i].coefficient, range, outlook->noise * size / range);
}

/* The length that the density would fill at the height of its peak. */
static double size_of_solution(const Layers *layers) {
  double size = 0;
  for (int i = 0; i < layers->axis->cells; i++)
    size += axis_width(layers->axis, i) * layers->largest[i].coefficient[0] / layers->most;
  return size;
}

/* A profile that moves by d changes by d times its slope. Within a cell a front moves by fits and
 * starts, from node to node, so the fastest of the layers nearby counts. */
static double shift_in_step(const Layers *layers, int cell) {
  enum { NEARBY = 2 };
  double shift = 0;
  for (int i = max_int(0, cell - NEARBY); i <= min_int(layers->axis->cells - 1, cell + NEARBY);
       i++) {
    double variation = 0;
    for (int j = 1; j <= layers->axis->basis.degree; j++)
      variation = fmax(variation, 2 * layers->sum[i].integral[j]);
    if (variation > 0)
      shift = fmax(shift, axis_width(layers->axis, i) * layers->sum[i].change / variation);
  }
  return shift;
}

void demand_add(const Layers *layers, const Outlook *outlook, Demand demands[]) {
  if (!(outlook->is_signed ? layers->most > layers->least : layers->most > 0 && layers->norm > 0))
    return;
  const double size = outlook->is_signed ? layers->axis->length : size_of_solution(layers);
  for (int i = 0; i < layers->axis->cells; i++) {
    const double cells =
        (outlook->is_signed ? cells_for_field : cells_for_density)(layers, outlook, i);
    const double density = cells / axis_width(layers->axis, i);
    if (!(density > demands[i].density)) continue;
    const double travel =
        isinf(outlook->steps_in_run) ? size : outlook->steps_in_run * shift_in_step(layers, i);
    demands[i] = (Demand){density, fmax(LEAST_TRAVEL * size, fmin(size, travel))};
  }
}
