#include "dg/coefficients.h"

#include "base/memory.h"
#include "dg/conductance.h"
#include "formula/separate.h"
#include "formula/transform.h"

Sampler sampler_with_limits(const Mesh *mesh, Pool *pool, int count, const Expr formulas[]) {
  Sampler sampler = sampler_create(mesh, pool, count, formulas);
  for (int k = 0; k < count; k++)
    if (expr_switches_in_space(pool, formulas[k])) sampler_take_limits(&sampler);
  return sampler;
}

void ratio_formulas(const Model *model, int species, Expr formulas[RATIOS]) {
  Pool *const pool = model->pool;
  memset(formulas, 0, RATIOS * sizeof *formulas);
  for (int i = 0; i < model->dimension; i++)
    for (int j = 0; j < model->dimension; j++) {
      const Expr *const row = model->species[species].mobility_factor[i];
      if (j == i || row[j] == EXPR_ZERO) continue;
      formulas[ratio_index(i, j)] = expr_select(pool, expr_binary(pool, OP_LESS, EXPR_ZERO, row[i]),
                                                expr_divide(pool, row[j], row[i]), EXPR_ZERO);
    }
}

SplitFactor split_factor(const Model *model, int species, int axis) {
  const Expr factor = model->species[species].mobility_factor[axis][axis];
  if (!expr_uses(model->pool, factor, ~(unsigned)USES_SPACE))
    return (SplitFactor){factor, EXPR_ONE};
  const Separated sum = expr_separate(model->pool, factor);
  const bool separates = sum.count == 1 && expr_uses(model->pool, sum.shape[0], USES_SPACE) &&
                         !expr_uses(model->pool, sum.shape[0], ~(unsigned)USES_SPACE);
  if (!separates) return (SplitFactor){EXPR_ONE, factor};
  return (SplitFactor){expr_unary(model->pool, OP_ABS, sum.shape[0]),
                       expr_unary(model->pool, OP_ABS, sum.amplitude[0])};
}

/* A face reads the factor on both its sides, so none may be undefined, not even beyond a wall. */
static void hold_factor(size_t count, double *factor) {
  for (size_t n = 0; n < count; n++)
    if (!(factor[n] > 0 && factor[n] < INFINITY)) factor[n] = 0;
}

static PetscErrorCode create_factor(Coefficients *coefficients) {
  const Mesh *const mesh = coefficients->op->mesh;
  const Model *const model = coefficients->op->model;
  const int count = model->count * model->dimension;
  Expr varying[MAX_SAMPLED];
  bool varies = false;
  coefficients->fixed_factor = mesh_create_fields(mesh, count);
  for (int k = 0; k < count; k++) {
    const SplitFactor split = split_factor(model, k / model->dimension, k % model->dimension);
    PetscCall(conductance_sample(mesh, model->pool, split.fixed, k % model->dimension,
                                 model_option(model, k / model->dimension, "mobility").text,
                                 coefficients->fixed_factor + k * mesh->layout.size));
    varying[k] = split.varying;
    varies |= split.varying != EXPR_ONE;
  }
  hold_factor(count * mesh->layout.size, coefficients->fixed_factor);
  if (!varies) return PETSC_SUCCESS;
  coefficients->varying_factor = sampler_with_limits(mesh, model->pool, count, varying);
  coefficients->factor = mesh_create_fields(mesh, count);
  return PETSC_SUCCESS;
}

static void create_force(Coefficients *coefficients) {
  const Operator *const op = coefficients->op;
  const Model *const model = op->model;
  for (int a = 0; a < model->count; a++) {
    Expr parts[GRADIENT_FORMULAS], ratios[RATIOS];
    gradient_formulas(&op->vacuum, a, parts);
    ratio_formulas(model, a, ratios);
    coefficients->parts[a] = sampler_create(op->mesh, model->pool, GRADIENT_FORMULAS, parts);
    if (model_has_cross_mobility(model))
      coefficients->ratios[a] = sampler_with_limits(op->mesh, model->pool, RATIOS, ratios);
  }
  coefficients->part_values = mesh_create_fields(op->mesh, model->count * GRADIENT_FORMULAS);
  coefficients->force = mesh_create_fields(op->mesh, model->count * model->dimension);
}

static PetscErrorCode create_cross_terms(Coefficients *coefficients) {
  const Mesh *const mesh = coefficients->op->mesh;
  const Model *const model = coefficients->op->model;
  coefficients->ratio_values = mesh_create_fields(mesh, model->count * RATIOS);
  coefficients->drift = mesh_create_fields(mesh, model->count * model->dimension);
  for (int a = 0; a < model->count; a++)
    if (!(coefficients->ratios[a].uses & ~USES_SPACE))
      sampler_fields(&coefficients->ratios[a], 0, NULL,
                     coefficients->ratio_values + (size_t)a * RATIOS * mesh->layout.size);
  return halo_create(mesh, model->count * model->dimension, &coefficients->drift_halo);
}

PetscErrorCode coefficients_create(Operator *op, Coefficients *coefficients) {
  const Model *const model = op->model;
  Expr confinements[MAX_SPECIES], velocities[MAX_SAMPLED];
  *coefficients = (Coefficients){.op = op, .potential = mesh_create_fields(op->mesh, model->count)};
  for (int a = 0; a < model->count; a++) {
    confinements[a] = model->species[a].varying_confinement;
    for (int axis = 0; axis < model->dimension; axis++)
      velocities[a * model->dimension + axis] = model->species[a].velocity[axis];
  }
  if (model_has_varying_confinement(model))
    coefficients->confinement =
        varying_potential_create(op->mesh, model->pool, model->count, confinements);
  if (model_has_velocity(model))
    coefficients->velocity =
        forcing_create(op->mesh, model->pool, model->count * model->dimension, velocities);
  if (model_has_mobility_factor(model)) PetscCall(create_factor(coefficients));
  if (model_has_mobility_factor(model) || model_has_open_species(model)) create_force(coefficients);
  return model_has_cross_mobility(model) ? create_cross_terms(coefficients) : PETSC_SUCCESS;
}

PetscErrorCode coefficients_destroy(Coefficients *coefficients) {
  double *const arrays[] = {coefficients->potential,    coefficients->held_potential,
                            coefficients->fixed_factor, coefficients->factor,
                            coefficients->part_values,  coefficients->ratio_values,
                            coefficients->force,        coefficients->drift};
  for (int n = 0; n < LENGTH(arrays); n++) free(arrays[n]);
  varying_potential_destroy(&coefficients->confinement);
  sampler_destroy(&coefficients->varying_factor);
  forcing_destroy(&coefficients->velocity);
  for (int a = 0; a < MAX_SPECIES; a++) {
    sampler_destroy(&coefficients->parts[a]);
    sampler_destroy(&coefficients->ratios[a]);
  }
  return halo_destroy(&coefficients->drift_halo);
}

/* Leaves the stage with one array, and nothing to extrapolate. */
static void complete_potential(const Coefficients *coefficients, double time, Stage *stage) {
  const Mesh *const mesh = coefficients->op->mesh;
  const int species = coefficients->op->model->count;
  const size_t count = species * mesh->layout.size;
  const PotentialView view = stage->potential;
  double *const whole = coefficients->potential;
  const bool varies = coefficients->confinement.values.program;
  if (!varies && !coefficients->held_potential && !view.past[0]) return;
  if (varies)
    varying_potential_sample(&coefficients->confinement, time, stage->in, whole);
  else
    memset(whole, 0, count * sizeof *whole);
  for (size_t n = 0; view.now && n < count; n++) whole[n] += view.now[n];
  for (size_t n = 0; coefficients->held_potential && n < count; n++)
    whole[n] += coefficients->held_potential[n];
  for (int m = 0; view.now && m < POTENTIAL_MEMORY && view.past[m]; m++)
    for (size_t n = 0; n < count; n++) whole[n] += view.weight[m] * (view.past[m][n] - view.now[n]);
  stage->potential = (PotentialView){.now = whole};
}

static const double *find_factor(const Coefficients *coefficients, double time,
                                 const double *state) {
  if (!coefficients->factor) return coefficients->fixed_factor;
  const size_t count = coefficients->varying_factor.count * coefficients->op->mesh->layout.size;
  sampler_fields(&coefficients->varying_factor, time, state, coefficients->factor);
  for (size_t n = 0; n < count; n++) coefficients->factor[n] *= coefficients->fixed_factor[n];
  hold_factor(count, coefficients->factor);
  return coefficients->factor;
}

GradientInput coefficients_gradient_input(const Coefficients *coefficients, const Stage *stage,
                                          int species) {
  const Operator *const op = coefficients->op;
  const size_t at = species * op->mesh->layout.size;
  return (GradientInput){stage->in + at, coefficients->part_values + GRADIENT_FORMULAS * at,
                         stage->potential.now ? stage->potential.now + at : NULL,
                         op->drift.fields ? op->drift.fields + op->mesh->dimension * at : NULL};
}

static void find_force(const Coefficients *coefficients, const Stage *stage, int a) {
  const Operator *const op = coefficients->op;
  const size_t at = a * op->mesh->layout.size;
  const GradientInput input = coefficients_gradient_input(coefficients, stage, a);
  sampler_fields(&coefficients->parts[a], 0, stage->in,
                 coefficients->part_values + GRADIENT_FORMULAS * at);
  gradient_find(op, a, &input, NULL, coefficients->force + op->mesh->dimension * at);
}

static PetscErrorCode add_cross_terms(const Coefficients *coefficients, double time, Stage *stage) {
  const Model *const model = coefficients->op->model;
  const size_t size = coefficients->op->mesh->layout.size, each = model->dimension * size;
  if (stage->drift)
    memcpy(coefficients->drift, stage->drift, model->count * each * sizeof(double));
  else
    memset(coefficients->drift, 0, model->count * each * sizeof(double));
  for (int a = 0; a < model->count; a++) {
    double *const ratios = coefficients->ratio_values + (size_t)a * RATIOS * size;
    if (coefficients->ratios[a].uses & ~USES_SPACE)
      sampler_fields(&coefficients->ratios[a], time, stage->in, ratios);
    find_force(coefficients, stage, a);
    subtract_cross_terms(coefficients->op->mesh, ratios, coefficients->force + a * each,
                         coefficients->drift + a * each);
  }
  stage->drift = coefficients->drift;
  return halo_exchange(&coefficients->drift_halo, coefficients->drift);
}

void subtract_cross_terms(const Mesh *mesh, const double *ratios, const double *force,
                          double *drift) {
  const size_t size = mesh->layout.size;
  for (int i = 0; i < mesh->dimension; i++)
    for (int j = 0; j < mesh->dimension; j++)
      for (size_t n = 0; j != i && n < size; n++)
        drift[i * size + n] -= ratios[ratio_index(i, j) * size + n] * force[j * size + n];
}

PetscErrorCode coefficients_evaluate(Coefficients *coefficients, double time, Stage *stage) {
  complete_potential(coefficients, time, stage);
  stage->drift = forcing_at(&coefficients->op->drift, time, stage->in);
  stage->velocity = forcing_at(&coefficients->velocity, time, stage->in);
  stage->mobility_factor = find_factor(coefficients, time, stage->in);
  return coefficients->drift ? add_cross_terms(coefficients, time, stage) : PETSC_SUCCESS;
}

double coefficients_dissipation(Coefficients *coefficients, double time, const Stage *stage) {
  const Operator *const op = coefficients->op;
  const Layout *const layout = &op->mesh->layout;
  double *const mobility = mesh_create_fields(op->mesh, 2), *const power = mobility + layout->size,
                sum = 0;
  for (int a = 0; a < op->model->count; a++) {
    if (!coefficients->drift) find_force(coefficients, stage, a);
    sample_once(op->mesh, op->model->pool, 1, &op->formulas[a].mobility, time, stage->in, mobility);
    for (int axis = 0; axis < layout->dimension; axis++) {
      const size_t at = (size_t)(a * layout->dimension + axis) * layout->size;
      for (size_t n = 0; n < layout->size; n++) {
        const double u = coefficients->force[at + n],
                     own_drift = op->drift.fields ? op->drift.fields[at + n] : 0;
        const double crossing = coefficients->drift ? own_drift - coefficients->drift[at + n] : 0;
        power[n] =
            (stage->mobility_factor ? stage->mobility_factor[at + n] : 1) * u * (u + crossing);
      }
      sum += operator_integrate(op, mobility, power);
    }
  }
  free(mobility);
  return sum;
}
