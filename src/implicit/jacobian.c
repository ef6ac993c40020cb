#include "implicit/jacobian.h"

#include "base/memory.h"
#include "formula/transform.h"
#include "implicit/shell_jacobian.h"

enum { XI, MOBILITY, FLUX_G, NODAL_FIELDS };
/* In place of a species: the derivative by the potential. */
enum { BY_POTENTIAL = -1 };

static bool flux_depends_on(const Model *model, int a, int b) {
  const Species *const species = &model->species[a];
  const unsigned variable = 1U << (VAR_DENSITY + b);
  return a == b || expr_uses(model->pool, species->internal_potential, variable) ||
         expr_uses(model->pool, species->mobility, variable) ||
         expr_uses(model->pool, species->flux_g, variable);
}

/* A face node reaches its own line, the whole line across that face, and one node across the other.
 */
static int stencil_size(int dimension, int degree) {
  return dimension * (2 * degree + 2) + 1;
}

int jacobian_row_length(const Model *model, int degree) {
  int longest = 0;
  for (int a = 0; a < model->count; a++) {
    int length = 0;
    for (int b = 0; b < model->count; b++)
      length += flux_depends_on(model, a, b) ? stencil_size(model->dimension, degree) : 1;
    longest = max_int(longest, length);
  }
  return longest;
}

static void compile(Jacobian *jacobian, int a) {
  const Operator *const op = jacobian->op;
  Pool *const pool = op->model->pool;
  const SchemeFormulas *const own = &op->formulas[a];
  const Expr formulas[NODAL_FIELDS] = {own->potential, own->mobility, own->flux_g};
  jacobian->nodal[a] = sampler_create(op->mesh, pool, NODAL_FIELDS, formulas);
  for (int b = 0; b < op->model->count; b++) {
    Expr slopes[NODAL_FIELDS];
    for (int n = 0; n < NODAL_FIELDS; n++)
      slopes[n] = expr_derivative(pool, formulas[n], VAR_DENSITY + b);
    if (flux_depends_on(op->model, a, b))
      jacobian->coupling[a][b].flux = sampler_create(op->mesh, pool, NODAL_FIELDS, slopes);
    jacobian->coupling[a][b].has_source = expr_uses(pool, own->source, 1U << (VAR_DENSITY + b));
  }
}

static PetscErrorCode create_response(Jacobian *jacobian) {
  const Operator *const op = jacobian->op;
  const PetscInt rows = jacobian->unknowns.count;
  jacobian->direction = operator_create_state(op);
  jacobian->convolved = operator_create_state(op);
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, rows, (PetscInt)op->size,
                            stencil_size(op->mesh->dimension, op->mesh->degree), NULL,
                            &jacobian->response));
  PetscCall(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, (PetscInt)op->size, jacobian->convolved,
                                  &jacobian->convolved_vector));
  return VecCreateSeqWithArray(PETSC_COMM_SELF, 1, rows, NULL, &jacobian->response_vector);
}

PetscErrorCode jacobian_create(Operator *op, Potential *potential, Jacobian *jacobian) {
  *jacobian = (Jacobian){.op = op,
                         .potential = potential,
                         .values = mesh_create_fields(op->mesh, NODAL_FIELDS),
                         .slopes = mesh_create_fields(op->mesh, NODAL_FIELDS)};
  PetscCall(unknowns_create(op, &jacobian->unknowns));
  for (int a = 0; a < op->model->count; a++) {
    compile(jacobian, a);
    jacobian->source_slopes[a] = forcing_create_derivative(&op->source, VAR_DENSITY + a);
  }
  const PetscInt rows = jacobian->unknowns.count,
                 length = jacobian_row_length(op->model, op->mesh->degree);
  PetscCall(MatCreateAIJ(op->mesh->comm, rows, rows, PETSC_DECIDE, PETSC_DECIDE,
                         PetscMin(length, rows), NULL, length, NULL, &jacobian->local));
  PetscCall(MatSetOption(jacobian->local, MAT_NO_OFF_PROC_ENTRIES, PETSC_TRUE));
  if (potential->varies) PetscCall(create_response(jacobian));
  return PetscLogEventRegister("Jacobian", DM_CLASSID, &jacobian->event);
}

PetscErrorCode jacobian_destroy(Jacobian *jacobian) {
  for (int a = 0; a < MAX_SPECIES; a++) {
    sampler_destroy(&jacobian->nodal[a]);
    forcing_destroy(&jacobian->source_slopes[a]);
    for (int b = 0; b < MAX_SPECIES; b++) {
      sampler_destroy(&jacobian->coupling[a][b].flux);
    }
  }
  unknowns_destroy(&jacobian->unknowns);
  free(jacobian->values);
  free(jacobian->slopes);
  free(jacobian->direction);
  free(jacobian->convolved);
  PetscCall(VecDestroy(&jacobian->convolved_vector));
  PetscCall(VecDestroy(&jacobian->response_vector));
  PetscCall(MatDestroy(&jacobian->response));
  return MatDestroy(&jacobian->local);
}

/* The block of the rows of species a and the columns of `by`, a species or BY_POTENTIAL. */
typedef struct {
  const Jacobian *jacobian;
  const Stage *stage;
  int a, by;
} Block;

static Mat matrix_of(const Block *block) {
  return block->by == BY_POTENTIAL ? block->jacobian->response : block->jacobian->local;
}

static PetscInt row_of(const Block *block, size_t index) {
  const Unknowns *const unknowns = &block->jacobian->unknowns;
  const PetscInt number = unknowns->number[block->a * unknowns->op->mesh->layout.size + index];
  return block->by == BY_POTENTIAL ? number - unknowns->first : number;
}

static PetscInt column_of(const Block *block, size_t index) {
  const size_t size = block->jacobian->op->mesh->layout.size;
  if (block->by == BY_POTENTIAL) return (PetscInt)(block->a * size + index);
  return block->jacobian->unknowns.number[block->by * size + index];
}

static void read_line(const Block *block, int axis, const size_t index[], Line *line,
                      LineValues *slopes) {
  const Jacobian *const jacobian = block->jacobian;
  const Layout *const layout = &jacobian->op->mesh->layout;
  const size_t size = layout->size;
  const int n = line->basis->count;
  const bool by_potential = block->by == BY_POTENTIAL;
  const double *const drift = block->stage->drift;
  for (int e = line->joined[0] ? 0 : n; e < (line->joined[1] ? 3 : 2) * n; e++) {
    const size_t at = index[e];
    line->values.rho[e] = block->stage->in[block->a * size + at];
    line->values.xi[e] = jacobian->values[XI * size + at];
    line->values.f[e] = jacobian->values[MOBILITY * size + at];
    line->values.g[e] = jacobian->values[FLUX_G * size + at];
    line->drift[e] = drift ? drift[(block->a * layout->dimension + axis) * size + at] : 0;
    slopes->rho[e] = block->by == block->a;
    slopes->xi[e] = by_potential ? 1 : jacobian->slopes[XI * size + at];
    slopes->f[e] = by_potential ? 0 : jacobian->slopes[MOBILITY * size + at];
    slopes->g[e] = by_potential ? 0 : jacobian->slopes[FLUX_G * size + at];
  }
}

/* A cell that is not smooth adds zeros, which keeps the pattern. */
static PetscErrorCode add_cell(const Block *block, size_t cell, int axis) {
  const Operator *const op = block->jacobian->op;
  const Layout *const layout = &op->mesh->layout;
  const size_t step = layout_cell_stride(layout, axis);
  const size_t stride = (size_t)layout_node_stride(layout, axis) * layout->lanes;
  const double *const joined = op->plan.joined[block->a][axis];
  const int n = layout->nodes[axis];
  const bool is_smooth = op->plan.smooth[block->a][cell] > 0;
  const Shells *const shells = op->graph.shells;
  const bool holds_origin = shells && (int)cell == shells->origin_slot;
  Line line;
  line.basis = &op->mesh->axis[axis].basis;
  line.penalty = op->plan.penalty;
  line.upper_bound = op->plan.upper;
  line.local_flux = op->plan.roles[block->a].local_flux;
  for (int r = 0; r < n; r++) line.area[r] = 1;
  line.joined[0] = joined[cell - step] > 0;
  line.joined[1] = joined[cell] > 0;
  for (size_t c = 0; c < 3; c++)
    line.inverse_width[c] = 1 / op->graph.width[axis][cell - step + c * step];
  for (int l = 0; l < layout->cell_nodes / n; l++) {
    size_t index[LINE_ENTRIES] = {0};
    PetscInt columns[LINE_ENTRIES];
    double entries[MAX_NODES][LINE_ENTRIES];
    LineValues slopes;
    for (int c = 0, e = 0; c < 3; c++)
      for (int r = 0; r < n; r++, e++) {
        index[e] = layout_cell_start(layout, cell - step + c * step) +
                   (size_t)layout_line_start(layout, axis, l) * layout->lanes + r * stride;
        columns[e] = column_of(block, index[e]);
      }
    if (is_smooth) {
      read_line(block, axis, index, &line, &slopes);
      if (shells)
        shell_jacobian(shells, layout, (int)cell, &line, &slopes, entries);
      else
        line_jacobian(&line, &slopes, entries);
    } else {
      memset(entries, 0, n * sizeof *entries);
    }
    for (int r = 0; r < n; r++) {
      const bool is_origin = r == 0 && holds_origin;
      const int first = is_origin ? n
                        : r == 0  ? 0
                                  : n - 1,
                end = r == n - 1 || is_origin ? 3 * n : 2 * n + 1;
      const PetscInt row = row_of(block, index[n + r]);
      PetscCall(MatSetValues(matrix_of(block), 1, &row, end - first, columns + first,
                             entries[r] + first, ADD_VALUES));
    }
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode add_edge_block(const Block *block, const LinearEdge *edge, const int nodes[2],
                                     const double slope[2]) {
  PetscInt rows[2], columns[2];
  double entries[2][2];
  for (int end = 0; end < 2; end++) {
    rows[end] = edge->weight[end] > 0 ? row_of(block, edge->node[end]) : -1;
    columns[end] = column_of(block, nodes[end]);
    entries[0][end] = edge->weight[0] * slope[end];
    entries[1][end] = -edge->weight[1] * slope[end];
  }
  return MatSetValues(matrix_of(block), 2, rows, 2, columns, entries[0], ADD_VALUES);
}

static PetscErrorCode add_edge(const LinearEdge *edge, void *context) {
  Block block = *(const Block *)context;
  for (block.by = 0; block.by < block.jacobian->op->model->count; block.by++)
    if (block.jacobian->coupling[block.a][block.by].flux.program)
      PetscCall(add_edge_block(&block, edge, edge->node, edge->by_density[block.by]));
  if (!block.jacobian->response) return PETSC_SUCCESS;
  block.by = BY_POTENTIAL;
  return add_edge_block(&block, edge, edge->rise, (double[]){-edge->by_rise, edge->by_rise});
}

static PetscErrorCode add_source(const Block *block, const double *slope) {
  const Operator *const op = block->jacobian->op;
  const Layout *const layout = &op->mesh->layout;
  for (int n = 0; n < op->graph.owned_count; n++)
    for (size_t p = 0; p < (size_t)layout->cell_nodes; p++) {
      const size_t cell = op->graph.owned[n],
                   at = layout_cell_start(layout, cell) + p * layout->lanes;
      const double entry = op->plan.open[cell] > 0 && isfinite(slope[at]) ? slope[at] : 0;
      PetscCall(MatSetValue(matrix_of(block), row_of(block, at), column_of(block, at), entry,
                            ADD_VALUES));
    }
  return PETSC_SUCCESS;
}

static PetscErrorCode add_flux(const Block *block) {
  const Operator *const op = block->jacobian->op;
  for (int n = 0; n < op->graph.owned_count; n++)
    for (int axis = 0; axis < op->mesh->dimension; axis++)
      PetscCall(add_cell(block, op->graph.owned[n], axis));
  return PETSC_SUCCESS;
}

static PetscErrorCode add_species(Jacobian *jacobian, double time, const Stage *stage, int a) {
  const Operator *const op = jacobian->op;
  const size_t size = op->mesh->layout.size;
  Block block = {jacobian, stage, a, BY_POTENTIAL};
  sampler_fields(&jacobian->nodal[a], time, stage->in, jacobian->values);
  for (size_t n = 0; stage->potential.now && n < size; n++)
    jacobian->values[XI * size + n] += stage->potential.now[a * size + n];
  if (jacobian->response) PetscCall(add_flux(&block));
  for (block.by = 0; block.by < op->model->count; block.by++) {
    Coupling *const coupling = &jacobian->coupling[a][block.by];
    if (coupling->flux.program) {
      sampler_fields(&coupling->flux, time, stage->in, jacobian->slopes);
      for (size_t n = 0; n < NODAL_FIELDS * size; n++)
        if (!isfinite(jacobian->slopes[n])) jacobian->slopes[n] = 0;
      PetscCall(add_flux(&block));
    }
    if (coupling->has_source)
      PetscCall(add_source(&block, jacobian->source_slopes[block.by].fields + a * size));
  }
  return op->is_hybrid ? two_point_linearise(&op->two_point, stage, a, add_edge, &block)
                       : PETSC_SUCCESS;
}

PetscErrorCode jacobian_assemble(Jacobian *jacobian, double time, double *state,
                                 const double *potential) {
  Operator *const op = jacobian->op;
  const Mat matrices[2] = {jacobian->local, jacobian->response};
  const Stage stage = {
      .in = state, .potential = {.now = potential}, .drift = forcing_at(&op->drift, time, state)};
  PetscCall(PetscLogEventBegin(jacobian->event, 0, 0, 0, 0));
  PetscCall(halo_exchange(&op->halo, state));
  for (int n = 0; n < 2 && matrices[n]; n++) PetscCall(MatZeroEntries(matrices[n]));
  for (int b = 0; b < op->model->count; b++) forcing_at(&jacobian->source_slopes[b], time, state);
  for (int a = 0; a < op->model->count; a++) PetscCall(add_species(jacobian, time, &stage, a));
  for (int n = 0; n < 2 && matrices[n]; n++) {
    PetscCall(MatAssemblyBegin(matrices[n], MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(matrices[n], MAT_FINAL_ASSEMBLY));
  }
  return PetscLogEventEnd(jacobian->event, 0, 0, 0, 0);
}

PetscErrorCode jacobian_apply_interaction(const Jacobian *jacobian, Vec v, Vec result) {
  double *values;
  PetscCall(unknowns_to_state(&jacobian->unknowns, v, jacobian->direction));
  PetscCall(potential_convolve(jacobian->potential, jacobian->direction, jacobian->convolved));
  PetscCall(VecGetArrayWrite(result, &values));
  PetscCall(VecPlaceArray(jacobian->response_vector, values));
  PetscCall(MatMult(jacobian->response, jacobian->convolved_vector, jacobian->response_vector));
  PetscCall(VecResetArray(jacobian->response_vector));
  return VecRestoreArrayWrite(result, &values);
}

PetscErrorCode jacobian_apply(const Jacobian *jacobian, Vec v, Vec result) {
  if (!jacobian->response) return MatMult(jacobian->local, v, result);
  PetscCall(jacobian_apply_interaction(jacobian, v, result));
  return MatMultAdd(jacobian->local, v, result, result);
}
