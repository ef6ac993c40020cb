#include "model/terms.h"

#include "base/memory.h"
#include "formula/transform.h"

#include <stdlib.h>
#include <string.h>

/* Below this density, a factor that holds densities keeps its value. Any model has its densities
 * far above it, and its square is still a double. */
static const double LEAST_DENSITY = 1e-140;

/* A formula as a part in the densities times a part without them. */
typedef struct {
  bool exists;
  Expr of_densities, rest;
} Factors;

/* For a sum or a choice, whose two parts must share their part in the densities. */
static Factors share_factor(Factors a, Factors b, Expr rest) {
  const bool agree = a.of_densities == b.of_densities || a.rest == EXPR_ZERO || b.rest == EXPR_ZERO;
  return (Factors){a.exists && b.exists && agree,
                   a.rest == EXPR_ZERO ? b.of_densities : a.of_densities, rest};
}

static Factors factor_term(Pool *pool, Expr index, unsigned densities, const Factors known[]) {
  const Term term = pool->terms[index];
  if (!(term.uses & densities)) return (Factors){true, EXPR_ONE, index};
  const Factors a = known[term.operand[0]], b = known[term.operand[1]], c = known[term.operand[2]];
  if (term.operation == OP_MULTIPLY || term.operation == OP_DIVIDE)
    return (Factors){a.exists && b.exists,
                     expr_binary(pool, term.operation, a.of_densities, b.of_densities),
                     expr_binary(pool, term.operation, a.rest, b.rest)};
  if (!(term.uses & ~densities)) return (Factors){true, index, EXPR_ONE};
  if (term.operation == OP_ADD || term.operation == OP_SUBTRACT)
    return share_factor(a, b, expr_binary(pool, term.operation, a.rest, b.rest));
  if (term.operation == OP_SELECT && a.of_densities == EXPR_ONE && a.exists)
    return share_factor(b, c, expr_select(pool, term.operand[0], b.rest, c.rest));
  return (Factors){0};
}

/* A negative constant, as in -rho*(rho - 1), would be left in the rest. So the part in the
 * densities takes the sign that it has when they are small. */
static Factors factor(const Model *model, Expr formula) {
  static const double SMALL_DENSITY = 1e-9;
  Pool *const pool = model->pool;
  bool *const needed = expr_needed_terms(pool, 1, &formula);
  Factors *const known = allocate((size_t)formula + 1, sizeof *known);
  for (Expr a = 0; a <= formula; a++)
    if (needed[a]) known[a] = factor_term(pool, a, uses_variables(model_species(model)), known);
  const Factors found = known[formula];
  free(needed);
  free(known);
  Expr small[MAX_SPECIES];
  for (int a = 0; a < model->count; a++) small[a] = expr_constant(pool, SMALL_DENSITY);
  const Expr value =
      expr_substitute_all(pool, found.of_densities, VAR_DENSITY, model->count, small);
  const double sign = expr_value(pool, value) < 0 ? -1 : 1;
  return (Factors){found.exists, expr_scale(pool, sign, found.of_densities),
                   expr_scale(pool, sign, found.rest)};
}

static bool is_plain(const Model *model, const Expr tensor[MAX_AXES][MAX_AXES]) {
  for (int i = 0; i < model->dimension; i++)
    for (int j = 0; j < model->dimension; j++)
      if (tensor[i][j] != (i == j ? tensor[0][0] : EXPR_ZERO)) return false;
  return !expr_uses(model->pool, tensor[0][0], ~uses_variables(model_species(model)));
}

static bool separate_tensor(const Model *model, Species *species,
                            const Expr tensor[MAX_AXES][MAX_AXES]) {
  Factors shared = {true, EXPR_ONE, EXPR_ZERO};
  for (int i = 0; i < model->dimension; i++)
    for (int j = 0; j < model->dimension; j++) {
      const Factors entry = factor(model, tensor[i][j]);
      shared = share_factor(shared, entry, entry.rest != EXPR_ZERO ? EXPR_ONE : shared.rest);
      species->mobility_factor[i][j] = entry.rest;
    }
  species->mobility = shared.of_densities;
  return shared.exists && shared.rest != EXPR_ZERO;
}

static void divide_tensor(const Model *model, int a, Species *species,
                          const Expr tensor[MAX_AXES][MAX_AXES]) {
  Pool *const pool = model->pool;
  const Expr rho = expr_variable(pool, VAR_DENSITY + a);
  Expr held = expr_binary(pool, OP_AT_LEAST, rho, expr_constant(pool, LEAST_DENSITY));
  species->mobility = rho;
  if (isfinite(model->upper_bound)) {
    const Expr room = expr_shift(pool, expr_scale(pool, -1 / model->upper_bound, rho), 1);
    species->mobility = expr_multiply(pool, rho, room);
    held =
        expr_binary(pool, OP_AT_MOST, held, expr_constant(pool, model->upper_bound * (1 - 1e-9)));
  }
  for (int i = 0; i < model->dimension; i++)
    for (int j = 0; j < model->dimension; j++)
      species->mobility_factor[i][j] = expr_substitute(
          pool, expr_divide(pool, tensor[i][j], species->mobility), VAR_DENSITY + a, held);
}

void model_set_mobility(Model *model, int species, const Expr tensor[MAX_AXES][MAX_AXES]) {
  Species *const of = &model->species[species];
  if (is_plain(model, tensor)) {
    of->mobility = tensor[0][0];
    for (int axis = 0; axis < model->dimension; axis++) of->mobility_factor[axis][axis] = EXPR_ONE;
  } else if (!separate_tensor(model, of, tensor)) {
    divide_tensor(model, species, of, tensor);
  }
}

/* Splits a sum into the terms without the variables, and those with them. */
// NOLINTNEXTLINE(misc-no-recursion): as deep as the sum is long
static void split_sum(Pool *pool, Expr formula, unsigned variables, double sign, Expr parts[2]) {
  const Term term = pool->terms[formula];
  const bool holds = (term.uses & variables) != 0;
  if (holds && (term.operation == OP_ADD || term.operation == OP_SUBTRACT)) {
    split_sum(pool, term.operand[0], variables, sign, parts);
    split_sum(pool, term.operand[1], variables, term.operation == OP_ADD ? sign : -sign, parts);
  } else if (holds && term.operation == OP_MULTIPLY && expr_is_constant(pool, term.operand[0])) {
    split_sum(pool, term.operand[1], variables, sign * expr_value(pool, term.operand[0]), parts);
  } else {
    parts[holds] = expr_add(pool, parts[holds], expr_scale(pool, sign, formula));
  }
}

Expr terms_free_of(Pool *pool, Expr formula, unsigned variables) {
  Expr parts[2] = {EXPR_ZERO, EXPR_ZERO};
  split_sum(pool, formula, variables, 1, parts);
  return parts[0];
}

void model_set_confinement(Model *model, int species, Expr potential) {
  Expr parts[2] = {EXPR_ZERO, EXPR_ZERO};
  split_sum(model->pool, potential, ~(unsigned)USES_SPACE, 1, parts);
  model->species[species].confinement = parts[0];
  model->species[species].varying_confinement = parts[1];
}

void model_set_velocity(Model *model, int species, const Expr velocity[MAX_AXES]) {
  Species *const of = &model->species[species];
  /* A mobility of 0 would make every cell rough, so it becomes rho with the factor 0. */
  if (of->mobility == EXPR_ZERO && (velocity[0] || velocity[1] || velocity[2])) {
    of->mobility = expr_variable(model->pool, VAR_DENSITY + species);
    memset(of->mobility_factor, 0, sizeof of->mobility_factor);
  }
  bool joins = of->mobility == expr_variable(model->pool, VAR_DENSITY + species);
  for (int i = 0; i < model->dimension; i++)
    for (int j = 0; j < model->dimension; j++)
      joins &= of->mobility_factor[i][j] == (i == j ? EXPR_ONE : EXPR_ZERO);
  for (int axis = 0; axis < model->dimension; axis++)
    if (joins)
      of->drift[axis] = expr_add(model->pool, of->drift[axis], velocity[axis]);
    else
      of->velocity[axis] = velocity[axis];
}

/* The velocity along an axis, if the species is carried along it at one that is known pointwise. */
static bool find_plain_velocity(const Model *model, int a, int axis, Expr *velocity) {
  Pool *const pool = model->pool;
  const Species *const species = &model->species[a];
  *velocity = species->velocity[axis];
  if (species->mobility_factor[axis][axis] == EXPR_ZERO || species->mobility == EXPR_ZERO)
    return true;
  const Expr per_particle = expr_derivative(pool, species->mobility, VAR_DENSITY + a);
  const Expr potential = expr_add(pool, species->confinement, species->varying_confinement);
  bool is_known = expr_is_constant(pool, species->internal_potential) &&
                  expr_is_constant(pool, per_particle) && !expr_uses(pool, potential, USES_STATE);
  for (int b = 0; b < model->count; b++) is_known &= species->interaction[b] == EXPR_ZERO;
  for (int j = 0; is_known && j < model->dimension; j++) {
    const Expr force =
        expr_subtract(pool, species->drift[j], expr_derivative(pool, potential, VAR_X + j));
    const Expr mobility = expr_multiply(pool, per_particle, species->mobility_factor[axis][j]);
    *velocity = expr_add(pool, *velocity, expr_multiply(pool, mobility, force));
  }
  return is_known;
}

void model_complete_walls(Model *model) {
  Pool *const pool = model->pool;
  for (int a = 0; a < model_components(model); a++)
    for (int side = 0; side < MAX_SIDES; side++) {
      Wall *const wall = &model->walls[a][side];
      Expr outwards;
      if (a < model->count && wall->kind == WALL_VALUE &&
          find_plain_velocity(model, a, side / 2, &outwards)) {
        outwards = expr_scale(pool, side % 2 ? 1 : -1, outwards);
        const Expr leaving = expr_multiply(pool, expr_binary(pool, OP_MAX, outwards, EXPR_ZERO),
                                           expr_variable(pool, VAR_DENSITY + a));
        const Expr entering =
            expr_multiply(pool, expr_binary(pool, OP_MIN, outwards, EXPR_ZERO), wall->formula);
        *wall = (Wall){WALL_OUTFLUX, expr_add(pool, leaving, entering), wall->option};
      }
    }
}
