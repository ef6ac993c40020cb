#include "dg/operator.h"

#include "base/memory.h"

/* The spectral radius of the scheme's second derivative on cells of width 1, by degree. */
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

static void plan_stage(Operator *op, const Confinement *confinement) {
  const Model *const model = op->model;
  const Mesh *const mesh = op->mesh;
  StagePlan *const plan = &op->plan;
  Expr results[3 * MAX_SPECIES];
  plan->species = plan->result_count = model->count;
  for (int a = 0; a < model->count; a++) {
    const Species *const species = &model->species[a];
    results[a] = model_guarded_potential(model, a);
    plan->roles[a].f = role_of(model, a, species->mobility, results, &plan->result_count);
    plan->roles[a].g = role_of(model, a, species->flux_g, results, &plan->result_count);
    plan->roles[a].local_flux = species->flux == FLUX_LOCAL;
    plan->roles[a].ratio = species->vacuum_ratio;
  }
  plan->pointwise = program_create(model->pool, plan->result_count, results);
  plan->lower = op->limiter.kind == LIMITER_NONE ? -INFINITY : 0;
  plan->is_uniform = mesh->axis[0].uniform && mesh->axis[1].uniform;
  plan->upper = model->upper_bound;
  stage_plan_complete(plan, &mesh->layout, &mesh->metrics, &mesh->axis[0].basis);
  for (int j = -mesh->layout.ghost_rows; j < mesh->layout.cells[1] + mesh->layout.ghost_rows; j++)
    for (int i = -1; i <= mesh->layout.cells[0]; i++)
      stage_open_row(plan, j)[i + 1] = !confinement_is_closed(confinement, mesh, i, j);
}

static void plan_forcing(Operator *op) {
  const Model *const model = op->model;
  Expr sources[MAX_SPECIES], drifts[MAX_SAMPLED];
  for (int a = 0; a < model->count; a++) {
    sources[a] = model->species[a].source;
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
  op->constant_stiffness = NAN;
  if (expr_is_constant(pool, largest)) op->constant_stiffness = operator_stiffness(op, NULL);
}

PetscErrorCode operator_create(const Mesh *mesh, const Model *model, const Confinement *confinement,
                               LimiterKind limiter, Operator *op) {
  *op = (Operator){.mesh = mesh,
                   .model = model,
                   .kernels = ISA_SELECT(field_kernels, mesh->isa),
                   .limiter = limiter_create(mesh, limiter, model->upper_bound),
                   .rows = allocate(mesh->layout.row_size * model->count, sizeof(double)),
                   .size = mesh->layout.size * model->count};
  plan_stage(op, confinement);
  plan_forcing(op);
  plan_stiffness(op);
  PetscCall(PetscLogEventRegister("DGStage", DM_CLASSID, &op->stage_event));
  PetscCall(PetscLogEventRegister("DGHalo", DM_CLASSID, &op->halo_event));
  return halo_create(mesh, model->count, &op->halo);
}

PetscErrorCode operator_destroy(Operator *op) {
  stage_plan_destroy(&op->plan);
  forcing_destroy(&op->source);
  forcing_destroy(&op->drift);
  sampler_destroy(&op->diffusivity);
  free(op->rows);
  return halo_destroy(&op->halo);
}

double *operator_create_state(const Operator *op) {
  return mesh_create_fields(op->mesh, op->model->count);
}

static void sweep_rows(const Operator *op, const Stage *stage, int first, int end,
                       StageTally *tally) {
  const Mesh *const mesh = op->mesh;
  if (first < end)
    ISA_SELECT(stage_kernels, mesh->isa)
        ->stage[mesh->dimension - 1][mesh->degree - 1](&op->plan, stage, first, end, tally);
}

static PetscErrorCode await_halo(const Operator *op, int axis, double *state) {
  if (!op->halo.exchange[axis]) return PETSC_SUCCESS;
  PetscCall(PetscLogEventBegin(op->halo_event, 0, 0, 0, 0));
  PetscCall(halo_end(&op->halo, axis, state));
  return PetscLogEventEnd(op->halo_event, 0, 0, 0, 0);
}

/* A long message moves only while its receiver is inside MPI, hence the probe on the way. */
static PetscErrorCode sweep_inner_rows(const Operator *op, const Stage *stage, StageTally *tally) {
  const int end = op->mesh->layout.cells[1] - 1, pause = end >= 48 ? end / 4 : 1;
  int unused;
  sweep_rows(op, stage, 1, pause, tally);
  PetscCallMPI(MPI_Iprobe(MPI_ANY_SOURCE, MPI_ANY_TAG, op->mesh->comm, &unused, MPI_STATUS_IGNORE));
  sweep_rows(op, stage, pause, end, tally);
  return PETSC_SUCCESS;
}

PetscErrorCode operator_stage(Operator *op, double time, Stage stage, StageTally *tally) {
  const Mesh *const mesh = op->mesh;
  PetscCall(PetscLogEventBegin(op->stage_event, 0, 0, 0, 0));
  stage.source = forcing_at(&op->source, time, stage.in);
  stage.drift = forcing_at(&op->drift, time, stage.in);
  for (int axis = 0; axis < mesh->dimension; axis++)
    PetscCall(halo_begin(&op->halo, axis, stage.in));
  PetscCall(await_halo(op, 0, stage.in));

  /* The inner rows run while the ghost rows travel. Each extra sweep evaluates two rows again,
   * which a thin strip cannot repay. */
  const int rows = mesh->layout.cells[1];
  const bool overlaps = mesh->axis[1].ranks > 1 && rows >= 16;
  if (overlaps) PetscCall(sweep_inner_rows(op, &stage, tally));
  PetscCall(await_halo(op, 1, stage.in));
  sweep_rows(op, &stage, 0, overlaps ? 1 : rows, tally);
  if (overlaps) sweep_rows(op, &stage, rows - 1, rows, tally);

  if (op->limiter.kind == LIMITER_EVERYWHERE && !stage.as_slope)
    for (int a = 0; a < op->model->count; a++)
      limiter_apply(&op->limiter, stage.out + a * mesh->layout.size);
  op->evaluations++;
  return PetscLogEventEnd(op->stage_event, 0, 0, 0, 0);
}

double operator_stiffness(const Operator *op, const double *state) {
  if (!isnan(op->constant_stiffness)) return op->constant_stiffness;
  double stiffest = 0;
  for (int j = 0; j < op->mesh->layout.cells[1]; j++) {
    sampler_row(&op->diffusivity, j, 0, state, op->rows, 0);
    stiffest = fmax(stiffest, op->kernels->stiffest_in_row(&op->plan, j, op->rows));
  }
  return SECOND_DERIVATIVE_RADIUS[op->mesh->degree - 1] * stiffest;
}
