#include "dg/operator.h"

#include "base/memory.h"
#include "dg/extension_bounds.h"
#include "formula/transform.h"

/* A face flux that is proportional to the jump of xi damps the modes which the central flux leaves
 * alone for ever. At this strength they decay about as fast as the shortest resolved waves, and
 * the stiffness grows by only a tenth. */
static const double PENALTY = 1.0 / 16;

/* The spectral radius of the paper's second derivative on cells of width 1, by degree. */
static const double SECOND_DERIVATIVE_RADIUS[MAX_DEGREE] = {4,     25.6,  82.8, 203.4,
                                                            425.6, 799.5, 1383, 2244};

/* The result of the pointwise program that holds `formula`, which is added if it is new. */
static int role_of(const Model *model, int species, Expr formula, Expr results[], int *count) {
  if (formula == expr_variable(model->pool, VAR_DENSITY + species)) return IS_DENSITY;
  for (int k = model->count; k < *count; k++)
    if (results[k] == formula) return k;
  results[*count] = formula;
  return (*count)++;
}

/* Within a step, a species may be slightly negative in a cell that is smooth for another. */
static Expr without_negative_densities(const Model *model, int species, Expr formula) {
  const Expr rho = expr_variable(model->pool, VAR_DENSITY + species);
  for (int b = 0; formula != rho && model->count > 1 && b < model->count; b++)
    formula = expr_substitute(model->pool, formula, VAR_DENSITY + b,
                              expr_binary(model->pool, OP_AT_LEAST,
                                          expr_variable(model->pool, VAR_DENSITY + b), EXPR_ZERO));
  return formula;
}

static SchemeFormulas choose_formulas(const Operator *op, int a) {
  const Model *const model = op->model;
  const Species *const species = &model->species[a];
  if (!op->is_hybrid)
    return (SchemeFormulas){model_guarded_potential(model, a), species->mobility, species->flux_g,
                            species->source};
  const bool is_guarded = species->needs_floor || isfinite(model->upper_bound);
  return (SchemeFormulas){is_guarded ? vacuum_guard(&op->vacuum, species->internal_potential)
                                     : species->internal_potential,
                          without_negative_densities(model, a, species->mobility),
                          without_negative_densities(model, a, species->flux_g),
                          op->vacuum.species[a].source};
}

static void open_cells(Operator *op, const Confinement *confinement) {
  const Layout *const layout = &op->mesh->layout;
  StagePlan *const plan = &op->plan;
  for (int j = -layout->ghost_rows; j < layout->rows - layout->ghost_rows; j++)
    for (int i = -1; i <= layout->cells[0]; i++) {
      const Cell cell = mesh_cell_at(op->mesh, i, j);
      plan->open[layout_cell(layout, i, j)] = !confinement_is_closed(confinement, op->mesh, &cell);
    }
  for (int a = 0; a < plan->species; a++) {
    memcpy(plan->smooth[a], plan->open, op->graph.count * sizeof(double));
    for (int axis = 0; axis < layout->dimension; axis++)
      for (int n = 0; n < op->graph.face_count[axis]; n++) {
        const size_t cell = op->graph.faces[axis][n];
        plan->joined[a][axis][cell] =
            plan->open[cell] * plan->open[cell + layout_cell_stride(layout, axis)];
      }
  }
}

static void plan_stage(Operator *op) {
  const Model *const model = op->model;
  const Mesh *const mesh = op->mesh;
  StagePlan *const plan = &op->plan;
  Expr results[3 * MAX_SPECIES];
  plan->species = plan->result_count = model->count;
  for (int a = 0; a < model->count; a++) {
    const SchemeFormulas *const formulas = &op->formulas[a];
    results[a] = op->vacuum.species[a].is_fickian ? split_potential(&op->vacuum, a).rest
                                                  : formulas->potential;
    memcpy(op->terms[TERM_MAIN].formulas[a],
           (Expr[]){results[a], formulas->mobility, formulas->flux_g},
           TERM_FORMULAS * sizeof(Expr));
    plan->roles[a].f = role_of(model, a, formulas->mobility, results, &plan->result_count);
    plan->roles[a].g = role_of(model, a, formulas->flux_g, results, &plan->result_count);
    plan->roles[a].local_flux = model->species[a].flux == FLUX_LOCAL;
  }
  plan->pointwise = program_create(model->pool, plan->result_count, results);
  plan->penalty = op->is_hybrid ? PENALTY : 0;
  plan->lower = op->limiter.kind == LIMITER_NONE ? -INFINITY : 0;
  plan->is_uniform = mesh_is_uniform(mesh) && !mesh->radial;
  plan->upper = model->upper_bound;
  stage_plan_complete(plan, &mesh->layout, &mesh->metrics, &mesh->axis[0].basis);
  plan->state_size = op->size;
  op->terms[TERM_MAIN].plan = plan;
}

static void plan_forcing(Operator *op) {
  const Model *const model = op->model;
  Expr sources[MAX_SPECIES], drifts[MAX_SAMPLED];
  for (int a = 0; a < model->count; a++) {
    sources[a] = op->formulas[a].source;
    for (int axis = 0; axis < model->dimension; axis++)
      drifts[a * model->dimension + axis] = model->species[a].drift[axis];
  }
  if (model_has_source(model))
    op->source = forcing_create(op->mesh, model->pool, model->count, sources);
  if (model_has_drift(model))
    op->drift = forcing_create(op->mesh, model->pool, model->count * model->dimension, drifts);
}

static void plan_stiffness(Operator *op) {
  Pool *const pool = op->model->pool;
  Expr largest = model_diffusivity(op->model, 0);
  for (int a = 1; a < op->model->count; a++)
    largest = expr_binary(pool, OP_MAX, largest, model_diffusivity(op->model, a));
  op->diffusivity = sampler_create(op->mesh, pool, 1, &largest);
  op->row = allocate(op->mesh->layout.row_size, sizeof(double));
  op->constant_stiffness = NAN;
  if (expr_is_constant(pool, largest)) op->constant_stiffness = operator_stiffness(op, NULL);
}

PetscErrorCode operator_create(const Mesh *mesh, const Model *model, const Confinement *confinement,
                               const SchemeSettings *scheme, Operator *op) {
  *op = (Operator){.mesh = mesh,
                   .model = model,
                   .kernels = ISA_SELECT(field_kernels, mesh->isa),
                   .is_hybrid = scheme->is_hybrid,
                   .times = {scheme->times[0], scheme->times[1]},
                   .graph = cell_graph_create(mesh),
                   .limiter = limiter_create(mesh, scheme->limiter, model->upper_bound),
                   .size = operator_state_size(mesh, model)};
  if (model_extension(model) || model->integral_count) op->zeros = mesh_create_fields(mesh, 1);
  const Box domain = operator_domain(op);
  if (op->is_hybrid) op->vacuum = vacuum_analyse(model, &domain, scheme->times);
  if (op->is_hybrid) choose_fickian_species(&op->vacuum);
  for (int a = 0; a < model->count; a++) op->formulas[a] = choose_formulas(op, a);
  plan_stage(op);
  open_cells(op, confinement);
  plan_forcing(op);
  if (op->is_hybrid) {
    op->roughness = roughness_create(mesh, &op->graph, &op->plan, &op->vacuum, confinement->values);
    op->two_point = two_point_create(mesh, &op->graph, &op->vacuum);
  } else {
    plan_stiffness(op);
  }
  PetscCall(PetscLogEventRegister("DGStage", DM_CLASSID, &op->stage_event));
  PetscCall(PetscLogEventRegister("DGHalo", DM_CLASSID, &op->halo_event));
  PetscCall(PetscLogEventRegister("TwoPointFluxes", DM_CLASSID, &op->two_point_event));
  PetscCall(PetscLogEventRegister("RoughCells", DM_CLASSID, &op->inspect_event));
  PetscCall(halo_create(mesh, model_variables(model), &op->halo));
  return model_extension(model) ? extension_create(op) : PETSC_SUCCESS;
}

PetscErrorCode operator_destroy(Operator *op) {
  PetscCall(extension_destroy(op->extension));
  for (TermKind kind = 0; kind < TERM_KINDS; kind++) flux_term_destroy(kind, &op->terms[kind]);
  two_point_destroy(&op->two_point);
  roughness_destroy(&op->roughness);
  stage_plan_destroy(&op->plan);
  cell_graph_destroy(&op->graph);
  forcing_destroy(&op->source);
  forcing_destroy(&op->drift);
  sampler_destroy(&op->diffusivity);
  free(op->row);
  free(op->zeros);
  return halo_destroy(&op->halo);
}

Box operator_domain(const Operator *op) {
  Box domain = {0};
  for (int a = 0; a < MAX_AXES; a++) {
    domain.lower[a] = op->mesh->axis[a].faces[0];
    domain.upper[a] = op->mesh->axis[a].faces[op->mesh->axis[a].cells];
  }
  return domain;
}

size_t operator_state_size(const Mesh *mesh, const Model *model) {
  const size_t tail = model_extension(model) ? model->count * sizeof(Outflux) / sizeof(double) : 0;
  return model_variables(model) * mesh->layout.size + tail;
}

double *operator_create_state(const Operator *op) {
  return allocate(op->size, sizeof(double));
}

const StagePlan *operator_plan(const Operator *op, int component) {
  return op->terms[component < op->model->count ? TERM_MAIN : TERM_FIELDS].plan;
}

double operator_integrate(const Operator *op, const double *a, const double *b) {
  const Layout *const layout = &op->mesh->layout;
  double sum = 0;
  for (int n = 0; n < layout->owned_rows; n++) {
    const int j = layout_owned_row(layout, n);
    const size_t row = layout_row(layout, j);
    sum += op->kernels->integrate_row(&op->plan, j, a + row, b ? b + row : NULL);
  }
  return sum;
}

/* The change from nothing is the L1 norm, and no error weight applies to it. */
void operator_sum(const Operator *op, const double *field, double sums[2]) {
  const FieldNorms found = op->kernels->norms(&op->plan, 0, field, op->zeros, NULL);
  sums[0] = found.mass;
  sums[1] = found.change;
}

static void sweep_layers(const Operator *op, const Stage *stage, int first, int end,
                         StageReport *report) {
  const Mesh *const mesh = op->mesh;
  if (first < end)
    ISA_SELECT(stage_kernels, mesh->isa)
        ->stage[mesh->dimension - 1][mesh->degree - 1](&op->plan, stage, first, end, report);
}

static PetscErrorCode await_halo(const Operator *op, int axis, double *state) {
  if (!op->halo.exchange[axis]) return PETSC_SUCCESS;
  PetscCall(PetscLogEventBegin(op->halo_event, 0, 0, 0, 0));
  PetscCall(halo_end(&op->halo, axis, state));
  return PetscLogEventEnd(op->halo_event, 0, 0, 0, 0);
}

/* A long message moves only while its receiver is inside MPI, hence the probe on the way. */
static PetscErrorCode sweep_inner_layers(const Operator *op, const Stage *stage,
                                         StageReport *report) {
  const int end = op->mesh->layout.cells[op->mesh->dimension - 1] - 1,
            pause = end >= 48 ? end / 4 : 1;
  int unused;
  sweep_layers(op, stage, 1, pause, report);
  PetscCallMPI(MPI_Iprobe(MPI_ANY_SOURCE, MPI_ANY_TAG, op->mesh->comm, &unused, MPI_STATUS_IGNORE));
  sweep_layers(op, stage, pause, end, report);
  return PETSC_SUCCESS;
}

static PetscErrorCode add_two_point_fluxes(const Operator *op, Stage *stage, StageReport *report) {
  if (!two_point_has_edges(&op->two_point)) return PETSC_SUCCESS;
  PetscCall(PetscLogEventBegin(op->two_point_event, 0, 0, 0, 0));
  stage->two_point = two_point_rate(&op->two_point, stage);
  if (stage->measure) report->dissipation += two_point_dissipated(&op->two_point, stage);
  return PetscLogEventEnd(op->two_point_event, 0, 0, 0, 0);
}

static PetscErrorCode fused_stage(Operator *op, double time, Stage stage, StageReport *report) {
  const Mesh *const mesh = op->mesh;
  stage.source = forcing_at(&op->source, time, stage.in);
  stage.drift = forcing_at(&op->drift, time, stage.in);
  for (int axis = 0; axis < mesh->dimension; axis++)
    PetscCall(halo_begin(&op->halo, axis, stage.in));
  const int last = max_int(1, mesh->dimension - 1), layers = mesh->layout.cells[last];
  for (int axis = 0; axis < last; axis++) PetscCall(await_halo(op, axis, stage.in));

  /* The inner layers across the last axis run while its ghosts travel. Each extra sweep evaluates
   * two layers again, which a thin strip cannot repay, and two-point fluxes need all ghosts first.
   */
  const bool overlaps =
      mesh->axis[last].ranks > 1 && layers >= 16 && !two_point_has_edges(&op->two_point);
  if (overlaps) PetscCall(sweep_inner_layers(op, &stage, report));
  PetscCall(await_halo(op, last, stage.in));
  PetscCall(add_two_point_fluxes(op, &stage, report));
  sweep_layers(op, &stage, 0, overlaps ? 1 : layers, report);
  if (overlaps) sweep_layers(op, &stage, layers - 1, layers, report);

  if (op->limiter.kind == LIMITER_EVERYWHERE && !stage.as_slope && !op->is_hybrid)
    for (int a = 0; a < op->model->count; a++)
      limiter_apply(&op->limiter, stage.out + a * mesh->layout.size);
  return PETSC_SUCCESS;
}

PetscErrorCode operator_stage(Operator *op, double time, Stage stage, StageReport *report) {
  PetscCall(PetscLogEventBegin(op->stage_event, 0, 0, 0, 0));
  PetscCall(op->extension ? extension_stage(op->extension, time, &stage, report)
                          : fused_stage(op, time, stage, report));
  op->evaluations++;
  return PetscLogEventEnd(op->stage_event, 0, 0, 0, 0);
}

PetscErrorCode operator_rate(Operator *op, double time, double *state, const double *potential,
                             double *rate) {
  const Stage stage = {.in = state, .out = rate, .potential = {.now = potential}, .as_slope = true};
  return operator_stage(op, time, stage, &(StageReport){0});
}

const double *operator_whole_potential(const Operator *op, const double *potential) {
  return op->extension ? op->extension->latest.potential.now : potential;
}

double operator_stiffness(const Operator *op, const double *state) {
  if (!isnan(op->constant_stiffness)) return op->constant_stiffness;
  double stiffest = 0;
  for (int n = 0; n < op->mesh->layout.owned_rows; n++) {
    const int j = layout_owned_row(&op->mesh->layout, n);
    sampler_row(&op->diffusivity, j, 0, state, op->row, 0);
    stiffest = fmax(stiffest, op->kernels->stiffest_in_row(&op->plan, j, op->row));
  }
  return SECOND_DERIVATIVE_RADIUS[op->mesh->degree - 1] * stiffest;
}

PetscErrorCode operator_inspect(Operator *op, double time, double dt, double *state,
                                const double *potential, Inspection *found) {
  PetscCall(PetscLogEventBegin(op->inspect_event, 0, 0, 0, 0));
  const Stage stage = {
      .in = state, .potential = {.now = potential}, .drift = forcing_at(&op->drift, time, state)};
  if (op->extension)
    PetscCall(extension_inspect(op->extension, time, dt, found));
  else
    *found = roughness_inspect(&op->roughness, &stage, time, dt);
  return PetscLogEventEnd(op->inspect_event, 0, 0, 0, 0);
}

PetscErrorCode operator_set_rough_cells(Operator *op, double *exported) {
  PetscCall(PetscLogEventBegin(op->inspect_event, 0, 0, 0, 0));
  PetscCall(halo_exchange(&op->halo, exported));
  roughness_import(&op->roughness, exported);
  if (op->extension) peclet_adopt(&op->extension->peclet);
  for (int a = 0; a < op->model->count; a++)
    edges_connect(&op->two_point.lists[a].edges, &op->graph, &op->mesh->axis[0].basis, &op->plan, a,
                  op->roughness.interface[a]);
  return PetscLogEventEnd(op->inspect_event, 0, 0, 0, 0);
}
