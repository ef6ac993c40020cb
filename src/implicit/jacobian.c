#include "implicit/jacobian.h"

#include "base/memory.h"
#include "implicit/block.h"

/* A face node reaches its own line, the whole line across that face, and one node across the other.
 */
static int stencil_size(int dimension, int degree) {
  return dimension * (2 * degree + 2) + 1;
}

int jacobian_row_length(const Model *model, int degree) {
  int longest = 0;
  for (int a = 0; a < model_components(model); a++) {
    int length = 0;
    for (int b = 0; b < model_components(model); b++)
      length += flux_depends_on(model, a, b)         ? stencil_size(model->dimension, degree)
                : model->radial && a >= model->count ? degree
                                                     : 1;
    longest = max_int(longest, length);
  }
  return longest;
}

static bool has_species(const Jacobian *jacobian) {
  return (jacobian->unknowns.components & model_species(jacobian->op->model)) != 0;
}

/* The totals are variables of the whole Jacobian alone. */
static bool is_variable(const Jacobian *jacobian, int b) {
  return has_species(jacobian) || (jacobian->unknowns.components >> b & 1);
}

static void compile(Jacobian *jacobian, unsigned components) {
  const Operator *const op = jacobian->op;
  for (int kind = 0; kind < TERM_KINDS; kind++) {
    const FluxTerm *const term = &op->terms[kind];
    for (int n = 0; term->plan && n < term->plan->species; n++)
      if (components >> (term->first + n) & 1)
        jacobian->terms[kind][n] =
            sampler_create(op->mesh, op->model->pool, TERM_FORMULAS, term->formulas[n]);
  }
  jacobian->slopes = allocate(model_variables(op->model), sizeof(Slopes));
  for (int b = 0; b < model_variables(op->model); b++)
    if (is_variable(jacobian, b)) jacobian->slopes[b] = slopes_create(op, components, b);
}

static PetscErrorCode create(Operator *op, Potential *potential, unsigned components,
                             Jacobian *jacobian) {
  const Mesh *const mesh = op->mesh;
  *jacobian = (Jacobian){.op = op,
                         .values = mesh_create_fields(mesh, TERM_FORMULAS),
                         .changes = mesh_create_fields(mesh, TERM_FORMULAS),
                         .ones = mesh_create_fields(mesh, 1)};
  for (size_t n = 0; n < mesh->layout.size; n++) jacobian->ones[n] = 1;
  PetscCall(unknowns_create_for(op, components, &jacobian->unknowns));
  compile(jacobian, components);
  const int stencil = stencil_size(mesh->dimension, mesh->degree);
  const PetscInt rows = jacobian->unknowns.count;
  const PetscInt length = has_species(jacobian) ? jacobian_row_length(op->model, mesh->degree)
                                                : stencil + op->model->field_count * mesh->degree;
  PetscCall(MatCreateAIJ(mesh->comm, rows, rows, PETSC_DECIDE, PETSC_DECIDE, PetscMin(length, rows),
                         NULL, length, NULL, &jacobian->local));
  PetscCall(MatSetOption(jacobian->local, MAT_NO_OFF_PROC_ENTRIES, PETSC_TRUE));
  PetscCall(nonlocal_create(&jacobian->unknowns, potential, stencil, &jacobian->nonlocal));
  return PetscLogEventRegister("Jacobian", DM_CLASSID, &jacobian->event);
}

PetscErrorCode jacobian_create(Operator *op, Potential *potential, Jacobian *jacobian) {
  return create(op, potential, (1U << model_components(op->model)) - 1, jacobian);
}

PetscErrorCode jacobian_create_for_fields(Operator *op, unsigned fields, Jacobian *jacobian) {
  return create(op, NULL, fields, jacobian);
}

PetscErrorCode jacobian_destroy(Jacobian *jacobian) {
  for (int kind = 0; kind < TERM_KINDS; kind++)
    for (int n = 0; n < MAX_SPECIES; n++) sampler_destroy(&jacobian->terms[kind][n]);
  for (int b = 0; jacobian->slopes && b < model_variables(jacobian->op->model); b++)
    slopes_destroy(jacobian->op, &jacobian->slopes[b]);
  free(jacobian->slopes);
  free(jacobian->values);
  free(jacobian->changes);
  free(jacobian->ones);
  unknowns_destroy(&jacobian->unknowns);
  PetscCall(nonlocal_destroy(&jacobian->nonlocal));
  return MatDestroy(&jacobian->local);
}

/* The rows of one component. */
typedef struct {
  const Jacobian *jacobian;
  double time;
  Stage stage;
  int a;
} Rows;

static size_t field_size(const Rows *rows) {
  return rows->jacobian->op->mesh->layout.size;
}

static Block by_input(const Rows *rows, size_t input_at) {
  const Jacobian *const jacobian = rows->jacobian;
  return (Block){
      &jacobian->unknowns, &jacobian->nonlocal, jacobian->local, rows->a, NOT_LOCAL, input_at};
}

static Block by_variable(const Rows *rows, int b) {
  Block block = by_input(rows, rows->jacobian->nonlocal.state_at + b * field_size(rows));
  if (b < model_components(rows->jacobian->op->model)) block.variable = b;
  return block;
}

static Block by_cross_drift(const Rows *rows, int axis) {
  const size_t field = (size_t)rows->a * rows->jacobian->op->mesh->dimension + axis;
  return by_input(rows, rows->jacobian->nonlocal.drift_at + field * field_size(rows));
}

/* Field n of an array [species][axis], or NULL if there is no array. */
static const double *along(const Rows *rows, const double *fields, int n, int axis) {
  return fields
             ? fields + (size_t)(n * rows->jacobian->op->mesh->dimension + axis) * field_size(rows)
             : NULL;
}

/* Samples xi, f and g, or their slopes, into `fields`. */
static TermFields sample_term(const Rows *rows, const Sampler *sampler, const double *potential,
                              const double *share, double *fields) {
  const size_t size = field_size(rows), at = rows->a * size;
  if (sampler->program)
    sampler_fields(sampler, rows->time, rows->stage.in, fields);
  else
    memset(fields, 0, TERM_FORMULAS * size * sizeof *fields);
  for (size_t n = 0; potential && n < size; n++) fields[TERM_XI * size + n] += potential[at + n];
  for (size_t n = 0; share && n < size; n++) fields[TERM_F * size + n] *= share[at + n];
  return (TermFields){
      .xi = fields + TERM_XI * size, .f = fields + TERM_F * size, .g = fields + TERM_G * size};
}

static TermFields find_slopes(const Rows *rows, TermKind kind, const Stage *inputs, int b) {
  const Jacobian *const jacobian = rows->jacobian;
  const Slopes *const by = &jacobian->slopes[b];
  const int n = rows->a - jacobian->op->terms[kind].first;
  TermFields slopes =
      sample_term(rows, &by->terms[kind][n], kind == TERM_MAIN ? by->potential_values : NULL,
                  inputs->share, jacobian->changes);
  clear_undefined(TERM_FORMULAS * field_size(rows), jacobian->changes);
  slopes.rho = b == rows->a ? jacobian->ones : NULL;
  const double *const drift = kind == TERM_MAIN        ? by->drift.fields
                              : kind == TERM_TRANSPORT ? by->velocity.fields
                                                       : NULL;
  for (int axis = 0; axis < jacobian->op->mesh->dimension; axis++) {
    slopes.drift[axis] = along(rows, drift, n, axis);
    if (kind < TERM_TRANSPORT) slopes.factor[axis] = along(rows, by->factor_values, n, axis);
  }
  return slopes;
}

static PetscErrorCode add_term(const Rows *rows, TermKind kind) {
  const Jacobian *const jacobian = rows->jacobian;
  const Operator *const op = jacobian->op;
  const StagePlan *const plan = op->terms[kind].plan;
  const int n = rows->a - op->terms[kind].first, dimension = op->mesh->dimension;
  const Stage inputs = kind == TERM_MAIN ? rows->stage : extension_term_inputs(op->extension, kind);
  TermFields values = sample_term(rows, &jacobian->terms[kind][n], inputs.potential.now,
                                  inputs.share, jacobian->values);
  values.rho = rows->stage.in + rows->a * field_size(rows);
  for (int axis = 0; axis < dimension; axis++) {
    values.drift[axis] = along(rows, inputs.drift, n, axis);
    values.factor[axis] = along(rows, inputs.mobility_factor, n, axis);
  }
  for (int axis = 0; kind == TERM_MAIN && axis < dimension; axis++) {
    const Block by_potential = by_input(rows, rows->a * field_size(rows)),
                by_drift = by_cross_drift(rows, axis);
    TermFields of_drift = {0};
    of_drift.drift[axis] = jacobian->ones;
    if (jacobian->nonlocal.potential)
      PetscCall(block_add_term(&by_potential, plan, n, axis, &values,
                               &(TermFields){.xi = jacobian->ones}));
    if (jacobian->nonlocal.cross)
      PetscCall(block_add_term(&by_drift, plan, n, axis, &values, &of_drift));
  }
  for (int b = 0; b < model_variables(op->model); b++) {
    if (!(jacobian->slopes[b].fluxes >> rows->a & 1)) continue;
    const Block block = by_variable(rows, b);
    const TermFields slopes = find_slopes(rows, kind, &inputs, b);
    for (int axis = 0; axis < dimension; axis++)
      PetscCall(block_add_term(&block, plan, n, axis, &values, &slopes));
  }
  return PETSC_SUCCESS;
}

static double value_at(const double *field, int index) {
  return field ? field[index] : 0;
}

/* The coefficients enter an edge at the two nodes of its rise. */
static PetscErrorCode add_edge_coefficients(const Rows *rows, const LinearEdge *edge, int b) {
  const Slopes *const by = &rows->jacobian->slopes[b];
  const double *const potential =
      by->potential_values ? by->potential_values + rows->a * field_size(rows) : NULL;
  const double *const drift = along(rows, by->drift.fields, rows->a, edge->axis);
  const double *const factor = along(rows, by->factor_values, rows->a, edge->axis);
  const double *const velocity = along(rows, by->velocity.fields, rows->a, edge->axis);
  if (!potential && !drift && !factor && !velocity) return PETSC_SUCCESS;
  const Block block = by_variable(rows, b);
  double slope[2];
  for (int end = 0; end < 2; end++) {
    const int at = edge->rise[end];
    slope[end] = edge->by_rise * ((2 * end - 1) * value_at(potential, at) -
                                  edge->distance / 2 * value_at(drift, at)) +
                 edge->by_factor / 2 * value_at(factor, at) +
                 edge->by_travel * edge->distance / 2 * value_at(velocity, at);
  }
  return block_add_edge(&block, edge, edge->rise, slope);
}

static PetscErrorCode add_edge(const LinearEdge *edge, void *context) {
  const Rows *const rows = context;
  const Jacobian *const jacobian = rows->jacobian;
  const Model *const model = jacobian->op->model;
  for (int b = 0; b < model_variables(model); b++) {
    if (!(jacobian->slopes[b].fluxes >> rows->a & 1)) continue;
    const Block block = by_variable(rows, b);
    if (b < model->count) PetscCall(block_add_edge(&block, edge, edge->node, edge->by_density[b]));
    if (jacobian->op->extension) PetscCall(add_edge_coefficients(rows, edge, b));
  }
  const Block by_potential = by_input(rows, rows->a * field_size(rows)),
              by_drift = by_cross_drift(rows, edge->axis);
  const double of_drift = -edge->by_rise * edge->distance / 2;
  if (jacobian->nonlocal.cross)
    PetscCall(block_add_edge(&by_drift, edge, edge->rise, (double[]){of_drift, of_drift}));
  if (!jacobian->nonlocal.potential) return PETSC_SUCCESS;
  return block_add_edge(&by_potential, edge, edge->rise, (double[]){-edge->by_rise, edge->by_rise});
}

static PetscErrorCode add_pointwise(const Rows *rows, int b) {
  const Model *const model = rows->jacobian->op->model;
  const Slopes *const by = &rows->jacobian->slopes[b];
  const Block block = by_variable(rows, b);
  const bool is_species = rows->a < model->count;
  const Forcing *const source = is_species ? &by->source : &by->reaction;
  const int n = is_species ? rows->a : rows->a - model->count;
  if (source->fields && source->formulas[n] != EXPR_ZERO)
    PetscCall(block_add_source(&block, source->fields + n * field_size(rows)));
  return by->walls ? block_add_walls(&block, by->walls + (size_t)rows->a * MAX_SIDES)
                   : PETSC_SUCCESS;
}

static PetscErrorCode add_component(Rows *rows) {
  const Operator *const op = rows->jacobian->op;
  const bool is_species = rows->a < op->model->count;
  for (TermKind kind = 0; kind < TERM_KINDS; kind++)
    if (op->terms[kind].plan && is_species == (kind != TERM_FIELDS))
      PetscCall(add_term(rows, kind));
  for (int b = 0; b < model_variables(op->model); b++)
    if (is_variable(rows->jacobian, b)) PetscCall(add_pointwise(rows, b));
  if (!is_species || !op->is_hybrid) return PETSC_SUCCESS;
  return two_point_linearise(&op->two_point, &rows->stage, rows->a, add_edge, rows);
}

static PetscErrorCode prepare(const Jacobian *jacobian, double time, Stage *stage) {
  Operator *const op = jacobian->op;
  if (op->extension && has_species(jacobian)) {
    PetscCall(extension_prepare(op->extension, time, stage));
    *stage = op->extension->latest;
    return PETSC_SUCCESS;
  }
  if (has_species(jacobian)) stage->drift = forcing_at(&op->drift, time, stage->in);
  return halo_exchange(&op->halo, stage->in);
}

PetscErrorCode jacobian_assemble(Jacobian *jacobian, double time, double *state,
                                 const double *potential) {
  const Model *const model = jacobian->op->model;
  Rows rows = {jacobian, time, {.in = state, .potential = {.now = potential}}, 0};
  PetscCall(prepare(jacobian, time, &rows.stage));
  PetscCall(PetscLogEventBegin(jacobian->event, 0, 0, 0, 0));
  PetscCall(MatZeroEntries(jacobian->local));
  PetscCall(nonlocal_begin(&jacobian->nonlocal));
  for (int b = 0; b < model_variables(model); b++) {
    const Block block = by_variable(&rows, b);
    slopes_evaluate(jacobian->op, &jacobian->slopes[b], time, state);
    for (int n = 0; jacobian->nonlocal.has_totals && n < model->total_count; n++)
      block_add_integral(&block, jacobian->slopes[b].integrands[n].fields,
                         jacobian->nonlocal.integral[n]);
  }
  for (; rows.a < model_components(model); rows.a++)
    if (jacobian->unknowns.components >> rows.a & 1) PetscCall(add_component(&rows));
  PetscCall(nonlocal_end(&jacobian->nonlocal, time, jacobian->local));
  PetscCall(MatAssemblyBegin(jacobian->local, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(jacobian->local, MAT_FINAL_ASSEMBLY));
  return PetscLogEventEnd(jacobian->event, 0, 0, 0, 0);
}

PetscErrorCode jacobian_apply(const Jacobian *jacobian, Vec v, Vec result) {
  if (!nonlocal_acts(&jacobian->nonlocal)) return MatMult(jacobian->local, v, result);
  PetscCall(nonlocal_apply(&jacobian->nonlocal, v, result));
  return MatMultAdd(jacobian->local, v, result, result);
}
