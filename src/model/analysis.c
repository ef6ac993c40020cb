/* The checks of f, g and H, made on samples of one density with the others next to vacuum. */
#include "formula/program.h"
#include "formula/transform.h"
#include "model/model.h"

#include <float.h>

/* The samples are 0, then geometric and even steps up to the initial peak, then geometric steps
 * through all that the density could reach. */
enum { LOW = 60, EVEN = 200, DATA = 1 + LOW + EVEN, HIGH = 1200, SAMPLES = DATA + HIGH };

typedef struct {
  const Model *model;
  int species;
  int valid; /* the number of samples before the model stops making sense */
  double rho[SAMPLES], f[SAMPLES], potential[SAMPLES];
} Samples;

static void evaluate(const Samples *samples, Expr formula, int count, const double rho[],
                     double values[]) {
  const Model *const model = samples->model;
  Program *const program = program_create(model->pool, 1, &formula);
  const double *variables[VAR_COUNT] = {NULL};
  for (int b = 0; b < model->count; b++)
    program_set_uniform(program, VAR_DENSITY + b, 1e-16 * model->species[b].scale);
  variables[VAR_DENSITY + samples->species] = rho;
  program_run(program, count, variables, &values);
  program_destroy(program);
}

static bool falls(const double values[], int n) {
  return values[n] < values[n - 1] - 1e-12 * (fabs(values[n]) + fabs(values[DATA - 1]));
}

/* A model may end at the very density that the data reach, as that of a soil does at saturation.
 * Data that pass such an end by rounding alone are checked up to the end. */
static double sampled_peak(const Samples *samples) {
  enum { TRIES = 12 }; /* each backs off 4 times as far, from one rounding to 1e-9 */
  const Species *const species = &samples->model->species[samples->species];
  double rho[TRIES + 1] = {species->scale}, f[TRIES + 1], potential[TRIES + 1];
  for (int n = 0; n < TRIES; n++) rho[n + 1] = species->scale * (1 - ldexp(DBL_EPSILON, 2 * n));
  evaluate(samples, species->mobility, TRIES + 1, rho, f);
  evaluate(samples, model_guard(samples->model, species->internal_potential, 0), TRIES + 1, rho,
           potential);
  for (int n = 0; n <= TRIES; n++)
    if (f[n] >= 0 && isfinite(f[n]) && !isnan(potential[n])) return rho[n];
  return species->scale;
}

static void take_samples(Samples *samples) {
  const Model *const model = samples->model;
  const Species *const species = &model->species[samples->species];
  const double peak = sampled_peak(samples), bound = model->upper_bound;
  for (int n = 1; n <= LOW; n++) samples->rho[n] = peak / EVEN * pow(1e-12, (LOW + 1.0 - n) / LOW);
  for (int n = 1; n <= EVEN; n++) samples->rho[LOW + n] = peak * ((double)n / EVEN);
  for (int n = 1; n <= HIGH; n++)
    samples->rho[DATA - 1 + n] =
        isfinite(bound) ? peak + (bound - peak) * n / HIGH : peak * pow(1e8, (double)n / HIGH);
  evaluate(samples, species->mobility, SAMPLES, samples->rho, samples->f);
  evaluate(samples, model_guard(model, species->internal_potential, 0), SAMPLES, samples->rho,
           samples->potential);
  int n = 1;
  while (n < SAMPLES && samples->f[n] >= -1e-14 * peak && isfinite(samples->f[n]) &&
         isfinite(samples->potential[n]) && !(n > 1 && falls(samples->potential, n)))
    n++;
  samples->valid = n;
}

static bool check_signs(const Samples *samples, Message *why) {
  const Model *const model = samples->model;
  const OptionName mobility = model_option(model, samples->species, "mobility");
  const char *const name = model->species[samples->species].name;
  const bool is_bounded = isfinite(model->upper_bound);
  if (samples->f[0] != 0)
    return REFUSE(why,
                  "%s must be 0 at %s = 0, but is %g: otherwise mass flows out of empty cells. "
                  "For linear diffusion use the mobility rho with H' = log(rho).",
                  mobility.text, name, samples->f[0]);
  if (is_bounded && !(fabs(samples->f[SAMPLES - 1]) <= 1e-12 * model->upper_bound))
    return REFUSE(why,
                  "%s must be 0 at the upper bound %g, but is %g: otherwise mass flows into full "
                  "cells. Use a mobility such as rho*(1 - rho/%g).",
                  mobility.text, model->upper_bound, samples->f[SAMPLES - 1], model->upper_bound);
  const int n = samples->valid;
  if (n >= (is_bounded ? SAMPLES : DATA)) return true;
  if (!(samples->f[n] >= 0 && isfinite(samples->f[n])))
    return REFUSE(why,
                  "%s is negative or undefined at %s = %g, where it gives %g. Correct it, or start "
                  "from smaller densities.",
                  mobility.text, name, samples->rho[n], samples->f[n]);
  if (!isfinite(samples->potential[n]))
    return REFUSE(why,
                  "H' is not finite at %s = %g. Correct -internal_energy or -internal_potential, "
                  "start from smaller densities, or give -upper_bound.",
                  name, samples->rho[n]);
  return REFUSE(why,
                "H' is decreasing at %s = %g, which is diffusion backwards in time. Check the sign "
                "of -internal_energy or -internal_potential: H must be convex.",
                name, samples->rho[n]);
}

/* A constant between dH/drho and H' moves no mass, and is allowed. */
static bool check_energy(const Samples *samples, Message *why) {
  const Model *const model = samples->model;
  if (!model->internal_energy_given || model->count > 1) return true;
  const Expr derivative =
      expr_derivative(model->pool, model->internal_energy, VAR_DENSITY + samples->species);
  double slope[DATA];
  evaluate(samples, model_guard(model, derivative, 0), DATA, samples->rho, slope);
  const int middle = LOW + EVEN / 2;
  const double offset = slope[middle] - samples->potential[middle];
  for (int n = LOW; n < DATA - 1; n++)
    if (!(fabs(slope[n] - offset - samples->potential[n]) <=
          1e-7 * (fabs(slope[n]) + fabs(slope[LOW]) + fabs(slope[middle]))))
      return REFUSE(why,
                    "-internal_energy and -internal_potential are inconsistent: at rho = %g the "
                    "derivative of the first is %g and the second is %g. Give only one of them.",
                    samples->rho[n], slope[n], samples->potential[n]);
  return true;
}

/* Cell means stay in bounds if g rises and f <= g - g(0), and f <= g(B) - g under a bound B. */
static bool check_given_flux(const Samples *samples, Message *why) {
  const Model *const model = samples->model;
  const bool is_bounded = isfinite(model->upper_bound);
  double g[SAMPLES];
  evaluate(samples, model->species[samples->species].flux_g, SAMPLES, samples->rho, g);
  for (int n = 1; n < (is_bounded ? SAMPLES - 1 : DATA); n++) {
    const double room = is_bounded ? fmin(g[n], g[SAMPLES - 1] - g[n]) : g[n];
    if (g[0] != 0 || falls(g, n) || !(room >= samples->f[n] * (1 - 1e-9)))
      return REFUSE(why,
                    "%s must rise from 0 and be at least the mobility%s, which fails at density "
                    "%g. Raise it, or leave it out to have it chosen.",
                    model_option(model, samples->species, "flux_g").text,
                    is_bounded ? " (also as measured down from the upper bound)" : "",
                    samples->rho[n]);
  }
  return true;
}

/* The least C with f <= C rho and f <= C (B - rho), or INFINITY if the samples show none. */
static double linear_flux_constant(const Samples *samples) {
  const int last = samples->valid - 1;
  double ratio[SAMPLES] = {0}, largest = 0;
  for (int n = 1; n <= last; n++) {
    const double room = fmin(samples->rho[n], samples->model->upper_bound - samples->rho[n]);
    ratio[n] = room > 1e-15 * samples->rho[n] ? samples->f[n] / room : ratio[n - 1];
    largest = fmax(largest, ratio[n]);
  }
  if (ratio[1] > 1.01 * ratio[5] || ratio[last] > 1.01 * ratio[last - 20]) return INFINITY;
  return 1.02 * largest; /* with room for what lies between the samples */
}

static void choose_flux(const Samples *samples, Species *species) {
  const Model *const model = samples->model;
  const unsigned others = USES_STATE & ~(1U << (VAR_DENSITY + samples->species));
  bool rises = !isfinite(model->upper_bound);
  for (int n = 1; n < samples->valid; n++) rises &= !falls(samples->f, n);
  species->flux_constant = linear_flux_constant(samples);
  if (expr_uses(model->pool, species->mobility, others))
    species->flux = FLUX_LOCAL;
  else if (rises)
    species->flux = FLUX_MOBILITY;
  else
    species->flux = isfinite(species->flux_constant) ? FLUX_LINEAR : FLUX_LOCAL;
  const Expr rho = expr_variable(model->pool, VAR_DENSITY + samples->species);
  species->flux_g = species->flux == FLUX_LINEAR
                        ? expr_scale(model->pool, species->flux_constant, rho)
                        : species->mobility;
}

static bool analyse_species(Model *model, int index, Message *why) {
  Species *const species = &model->species[index];
  Samples samples = {.model = model, .species = index};
  take_samples(&samples);
  if (!check_signs(&samples, why) || !check_energy(&samples, why)) return false;
  if (species->flux != FLUX_GIVEN)
    choose_flux(&samples, species);
  else if (!check_given_flux(&samples, why))
    return false;

  const double low[4] = {0, -species->scale / EVEN, 1e-100, 1e-50};
  double potential[4];
  evaluate(&samples, species->internal_potential, 4, low, potential);
  species->needs_floor = model->count > 1 || !isfinite(potential[0] + potential[1]);
  if (!model->internal_energy_given && !model->no_energy &&
      !(fabs(low[2] * potential[2]) <= fabs(low[3] * potential[3]) / 2))
    model->no_energy = "H' cannot be integrated from 0; give -internal_energy to have one";
  const bool is_limited = model->count == 1 && samples.valid < SAMPLES;
  species->largest_valid = is_limited ? samples.rho[samples.valid] : INFINITY;
  double g;
  evaluate(&samples, species->flux_g, 1, &samples.rho[LOW + 1], &g);
  species->vacuum_ratio = (samples.f[LOW + 1] + g) / (2 * samples.rho[LOW + 1]);
  return true;
}

void model_bound_sum(Model *model) {
  enum { MIXTURES = 8 };
  model->bounds_sum = model->count > 1 && isfinite(model->upper_bound);
  for (int a = 0; a < model->count && model->bounds_sum; a++) {
    Program *const program = program_create(model->pool, 1, &model->species[a].mobility);
    for (int n = 1; n <= MIXTURES; n++) {
      double point[VAR_COUNT] = {0}, sum = 0;
      for (int b = 0; b < model->count; b++)
        sum += point[VAR_DENSITY + b] = 0.1 + fmod(n * sqrt(2.5 + b), 1);
      for (int b = 0; b < model->count; b++) point[VAR_DENSITY + b] *= model->upper_bound / sum;
      model->bounds_sum &= fabs(program_value(program, point)) <= 1e-12 * model->upper_bound;
    }
    program_destroy(program);
  }
}

bool model_analyse(Model *model, const double peaks[], Message *why) {
  for (int a = 0; a < model->count; a++)
    model->species[a].scale = fmin(peaks[a] > 0 ? peaks[a] : 1, model->upper_bound);
  for (int a = 0; a < model->count; a++)
    if (!analyse_species(model, a, why)) return false;
  return true;
}
