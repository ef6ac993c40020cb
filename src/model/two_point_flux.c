#include "model/two_point_flux.h"

#include "formula/bernoulli.h"
#include "formula/transform.h"

/* Coefficients are evaluated with the smaller density raised to this share of the larger. That
 * keeps their derivatives finite next to vacuum at every scale, and their rounding errors, which
 * grow like the inverse of this share, small. */
static const double LEAST_SHARE = 1e-9;

/* Keeps a quotient by theta finite. */
static const double LEAST_THETA = 1e-200;

/* A value of every density. */
typedef struct {
  Expr of[MAX_SPECIES];
} Densities;

/* The two nodes, as the coefficients see them. */
typedef struct {
  const Vacuum *vacuum;
  Pool *pool;
  int own;
  Expr p, q; /* the own density, unguarded */
  Densities first, second, mean;
  Expr factor, travel;
} Pair;

static Expr at(const Pair *pair, Expr formula, const Densities *densities) {
  return expr_substitute_all(pair->pool, formula, VAR_DENSITY, pair->vacuum->model->count,
                             densities->of);
}

static Expr with_own(const Pair *pair, Expr formula, Densities others, Expr own) {
  others.of[pair->own] = own;
  return at(pair, formula, &others);
}

static Expr rise_of(const Pair *pair, Expr formula) {
  return expr_subtract(pair->pool, at(pair, formula, &pair->second),
                       at(pair, formula, &pair->first));
}

static Expr at_least(Pool *pool, Expr a, double least) {
  return expr_binary(pool, OP_AT_LEAST, a, expr_constant(pool, least));
}

static Expr room_above(const Pair *pair, Expr rho) {
  return expr_shift(pair->pool, expr_scale(pair->pool, -1, rho), pair->vacuum->model->upper_bound);
}

/* The room that is left at one node, 0 or 1, unguarded. */
static Expr room_at(const Pair *pair, int node) {
  Densities densities;
  for (int b = 0; b < pair->vacuum->model->count; b++)
    densities.of[b] = expr_variable(pair->pool, (node ? VAR_NEIGHBOUR : VAR_DENSITY) + b);
  return at(pair, room_above(pair, vacuum_filling(pair->vacuum, pair->own)), &densities);
}

/* The most that a node may hold, if the other one has this much room. */
static Expr most_beside(const Pair *pair, Expr room) {
  return expr_binary(pair->pool, OP_AT_MOST,
                     room_above(pair, expr_scale(pair->pool, LEAST_SHARE, room)),
                     expr_constant(pair->pool, vacuum_ceiling(pair->vacuum)));
}

static void hold_sum(const Pair *pair, Densities *node) {
  Pool *const pool = pair->pool;
  const Expr most =
      most_beside(pair, expr_binary(pool, OP_MAX, room_at(pair, 0), room_at(pair, 1)));
  const Expr sum = at(pair, vacuum_filling(pair->vacuum, pair->own), node);
  const Expr share = expr_binary(pool, OP_AT_MOST, expr_divide(pool, most, sum), EXPR_ONE);
  for (int b = 0; b < pair->vacuum->model->count; b++)
    node->of[b] = expr_multiply(pool, node->of[b], share);
}

static Pair pair_create(const Vacuum *vacuum, int own) {
  const Model *const model = vacuum->model;
  Pool *const pool = model->pool;
  Pair pair = {.vacuum = vacuum,
               .pool = pool,
               .own = own,
               .p = expr_variable(pool, VAR_DENSITY + own),
               .q = expr_variable(pool, VAR_NEIGHBOUR + own),
               .factor =
                   model_has_mobility_factor(model) ? expr_variable(pool, VAR_FACTOR) : EXPR_ONE,
               .travel = model_has_velocity(model) ? expr_variable(pool, VAR_TRAVEL) : EXPR_ZERO};
  for (int b = 0; b < model->count; b++) {
    const Expr p = expr_variable(pool, VAR_DENSITY + b), q = expr_variable(pool, VAR_NEIGHBOUR + b);
    Expr least = expr_constant(pool, vacuum->species[b].floor);
    if (!vacuum->species[b].is_regular)
      least = expr_binary(pool, OP_AT_LEAST,
                          expr_scale(pool, LEAST_SHARE, expr_binary(pool, OP_MAX, p, q)), least);
    Expr first = expr_binary(pool, OP_MAX, p, least), second = expr_binary(pool, OP_MAX, q, least);
    if (isfinite(model->upper_bound) && !model->bounds_sum) {
      const Expr most = most_beside(&pair, room_above(&pair, expr_binary(pool, OP_MIN, p, q)));
      first = expr_binary(pool, OP_MIN, first, most);
      second = expr_binary(pool, OP_MIN, second, most);
    }
    pair.first.of[b] = first;
    pair.second.of[b] = second;
  }
  if (model->bounds_sum) {
    hold_sum(&pair, &pair.first);
    hold_sum(&pair, &pair.second);
  }
  for (int b = 0; b < model->count; b++)
    pair.mean.of[b] = expr_scale(pool, 0.5, expr_add(pool, pair.first.of[b], pair.second.of[b]));
  return pair;
}

/* rho H'', which is the temperature if H' is its multiple of log(rho). */
static Expr temperature(const Pair *pair) {
  const Expr potential = pair->vacuum->model->species[pair->own].internal_potential;
  return expr_multiply(pair->pool, pair->p,
                       expr_derivative(pair->pool, potential, VAR_DENSITY + pair->own));
}

/* f / (rho divisor) at the mean densities. */
static Expr mobility_per_particle(const Pair *pair, Expr divisor) {
  Pool *const pool = pair->pool;
  const Expr mobility = pair->vacuum->model->species[pair->own].mobility;
  const Expr quotient = expr_multiply(pool, mobility, expr_divide(pool, EXPR_ONE, pair->p));
  return at(pair, expr_divide(pool, quotient, divisor), &pair->mean);
}

/* theta ( B(-w / theta) q - B(w / theta) p ), in a form that neither overflows nor cancels. It
 * tends to the upwind flux as theta vanishes. */
static Expr fitted_flux(Pool *pool, Expr theta, Expr w, Expr p, Expr q) {
  const Expr size = expr_unary(pool, OP_ABS, w);
  const Expr upwind = expr_scale(pool, 0.5,
                                 expr_add(pool, expr_multiply(pool, expr_add(pool, w, size), q),
                                          expr_multiply(pool, expr_subtract(pool, w, size), p)));
  if (theta == EXPR_ZERO) return upwind;
  const Expr peclet =
      expr_binary(pool, OP_AT_MOST, expr_divide(pool, size, at_least(pool, theta, LEAST_THETA)),
                  expr_constant(pool, BERNOULLI_RANGE));
  const Expr weight = expr_call(pool, ISA_SELECT(bernoulli, pool->isa), 0, (Expr[3]){peclet});
  return expr_add(
      pool, upwind,
      expr_multiply(pool, expr_multiply(pool, theta, weight), expr_subtract(pool, q, p)));
}

/* The part theta L(rho) of H' is treated as diffusion and the rest as a potential, where L is
 * log(rho), or log(rho / (B - rho)) if H' is infinite at the bound B. Any theta >= 0 gives the flux
 * the sign of the rise of xi. Taking theta = H'' / L' at the smaller density makes it accurate to
 * second order, and leaves a rest that is finite in vacuum. Plain transport joins the potential. */
static Expr scharfetter_gummel(const Pair *pair) {
  Pool *const pool = pair->pool;
  const Model *const model = pair->vacuum->model;
  const Species *const species = &model->species[pair->own];
  const bool excludes = pair->vacuum->species[pair->own].singular_when_full;
  const Expr rho = pair->p,
             room = excludes ? room_above(pair, vacuum_filling(pair->vacuum, pair->own)) : EXPR_ONE;
  const Expr first = pair->first.of[pair->own], second = pair->second.of[pair->own];
  Expr theta = temperature(pair);
  Expr rest;
  if (expr_is_constant(pool, theta)) {
    rest = rise_of(pair, expr_substitute(pool, species->internal_potential, VAR_DENSITY + pair->own,
                                         EXPR_ONE));
  } else {
    if (excludes)
      theta = expr_divide(pool, expr_multiply(pool, theta, room),
                          model->bounds_sum ? expr_add(pool, room, rho)
                                            : expr_constant(pool, model->upper_bound));
    theta = at_least(
        pool, with_own(pair, theta, pair->mean, expr_binary(pool, OP_MIN, first, second)), 0);
    const Expr odds = expr_divide(pool, rho, room);
    const Expr ratio =
        expr_divide(pool, at(pair, odds, &pair->second), at(pair, odds, &pair->first));
    rest = expr_subtract(pool, rise_of(pair, species->internal_potential),
                         expr_multiply(pool, theta, expr_unary(pool, OP_LOG, ratio)));
  }
  const Expr w = expr_add(pool, expr_variable(pool, VAR_RISE), rest);
  const Expr p = excludes ? expr_multiply(pool, pair->p, room_at(pair, 1)) : pair->p;
  const Expr q = excludes ? expr_multiply(pool, pair->q, room_at(pair, 0)) : pair->q;
  const Expr mobility = expr_multiply(pool, pair->factor, mobility_per_particle(pair, room));
  if (pair->travel == EXPR_ZERO)
    return expr_multiply(pool, mobility, fitted_flux(pool, theta, w, p, q));
  return fitted_flux(pool, expr_multiply(pool, mobility, theta),
                     expr_subtract(pool, expr_multiply(pool, mobility, w), pair->travel), p, q);
}

/* Where H' is finite in vacuum there is no logarithm to fit. The density on the edge then moves
 * from the mean to the upwind one as the rise of xi outgrows theta = rho H'' at the smaller
 * density. That is accurate to second order, and smooth at a steady state. */
static Expr blended_upwind(const Pair *pair) {
  Pool *const pool = pair->pool;
  const Species *const species = &pair->vacuum->model->species[pair->own];
  const Expr least =
      expr_binary(pool, OP_MIN, pair->first.of[pair->own], pair->second.of[pair->own]);
  const Expr curvature =
      expr_derivative(pool, species->internal_potential, VAR_DENSITY + pair->own);
  const Expr theta =
      expr_multiply(pool, at_least(pool, expr_binary(pool, OP_MIN, pair->p, pair->q), 0),
                    with_own(pair, curvature, pair->mean, least));
  const Expr w =
      expr_add(pool, expr_variable(pool, VAR_RISE), rise_of(pair, species->internal_potential));
  const Expr size = expr_unary(pool, OP_ABS, w);
  const Expr bias = expr_divide(
      pool, w, at_least(pool, expr_add(pool, size, expr_scale(pool, 2, theta)), LEAST_THETA));
  const Expr density = expr_add(pool, expr_add(pool, pair->p, pair->q),
                                expr_multiply(pool, bias, expr_subtract(pool, pair->q, pair->p)));
  return expr_scale(
      pool, 0.5,
      expr_multiply(pool, mobility_per_particle(pair, EXPR_ONE), expr_multiply(pool, density, w)));
}

/* Where H' falls faster than a logarithm, as in dry soil, no theta fits both nodes. The diffusive
 * flux is then the integral of f H'' between the densities, by the Gauss rule with two points, and
 * the mobility is that flux over the rise of H'. */
static Expr kirchhoff(const Pair *pair) {
  static const double LEAST_RELATIVE_RISE = 1e-5; /* below it the quotient loses its digits */
  Pool *const pool = pair->pool;
  const Species *const species = &pair->vacuum->model->species[pair->own];
  const Expr potential = species->internal_potential, mean = pair->mean.of[pair->own];
  const Expr first = pair->first.of[pair->own], second = pair->second.of[pair->own];
  const Expr gap = expr_subtract(pool, second, first);
  const Expr pointwise = expr_multiply(pool, species->mobility,
                                       expr_derivative(pool, potential, VAR_DENSITY + pair->own));
  Expr diffusivity = EXPR_ZERO;
  for (int side = -1; side <= 1; side += 2) {
    const Expr point = expr_add(pool, mean, expr_scale(pool, side / sqrt(12), gap));
    diffusivity = expr_add(pool, diffusivity,
                           expr_scale(pool, 0.5, with_own(pair, pointwise, pair->mean, point)));
  }
  const Expr own_rise = expr_subtract(pool, with_own(pair, potential, pair->mean, second),
                                      with_own(pair, potential, pair->mean, first));
  const Expr is_apart =
      expr_multiply(pool, expr_binary(pool, OP_NOT_EQUAL, own_rise, EXPR_ZERO),
                    expr_binary(pool, OP_LESS, expr_scale(pool, LEAST_RELATIVE_RISE, mean),
                                expr_unary(pool, OP_ABS, gap)));
  const Expr mobility = expr_select(
      pool, is_apart, expr_divide(pool, expr_multiply(pool, diffusivity, gap), own_rise),
      at(pair, species->mobility, &pair->mean));
  Expr w = expr_variable(pool, VAR_RISE);
  if (pair->vacuum->model->count > 1)
    w = expr_add(pool, w, expr_subtract(pool, rise_of(pair, potential), own_rise));
  /* This is 1, unless the node that gives lies below its floor. */
  const Expr filling =
      expr_select(pool, expr_binary(pool, OP_LESS, EXPR_ZERO, w),
                  expr_divide(pool, pair->q, second), expr_divide(pool, pair->p, first));
  return expr_add(pool, expr_multiply(pool, diffusivity, expr_subtract(pool, pair->q, pair->p)),
                  expr_multiply(pool, expr_multiply(pool, mobility, filling), w));
}

/* Throttles the flow into a node that has less than half the mean room left. */
static Expr keep_below_bound(const Pair *pair, Expr flux) {
  Pool *const pool = pair->pool;
  const Expr receiving = expr_select(pool, expr_binary(pool, OP_LESS, EXPR_ZERO, flux),
                                     room_at(pair, 0), room_at(pair, 1));
  const Expr mean =
      at(pair, room_above(pair, vacuum_filling(pair->vacuum, pair->own)), &pair->mean);
  const Expr share = expr_divide(pool, expr_scale(pool, 2, receiving), mean);
  return expr_multiply(pool, flux, expr_binary(pool, OP_AT_MOST, share, EXPR_ONE));
}

Expr two_point_flux(const Vacuum *vacuum, int species) {
  const VacuumSpecies *const limits = &vacuum->species[species];
  const bool is_bounded = isfinite(vacuum->model->upper_bound);
  const bool is_fitted =
      !limits->beyond_logarithm && (!limits->is_degenerate || limits->singular_when_full);
  Pair pair = pair_create(vacuum, species);
  Pool *const pool = pair.pool;
  if (is_fitted && !is_bounded) return scharfetter_gummel(&pair);
  const Expr carried =
      fitted_flux(pool, EXPR_ZERO, expr_scale(pool, -1, pair.travel), pair.p, pair.q);
  pair.travel = EXPR_ZERO;
  const Expr flux = is_fitted ? scharfetter_gummel(&pair)
                              : expr_multiply(pool, pair.factor,
                                              limits->beyond_logarithm ? kirchhoff(&pair)
                                                                       : blended_upwind(&pair));
  const bool excludes = limits->singular_when_full && is_fitted;
  return expr_add(pool, is_bounded && !excludes ? keep_below_bound(&pair, flux) : flux, carried);
}

Expr two_point_dissipation(const Vacuum *vacuum, int species) {
  const Pair pair = pair_create(vacuum, species);
  const Expr rise = expr_add(pair.pool, expr_variable(pair.pool, VAR_RISE),
                             rise_of(&pair, vacuum->model->species[species].internal_potential));
  const Expr flux =
      expr_substitute(pair.pool, two_point_flux(vacuum, species), VAR_TRAVEL, EXPR_ZERO);
  return expr_multiply(pair.pool, flux, rise);
}
