#include "implicit/slopes.h"

#include "base/memory.h"
#include "formula/transform.h"

bool flux_depends_on(const Model *model, int component, int variable) {
  if (component == variable || component >= model->count) return component == variable;
  const Species *const species = &model->species[component];
  const Term *const terms = model->pool->terms;
  unsigned uses = terms[species->internal_potential].uses | terms[species->mobility].uses |
                  terms[species->flux_g].uses | terms[species->varying_confinement].uses;
  for (int axis = 0; axis < model->dimension; axis++)
    uses |= terms[species->drift[axis]].uses | terms[species->velocity[axis]].uses |
            terms[species->mobility_factor[axis][axis]].uses;
  return (uses & uses_variables(1U << variable)) || (model->bounds_sum && variable < model->count);
}

static Sampler differentiate(const Operator *op, int count, const Expr formulas[], int variable) {
  Expr slopes[MAX_SAMPLED];
  bool depends = false;
  for (int k = 0; k < count; k++) {
    slopes[k] = expr_derivative(op->model->pool, formulas[k], VAR_DENSITY + variable);
    depends |= slopes[k] != EXPR_ZERO;
  }
  return depends ? sampler_with_limits(op->mesh, op->model->pool, count, slopes) : (Sampler){0};
}

static Forcing differentiate_forcing(const Forcing *forcing, int variable) {
  if (!(forcing->sampler.uses & uses_variables(1U << variable))) return (Forcing){0};
  return forcing_create_derivative(forcing, VAR_DENSITY + variable);
}

static void differentiate_coefficients(const Operator *op, int variable, Slopes *slopes) {
  const Model *const model = op->model;
  Expr potentials[MAX_SPECIES], factors[MAX_SAMPLED] = {0};
  bool moves_potential = false;
  for (int a = 0; a < model->count; a++) {
    potentials[a] =
        expr_derivative(model->pool, model->species[a].varying_confinement, VAR_DENSITY + variable);
    moves_potential |= potentials[a] != EXPR_ZERO;
    for (int axis = 0; axis < model->dimension; axis++)
      factors[a * model->dimension + axis] = split_factor(model, a, axis).varying;
  }
  slopes->factor = differentiate(op, model->count * model->dimension, factors, variable);
  if (moves_potential) {
    slopes->potential = varying_potential_create(op->mesh, model->pool, model->count, potentials);
    slopes->potential_values = mesh_create_fields(op->mesh, model->count);
  }
  if (slopes->factor.program)
    slopes->factor_values = mesh_create_fields(op->mesh, slopes->factor.count);
  slopes->drift = differentiate_forcing(&op->drift, variable);
  slopes->velocity = differentiate_forcing(&op->extension->coefficients.velocity, variable);
  for (int n = 0; n < model->total_count; n++)
    slopes->integrands[n] = differentiate_forcing(&op->extension->integrands[n], variable);
}

static void differentiate_extension(const Operator *op, unsigned components, int variable,
                                    Slopes *slopes) {
  const Extension *const extension = op->extension;
  slopes->walls = allocate((size_t)model_components(op->model) * MAX_SIDES, sizeof(Forcing));
  slopes->integrands = allocate(op->model->total_count, sizeof(Forcing));
  slopes->reaction = differentiate_forcing(&extension->reaction, variable);
  for (int a = 0; a < model_components(op->model); a++)
    for (int side = 0; side < MAX_SIDES && (components >> a & 1); side++)
      slopes->walls[a * MAX_SIDES + side] =
          differentiate_forcing(&extension->walls[a].sides[side].formula, variable);
  if (components & model_species(op->model)) differentiate_coefficients(op, variable, slopes);
}

Slopes slopes_create(const Operator *op, unsigned components, int variable) {
  Slopes slopes = {0};
  for (int a = 0; a < model_components(op->model); a++)
    if ((components >> a & 1) && flux_depends_on(op->model, a, variable)) slopes.fluxes |= 1U << a;
  for (int kind = 0; kind < TERM_KINDS; kind++) {
    const FluxTerm *const term = &op->terms[kind];
    for (int n = 0; term->plan && n < term->plan->species; n++)
      if (slopes.fluxes >> (term->first + n) & 1)
        slopes.terms[kind][n] = differentiate(op, TERM_FORMULAS, term->formulas[n], variable);
  }
  if (components & model_species(op->model))
    slopes.source = differentiate_forcing(&op->source, variable);
  if (op->extension) differentiate_extension(op, components, variable, &slopes);
  return slopes;
}

void slopes_destroy(const Operator *op, Slopes *slopes) {
  for (int kind = 0; kind < TERM_KINDS; kind++)
    for (int n = 0; n < MAX_SPECIES; n++) sampler_destroy(&slopes->terms[kind][n]);
  varying_potential_destroy(&slopes->potential);
  sampler_destroy(&slopes->factor);
  Forcing *const forcings[] = {&slopes->source, &slopes->reaction, &slopes->drift,
                               &slopes->velocity};
  for (int n = 0; n < LENGTH(forcings); n++) forcing_destroy(forcings[n]);
  for (int n = 0; slopes->walls && n < model_components(op->model) * MAX_SIDES; n++)
    forcing_destroy(&slopes->walls[n]);
  for (int n = 0; slopes->integrands && n < op->model->total_count; n++)
    forcing_destroy(&slopes->integrands[n]);
  free(slopes->walls);
  free(slopes->integrands);
  free(slopes->potential_values);
  free(slopes->factor_values);
}

void clear_undefined(size_t count, double *values) {
  for (size_t n = 0; values && n < count; n++)
    if (!isfinite(values[n])) values[n] = 0;
}

static void evaluate_forcing(Forcing *forcing, double time, const double *state) {
  if (forcing_at(forcing, time, state))
    clear_undefined(forcing->sampler.count * forcing->sampler.mesh->layout.size, forcing->fields);
}

void slopes_evaluate(const Operator *op, Slopes *slopes, double time, const double *state) {
  const size_t size = op->mesh->layout.size;
  Forcing *const forcings[] = {&slopes->source, &slopes->reaction, &slopes->drift,
                               &slopes->velocity};
  for (int n = 0; n < LENGTH(forcings); n++) evaluate_forcing(forcings[n], time, state);
  for (int n = 0; slopes->walls && n < model_components(op->model) * MAX_SIDES; n++)
    evaluate_forcing(&slopes->walls[n], time, state);
  for (int n = 0; slopes->integrands && n < op->model->total_count; n++)
    evaluate_forcing(&slopes->integrands[n], time, state);
  if (slopes->potential_values)
    varying_potential_sample(&slopes->potential, time, state, slopes->potential_values);
  if (slopes->factor_values) sampler_fields(&slopes->factor, time, state, slopes->factor_values);
  for (size_t n = 0; n < slopes->factor.count * size && slopes->factor_values; n++)
    slopes->factor_values[n] *= op->extension->coefficients.fixed_factor[n];
  clear_undefined(slopes->potential.values.count * size, slopes->potential_values);
  clear_undefined(slopes->factor.count * size, slopes->factor_values);
}
