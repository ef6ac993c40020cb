/* The checks of W, made on points that fill its range at every scale and avoid round numbers. */
#include "formula/program.h"
#include "model/model.h"

enum { SPREAD = 256, POINTS = 2 * SPREAD };

/* The first SPREAD points are spread evenly, by additive recurrences with irrational steps; the
 * rest close in on the origin. */
static double coordinate(int n, int axis, const double reach[]) {
  static const double step[MAX_AXES] = {0.7548776662466927, 0.5698402909980532, 0.4142135623730951};
  const double shrink = n < SPREAD ? 1 : pow(1e-4, (double)(n - SPREAD) / SPREAD);
  return reach[axis] * shrink * (2 * fmod((n + 1) * step[axis], 1) - 1);
}

static void sample(const Model *model, Expr kernel, const double reach[], const double sign[],
                   double values[POINTS]) {
  double x[MAX_AXES][POINTS] = {{0}};
  for (int axis = 0; axis < model->dimension; axis++)
    for (int n = 0; n < POINTS; n++) x[axis][n] = sign[axis] * coordinate(n, axis, reach);
  Program *const program = program_create(model->pool, 1, &kernel);
  program_run(program, POINTS, (const double *[VAR_COUNT]){x[0], x[1], x[2]}, &values);
  program_destroy(program);
}

double kernel_typical_size(const Model *model, Expr kernel, const double reach[]) {
  double values[POINTS], sum = 0;
  sample(model, kernel, reach, (double[]){1, 1, 1}, values);
  for (int n = 0; n < SPREAD; n++) sum += fabs(values[n]);
  return sum / SPREAD;
}

/* The first point at which a(x) and b(sign x) differ, or -1. */
static int first_difference(const Model *model, Expr a, Expr b, const double reach[],
                            const double sign[]) {
  double first[POINTS], second[POINTS];
  sample(model, a, reach, (double[]){1, 1, 1}, first);
  sample(model, b, reach, sign, second);
  const double size = kernel_typical_size(model, a, reach);
  for (int n = 0; n < POINTS; n++)
    if (!(fabs(first[n] - second[n]) <= 1e-12 * (size + fabs(first[n])))) return n;
  return -1;
}

bool kernel_is_mirrored(const Model *model, Expr kernel, const double reach[]) {
  for (int axis = 0; axis < model->dimension; axis++) {
    double sign[MAX_AXES] = {1, 1, 1};
    sign[axis] = -1;
    if (first_difference(model, kernel, kernel, reach, sign) >= 0) return false;
  }
  return true;
}

static int space_dimension(const Model *model) {
  return model->radial ? model->radial : model->dimension;
}

/* r^d |W| has to vanish at the origin. */
static bool is_integrable(const Model *model, Expr kernel) {
  Program *const program = program_create(model->pool, 1, &kernel);
  const double radius[2] = {1e-30, 1e-60};
  double mass[2];
  for (int n = 0; n < 2; n++)
    mass[n] = pow(radius[n], space_dimension(model)) *
              fabs(program_value(program,
                                 (double[VAR_COUNT]){radius[n], 0.6 * radius[n], 0.3 * radius[n]}));
  program_destroy(program);
  return isfinite(mass[0]) && mass[1] <= mass[0] / 4;
}

static bool check_kernel(const Model *model, Expr kernel, const char *option, const double reach[],
                         Message *why) {
  if (!isfinite(kernel_typical_size(model, kernel, reach)))
    return REFUSE(why,
                  "%s is not finite at some distances within the domain. It must be defined for "
                  "negative x too: write it in r or abs(x), or use c ? a : b.",
                  option);
  if (!is_integrable(model, kernel))
    return REFUSE(why, "%s is not integrable at the origin: it must grow more slowly than r^-%d.",
                  option, space_dimension(model));
  const int odd = first_difference(model, kernel, kernel, reach, (double[]){-1, -1, -1});
  if (odd >= 0)
    return REFUSE(why,
                  "%s is not even: it differs between a point with x = %g and the opposite one. "
                  "Write it in r or abs(x), or take its even part.",
                  option, coordinate(odd, 0, reach));
  return true;
}

bool model_check_kernels(Model *model, const double reach[], Message *why) {
  for (int a = 0; a < model->count; a++)
    for (int b = 0; b < model->count; b++) {
      const Expr kernel = model->species[a].interaction[b];
      if (!check_kernel(model, kernel, model_kernel_option(model, a, b).text, reach, why))
        return false;
      if (first_difference(model, kernel, model->species[b].interaction[a], reach,
                           (double[]){1, 1, 1}) >= 0)
        model->no_energy = "the matrix of kernels is not symmetric";
    }
  return true;
}
