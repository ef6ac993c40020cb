#include "model/vacuum.h"

#include "base/memory.h"
#include "formula/transform.h"

#include <stdlib.h>

/* The floor is the first of these at which the formulas and their derivatives neither overflow nor
 * underflow. The first leaves room below it for the products of a step. */
static const double FLOORS[] = {1e-280, 1e-140, 1e-70, 1e-35};

/* Relative to the initial peak. A coefficient that is infinite in vacuum has to be cut off
 * somewhere; what lies below this holds too little mass to be seen in any result. */
static const double CUT_OFF = 1e-12;

/* The same for a sink with an infinite slope. Each node that it empties costs steps by the decade.
 */
static const double SINK_CUT_OFF = 1e-9;

/* A quantity counts as unbounded if it grows by this factor between two densities that lie many
 * orders apart. A logarithm does not, and any power of practical interest does. */
static const double UNBOUNDED_GROWTH = 4;

static double usual_density(const Model *model, int b) {
  return model->species[b].scale / (2 * model->count);
}

/* The formula with species `a` at `density`, and the others at a part of their initial peaks. */
static double value_at(const Model *model, Expr formula, int a, double density) {
  double point[VAR_COUNT] = {0};
  for (int b = 0; b < model->count; b++)
    point[VAR_DENSITY + b] = b == a ? density : usual_density(model, b);
  Program *const program = program_create(model->pool, 1, &formula);
  const double value = program_value(program, point);
  program_destroy(program);
  return value;
}

static bool is_unbounded(const Model *model, Expr formula, int a) {
  const double scale = model->species[a].scale;
  return fabs(value_at(model, formula, a, CUT_OFF * scale)) >
         UNBOUNDED_GROWTH * fabs(value_at(model, formula, a, sqrt(CUT_OFF) / 100 * scale));
}

static bool is_representable(const Model *model, int a, double density) {
  for (int b = 0; b < model->count; b++) {
    const Species *const species = &model->species[b];
    const Expr slope = expr_derivative(model->pool, species->internal_potential, VAR_DENSITY + a);
    const Expr bend = expr_derivative(model->pool, slope, VAR_DENSITY + a);
    /* The Jacobian of a two-point flux holds this derivative, unless rho H'' is a constant. */
    const Expr product =
        expr_multiply(model->pool, expr_variable(model->pool, VAR_DENSITY + a), slope);
    if (!isfinite(value_at(model, species->internal_potential, a, density)) ||
        !isfinite(value_at(model, slope, a, density)) ||
        (expr_uses(model->pool, product, 1U << (VAR_DENSITY + a)) &&
         !isfinite(value_at(model, bend, a, density))))
      return false;
  }
  return value_at(model, model->species[a].mobility, a, density) >= FLOORS[0] / 1e10;
}

static void analyse_coefficients(const Model *model, int a, VacuumSpecies *result) {
  Pool *const pool = model->pool;
  const Species *const species = &model->species[a];
  const Expr rho = expr_variable(pool, VAR_DENSITY + a);
  const Expr curvature = expr_derivative(pool, species->internal_potential, VAR_DENSITY + a);
  const Expr theta = expr_multiply(pool, rho, curvature);
  result->beyond_logarithm = is_unbounded(model, theta, a);
  result->is_degenerate = is_unbounded(model, expr_divide(pool, EXPR_ONE, theta), a);
  result->is_regular = true;
  for (int b = 0; b < model->count; b++) {
    const Expr slope = expr_derivative(pool, model->species[b].internal_potential, VAR_DENSITY + a);
    result->is_regular &= isfinite(value_at(model, slope, a, 0));
  }
  result->floor = CUT_OFF * species->scale;
  if (!is_unbounded(model, expr_multiply(pool, species->mobility, curvature), a) &&
      !is_unbounded(model, expr_divide(pool, species->mobility, rho), a))
    for (int n = LENGTH(FLOORS) - 1; n >= 0 && is_representable(model, a, FLOORS[n]); n--)
      result->floor = fmin(result->floor, FLOORS[n]);
  double bound = model->upper_bound;
  for (int b = 0; model->bounds_sum && b < model->count; b++)
    if (b != a) bound -= usual_density(model, b);
  result->singular_when_full =
      isfinite(bound) &&
      value_at(model, curvature, a, bound * (1 - CUT_OFF)) >
          UNBOUNDED_GROWTH * value_at(model, curvature, a, bound * (1 - sqrt(CUT_OFF)));
}

enum { SOURCE_SAMPLES = 512 };

/* The source at points that fill space and time evenly, by an additive recurrence. */
static void sample_source(const Model *model, int a, const Box *domain, const double times[2],
                          double density, double values[SOURCE_SAMPLES]) {
  double coordinates[MAX_AXES + 1][SOURCE_SAMPLES];
  const double *variables[VAR_COUNT] = {NULL};
  for (int axis = 0; axis <= MAX_AXES; axis++) {
    const bool is_time = axis == MAX_AXES;
    const double lower = is_time ? times[0] : domain->lower[axis];
    const double upper = is_time ? times[1] : domain->upper[axis];
    for (int n = 0; n < SOURCE_SAMPLES; n++)
      coordinates[axis][n] = lower + (upper - lower) * fmod((n + 1) * cbrt(2 + axis), 1);
    variables[is_time ? VAR_TIME : VAR_X + axis] = coordinates[axis];
  }
  Program *const program = program_create(model->pool, 1, &model->species[a].source);
  for (int b = 0; b < model->count; b++)
    program_set_uniform(program, VAR_DENSITY + b, b == a ? density : model->species[b].scale / 2);
  for (int b = model->count; b < model_variables(model); b++)
    program_set_uniform(program, VAR_DENSITY + b, 1);
  program_run(program, SOURCE_SAMPLES, variables, &values);
  program_destroy(program);
}

/* A sink such as -sqrt(rho) empties a cell in finite time. No Runge-Kutta method and no Newton
 * iteration copes with its infinite slope, so below the cut-off it becomes the chord to rho = 0. */
static void analyse_source(const Model *model, int a, const Box *domain, const double times[2],
                           VacuumSpecies *result) {
  Pool *const pool = model->pool;
  const double low = SINK_CUT_OFF * model->species[a].scale, high = low / sqrt(SINK_CUT_OFF);
  double empty[SOURCE_SAMPLES], at_low[SOURCE_SAMPLES], at_high[SOURCE_SAMPLES];
  sample_source(model, a, domain, times, 0, empty);
  sample_source(model, a, domain, times, low, at_low);
  sample_source(model, a, domain, times, high, at_high);
  bool is_steep = false, is_undefined = false;
  for (int n = 0; n < SOURCE_SAMPLES; n++) {
    const double rise = fabs(at_low[n] - empty[n]) - 1e-14 * fabs(empty[n]);
    is_steep |= rise / low > UNBOUNDED_GROWTH * fabs(at_high[n] - empty[n]) / high;
    is_undefined |= isnan(empty[n]) && isfinite(at_low[n]);
  }
  const Expr rho = expr_variable(pool, VAR_DENSITY + a);
  Expr source = model->species[a].source;
  for (int b = 0; b < model->count; b++) {
    const double least = b != a ? 0 : is_steep ? low : is_undefined ? result->floor : 0;
    const Expr held = expr_binary(pool, OP_AT_LEAST, expr_variable(pool, VAR_DENSITY + b),
                                  expr_constant(pool, least));
    source = expr_substitute(pool, source, VAR_DENSITY + b, held);
  }
  result->source = source;
  if (!is_steep && !is_undefined) return;
  const Expr at_zero =
      is_undefined ? EXPR_ZERO
                   : expr_substitute(pool, model->species[a].source, VAR_DENSITY + a, EXPR_ZERO);
  const Expr share = expr_binary(pool, OP_AT_MOST,
                                 expr_scale(pool, 1 / (is_steep ? low : result->floor),
                                            expr_binary(pool, OP_AT_LEAST, rho, EXPR_ZERO)),
                                 EXPR_ONE);
  result->source =
      expr_add(pool, at_zero, expr_multiply(pool, share, expr_subtract(pool, source, at_zero)));
  result->linear_source_below = is_steep ? low : 0;
}

static bool jumps_with_density(const Pool *pool, Expr formula) {
  bool *const needed = expr_needed_terms(pool, 1, &formula), jumps = false;
  for (Expr a = 0; a <= formula; a++) {
    const Operation operation = pool->terms[a].operation;
    jumps |= needed[a] && expr_uses(pool, a, USES_STATE) &&
             (operation == OP_LESS || operation == OP_LESS_EQUAL || operation == OP_SIGN ||
              operation == OP_FLOOR);
  }
  free(needed);
  return jumps;
}

Vacuum vacuum_analyse(const Model *model, const Box *domain, const double times[2]) {
  Vacuum vacuum = {.model = model};
  for (int a = 0; a < model->count; a++) {
    analyse_coefficients(model, a, &vacuum.species[a]);
    analyse_source(model, a, domain, times, &vacuum.species[a]);
    vacuum.species[a].source_switches = jumps_with_density(model->pool, model->species[a].source);
  }
  return vacuum;
}

double vacuum_ceiling(const Vacuum *vacuum) {
  const Model *const model = vacuum->model;
  return model->upper_bound * (1 - 1e-15 * (model->bounds_sum ? model->count : 1));
}

Expr vacuum_filling(const Vacuum *vacuum, int species) {
  const Model *const model = vacuum->model;
  Expr sum = EXPR_ZERO;
  for (int b = 0; b < model->count; b++)
    if (b == species || model->bounds_sum)
      sum = expr_add(model->pool, sum, expr_variable(model->pool, VAR_DENSITY + b));
  return sum;
}

Expr vacuum_guard(const Vacuum *vacuum, Expr formula) {
  const Model *const model = vacuum->model;
  Pool *const pool = model->pool;
  const double ceiling = vacuum_ceiling(vacuum);
  Expr held[MAX_SPECIES], sum = EXPR_ZERO;
  for (int a = 0; a < model->count; a++) {
    held[a] = expr_binary(pool, OP_AT_LEAST, expr_variable(pool, VAR_DENSITY + a),
                          expr_constant(pool, vacuum->species[a].floor));
    if (isfinite(ceiling))
      held[a] = expr_binary(pool, OP_AT_MOST, held[a], expr_constant(pool, ceiling));
    if (model->bounds_sum) sum = expr_add(pool, sum, held[a]);
  }
  for (int a = 0; model->bounds_sum && a < model->count; a++)
    held[a] =
        expr_multiply(pool, held[a],
                      expr_binary(pool, OP_AT_MOST,
                                  expr_divide(pool, expr_constant(pool, ceiling), sum), EXPR_ONE));
  return expr_substitute_all(pool, formula, VAR_DENSITY, model->count, held);
}
