#include "dg/force_line.h"

#include "base/memory.h"

#include <stdlib.h>

/* Exponents are held within this, so that products of exponentials stay finite. */
static const double LARGEST_EXPONENT = 200;

enum { FINE_POINTS = 10, MOST_REFINEMENT = 4096 };

Force force_create(Pool *pool, Expr potential, Expr drift, int dimension, const Basis *basis,
                   int axis) {
  return (Force){program_create(pool, 2, (Expr[]){potential, drift}),
                 features_create(pool, expr_add(pool, potential, drift), dimension), basis, axis};
}

void force_destroy(Force *force) {
  program_destroy(force->program);
  features_destroy(&force->features);
}

void force_set_variable(Force *force, int variable, double value) {
  program_set_uniform(force->program, variable, value);
  features_set_variable(&force->features, variable, value);
}

/* V and b at a fraction of the line. */
static void evaluate(const Force *force, const Box *box, double fraction, double results[2]) {
  const double along =
      box->lower[force->axis] + fraction * (box->upper[force->axis] - box->lower[force->axis]);
  const double *variables[VAR_COUNT] = {NULL};
  for (int a = 0; a < MAX_AXES; a++)
    variables[VAR_X + a] = a == force->axis ? &along : &box->lower[a];
  program_run(force->program, 1, variables, (double *[]){&results[0], &results[1]});
}

static double interpolate(const Basis *basis, const double nodal[], double fraction) {
  double weights[MAX_NODES], sum = 0;
  basis_evaluate(basis, fraction, weights);
  for (int s = 0; s < basis->count; s++) sum += weights[s] * nodal[s];
  return sum;
}

/* The state of a walk along the line: the integrals of b so far, true and interpolated. */
typedef struct {
  const Force *force;
  const double *potential, *drift;
  GaussRule rule;
  double position, drop, nodal_drop;
} Walk;

static void walk_to(Walk *walk, double end, ForceLine *line) {
  const Basis *const basis = walk->force->basis;
  const double width = end - walk->position;
  for (int i = 0; width > 0 && i < walk->rule.count; i++) {
    const double at = walk->position + width * walk->rule.node[i];
    const double weight = line->length * width * walk->rule.weight[i];
    double true_values[2];
    evaluate(walk->force, &line->box, at, true_values);
    const double step = weight * true_values[1],
                 nodal_step = weight * interpolate(basis, walk->drift, at);
    const double value = true_values[0] - walk->drop - step / 2;
    const double seen = interpolate(basis, walk->potential, at) - walk->nodal_drop - nodal_step / 2;
    line->points[line->count++] = (LinePoint){weight, isnan(value) ? INFINITY : value};
    line->misfit = fmax(line->misfit, isnan(value) ? INFINITY : fabs(value - seen));
    walk->drop += step;
    walk->nodal_drop += nodal_step;
  }
  walk->position = fmax(walk->position, end);
}

ForceLine force_line_create(Force *force, const Box *box, const double potential[],
                            const double drift[]) {
  const Basis *const basis = force->basis;
  const double start = box->lower[force->axis];
  ForceLine line = {.box = *box, .length = box->upper[force->axis] - start};
  Cuts cuts;
  features_cut(&force->features, box, force->axis, &cuts);
  line.is_smooth = cuts.count == 2;
  line.points = allocate((size_t)(cuts.count + basis->count) * FINE_POINTS, sizeof *line.points);
  Walk walk = {force, potential, drift, gauss_rule(FINE_POINTS), 0, 0, 0};
  Interval range = interval_point(potential[0]);
  for (int s = 0, n = 0; s < basis->count; s++) {
    for (; n < cuts.count && (cuts.cut[n].at - start) / line.length <= basis->node[s]; n++) {
      walk_to(&walk, (cuts.cut[n].at - start) / line.length, &line);
      line.has_pole |= cuts.cut[n].is_pole;
    }
    walk_to(&walk, basis->node[s], &line);
    line.nodal[s] = potential[s] - walk.nodal_drop;
    line.drift_error[s] = walk.drop - walk.nodal_drop;
    range = interval_hull(range, interval_point(line.nodal[s]));
  }
  line.span = interval_width(range);
  return line;
}

static double held_exponent(double potential, double level, double temperature) {
  return fmax(-LARGEST_EXPONENT, fmin(LARGEST_EXPONENT, (potential - level) / temperature));
}

bool force_line_is_steep(const ForceLine *line, const Basis *basis, double temperature) {
  return line->span > basis->count * temperature;
}

LineIntegrals force_line_integrate(const ForceLine *line, const Basis *basis, double level,
                                   double temperature) {
  LineIntegrals sums = {.lowest = INFINITY};
  for (const LinePoint *point = line->points; point < line->points + line->count; point++) {
    const double factor = exp(held_exponent(point->potential, level, temperature));
    sums.capacity += point->weight / factor;
    sums.resistance += point->weight * factor;
    sums.lowest = fmin(sums.lowest, point->potential);
  }
  for (int s = 0; s < basis->count; s++) {
    const double here = held_exponent(line->nodal[s], level, temperature);
    sums.nodal_capacity += line->length * basis->weight[s] * exp(-here);
    if (!force_line_is_steep(line, basis, temperature)) {
      sums.nodal_resistance += line->length * basis->weight[s] * exp(here);
    } else if (s > 0) {
      const double fall = held_exponent(line->nodal[s - 1], level, temperature) - here;
      sums.nodal_resistance += line->length * (basis->node[s] - basis->node[s - 1]) * exp(here) *
                               (fall != 0 ? expm1(fall) / fall : 1);
    }
  }
  return sums;
}

/* The larger relative error of the two integrals if V were sampled on so many cells. */
static double refined_error(Force *force, const ForceLine *line, int cells, double temperature) {
  const Basis *const basis = force->basis;
  double capacity[2] = {0}, resistance[2] = {0}; /* each true, then its error */
  for (int n = 0; n < cells; n++) {
    Box box = line->box;
    box.lower[force->axis] += line->length * n / cells;
    box.upper[force->axis] = box.lower[force->axis] + line->length / cells;
    double potential[MAX_NODES] = {0}, drift[MAX_NODES] = {0};
    for (int s = 0; s < basis->count; s++) {
      double values[2];
      evaluate(force, &box, basis->node[s], values);
      potential[s] = values[0];
      drift[s] = values[1];
    }
    const ForceLine part = force_line_create(force, &box, potential, drift);
    const LineIntegrals sums = force_line_integrate(&part, basis, line->nodal[0], temperature);
    free(part.points);
    capacity[0] += sums.capacity;
    resistance[0] += sums.resistance;
    if (part.has_pole && cells > 1) continue;
    capacity[1] += fabs(sums.nodal_capacity - sums.capacity);
    resistance[1] += fabs(sums.nodal_resistance - sums.resistance);
  }
  return fmax(capacity[1] / capacity[0], resistance[1] / resistance[0]);
}

int force_line_refinement(Force *force, const ForceLine *line, double temperature, double goal) {
  double drift_error = 0; /* it falls in proportion to the cell, or faster */
  for (int s = 0; s < force->basis->count; s++)
    drift_error = fmax(drift_error, fabs(line->drift_error[s]) / temperature);
  int cells = 2;
  while (cells < MOST_REFINEMENT &&
         (drift_error > goal * cells || refined_error(force, line, cells, temperature) > goal))
    cells *= 2;
  return cells;
}
