#include "dg/extension.h"

#include "base/memory.h"
#include "dg/conductance.h"
#include "dg/extension_bounds.h"
#include "dg/integrals.h"
#include "dg/totals.h"

static void create_terms(Operator *op) {
  bool has_fickian = false;
  for (int a = 0; a < op->model->count; a++) has_fickian |= op->vacuum.species[a].is_fickian;
  const bool exists[] = {[TERM_FICKIAN] = has_fickian,
                         [TERM_ENTROPIC] = has_fickian && peclet_matters(&op->vacuum),
                         [TERM_TRANSPORT] = model_has_velocity(op->model)};
  for (TermKind kind = TERM_FICKIAN; kind <= TERM_TRANSPORT; kind++)
    if (exists[kind]) op->terms[kind] = flux_term_create(kind, &op->vacuum, &op->plan);
}

static PetscErrorCode create_fields(Extension *extension) {
  Operator *const op = extension->op;
  const Model *const model = op->model;
  Expr reactions[MAX_FIELDS];
  op->terms[TERM_FIELDS] = field_term_create(op->mesh, model, &op->plan);
  for (int n = 0; n < model->field_count; n++) reactions[n] = model->fields[n].reaction;
  extension->reaction = forcing_create(op->mesh, model->pool, model->field_count, reactions);
  if (!model_has_varying_diffusion(model)) return PETSC_SUCCESS;
  const int count = model->field_count * model->dimension;
  extension->diffusion = mesh_create_fields(op->mesh, count);
  for (int k = 0; k < count; k++)
    PetscCall(conductance_sample(
        op->mesh, model->pool, model->fields[k / model->dimension].diffusion, k % model->dimension,
        model_option(model, model->count + k / model->dimension, "diffusion").text,
        extension->diffusion + k * op->mesh->layout.size));
  return PETSC_SUCCESS;
}

PetscErrorCode extension_create(Operator *op) {
  const Model *const model = op->model;
  Extension *const extension = op->extension = allocate(1, sizeof *extension);
  extension->op = op;
  extension->order = totals_find_order(model);
  extension->rate = operator_create_state(op);
  extension->peclet = peclet_create(op);
  create_terms(op);
  PetscCall(coefficients_create(op, &extension->coefficients));
  if (model->field_count) PetscCall(create_fields(extension));
  for (int a = 0; a < model_components(model); a++)
    extension->walls[a] = walls_create(op->mesh, model, a, operator_plan(op, a)->open);
  for (int n = 0; n < model->total_count; n++)
    if (model->totals[n].integral != NO_INTEGRAL)
      extension->integrands[n] = integrand_create(op->mesh, model, model->totals[n].integral);
  return extension_prepare_bounds(extension);
}

PetscErrorCode extension_destroy(Extension *extension) {
  if (!extension) return PETSC_SUCCESS;
  for (int a = 0; a < MAX_SPECIES; a++) walls_destroy(&extension->walls[a]);
  for (int n = 0; n < MAX_STATE_VARIABLES; n++) forcing_destroy(&extension->integrands[n]);
  peclet_destroy(&extension->peclet);
  forcing_destroy(&extension->reaction);
  sampler_destroy(&extension->coupling_rates);
  free(extension->diffusion);
  free(extension->rate);
  PetscCall(coefficients_destroy(&extension->coefficients));
  free(extension);
  return PETSC_SUCCESS;
}

Stage extension_term_inputs(const Extension *extension, TermKind kind) {
  const Stage *const main = &extension->latest;
  if (kind == TERM_MAIN) return *main;
  Stage stage = {.in = main->in, .as_slope = true};
  if (kind == TERM_TRANSPORT) {
    stage.drift = main->velocity;
  } else if (kind == TERM_FIELDS) {
    stage.in =
        main->in ? main->in + extension->op->model->count * extension->op->mesh->layout.size : NULL;
    stage.mobility_factor = extension->diffusion;
  } else {
    stage.mobility_factor = main->mobility_factor;
    stage.share = extension->peclet.share[kind == TERM_ENTROPIC];
  }
  return stage;
}

static PetscErrorCode find_coefficients(Extension *extension, double time, const Stage *stage) {
  extension->latest = (Stage){.in = stage->in, .potential = stage->potential, .as_slope = true};
  PetscCall(halo_exchange(&extension->op->halo, stage->in));
  if (extension->potential)
    PetscCall(potential_of_held_nodes(extension->potential, stage->in,
                                      extension->coefficients.held_potential));
  return coefficients_evaluate(&extension->coefficients, time, &extension->latest);
}

/* Each sweep adds to the sum of the earlier ones, which begins with the two-point fluxes. */
static void find_species_rate(Extension *extension, double time, double *rate) {
  Operator *const op = extension->op;
  const double *sum = two_point_has_edges(&op->two_point)
                          ? two_point_rate(&op->two_point, &extension->latest)
                          : NULL;
  for (int kind = TERM_TRANSPORT; kind >= TERM_MAIN; kind--) {
    if (!op->terms[kind].plan) continue;
    Stage stage = extension_term_inputs(extension, kind);
    stage.two_point = sum;
    stage.out = rate;
    if (kind == TERM_MAIN) stage.source = forcing_at(&op->source, time, stage.in);
    flux_term_sweep(op->mesh, &op->terms[kind], &stage, &(StageReport){0});
    sum = rate;
  }
  for (int a = 0; a < op->model->count; a++)
    extension->outflux[a] =
        walls_add_outflux(&extension->walls[a], time, extension->latest.in, rate);
}

/* Nothing may depend on a density at the origin, which has no mass; see mesh/shells.h. */
static void blend_source_at_origin(const Mesh *mesh, const double *source, double *rate) {
  const Shells *const shells = mesh->metrics.shells;
  if (!shells || shells->origin_slot == NO_ORIGIN) return;
  rate[shells->origin_slot] -= source[shells->origin_slot];
  for (size_t s = 1; s <= (size_t)mesh->degree; s++)
    rate[shells->origin_slot] +=
        shells->blend[s] * source[shells->origin_slot + s * mesh->layout.lanes];
}

void extension_field_rate(Extension *extension, double time, double *state, double *rate) {
  const Operator *const op = extension->op;
  const size_t first = op->model->count * op->mesh->layout.size;
  const Stage stage = {.in = state + first,
                       .out = rate + first,
                       .mobility_factor = extension->diffusion,
                       .source = forcing_at(&extension->reaction, time, state),
                       .as_slope = true};
  flux_term_sweep(op->mesh, &op->terms[TERM_FIELDS], &stage, &(StageReport){0});
  for (int n = 0; n < op->model->field_count; n++)
    blend_source_at_origin(op->mesh, stage.source + n * op->mesh->layout.size,
                           stage.out + n * op->mesh->layout.size);
  for (int a = op->model->count; a < model_components(op->model); a++)
    extension->outflux[a] = walls_add_outflux(&extension->walls[a], time, state, rate);
}

PetscErrorCode extension_rate(Extension *extension, double time, const Stage *stage, double *rate) {
  const Operator *const op = extension->op;
  const Model *const model = op->model;
  const size_t size = op->mesh->layout.size;
  PetscCall(find_coefficients(extension, time, stage));
  find_species_rate(extension, time, rate);
  if (model->field_count) extension_field_rate(extension, time, stage->in, rate);
  for (int a = 0; a < model_components(model); a++)
    walls_take_rate(&extension->walls[a], rate, &extension->outflux[a]);
  for (int a = model->count; a < model_variables(model); a++) {
    const double tau = a < model_components(model) ? model_field(model, a)->time_scale : 0;
    if (tau == 0) memset(rate + a * size, 0, size * sizeof *rate);
    for (size_t n = a * size; tau != 0 && tau != 1 && n < (a + 1) * size; n++) rate[n] /= tau;
  }
  memcpy(state_tail(op, rate), extension->outflux, model->count * sizeof(Outflux));
  return PETSC_SUCCESS;
}

PetscErrorCode extension_prepare(Extension *extension, double time, const Stage *stage) {
  PetscCall(totals_settle(extension, time, stage));
  return find_coefficients(extension, time, stage);
}

PetscErrorCode extension_prepare_locally(Extension *extension, double time, const Stage *stage) {
  const Potential *const potential = extension->potential;
  extension->potential = NULL;
  const PetscErrorCode code = extension_prepare(extension, time, stage);
  extension->potential = potential;
  return code;
}

/* The combination that the kernel would have made; see Stage. */
static void advance(const Operator *op, const Stage *stage, const double *rate) {
  const double *const in = stage->in, *const base = stage->base;
  if (stage->older)
    for (size_t n = 0; n < op->size; n++)
      stage->out[n] = base[n] + (stage->dt * rate[n] + stage->in_weight * (in[n] - base[n]) +
                                 stage->older_weight * (stage->older[n] - base[n]) +
                                 stage->slope_weight * stage->slope[n]);
  else
    for (size_t n = 0; n < op->size; n++)
      stage->out[n] = base[n] + stage->in_weight * (in[n] - base[n] + stage->dt * rate[n]);
  op->kernels->reset_strays(&op->plan, base, stage->out);
}

/* The main sweep can measure the dissipation only if it holds the whole of an isotropic flux. */
static double find_dissipation(Extension *extension, double time) {
  const Operator *const op = extension->op;
  if (extension->coefficients.force)
    return coefficients_dissipation(&extension->coefficients, time, &extension->latest);
  Stage stage = extension->latest;
  StageReport report = {0};
  stage.out = extension->rate;
  stage.measure = true;
  flux_term_sweep(op->mesh, &op->terms[TERM_MAIN], &stage, &report);
  return report.dissipation + two_point_dissipated(&op->two_point, &stage);
}

PetscErrorCode extension_stage(Extension *extension, double time, const Stage *stage,
                               StageReport *report) {
  PetscCall(totals_settle(extension, time, stage));
  PetscCall(extension_rate(extension, time, stage, stage->as_slope ? stage->out : extension->rate));
  if (!stage->as_slope) advance(extension->op, stage, extension->rate);
  if (stage->measure) report->dissipation += find_dissipation(extension, time);
  return PETSC_SUCCESS;
}

/* What a held node stores as its value changes does not pass the wall. */
PetscErrorCode extension_outflux(Extension *extension, double time, double outflux[][MAX_SIDES]) {
  const Model *const model = extension->op->model;
  for (int a = 0; a < model_components(model); a++) {
    const double capacity = model_field(model, a) ? model_field(model, a)->time_scale : 1;
    double storing[MAX_SIDES] = {0};
    walls_add_storing_rate(&extension->walls[a], time, extension->latest.in, storing);
    for (int side = 0; side < MAX_SIDES; side++)
      outflux[a][side] = extension->outflux[a].through[side] -
                         (isfinite(storing[side]) ? capacity * storing[side] : 0);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, outflux, model_components(model) * MAX_SIDES, MPI_DOUBLE,
                             MPI_SUM, extension->op->mesh->comm));
  return PETSC_SUCCESS;
}
