#include "implicit/block.h"

#include "implicit/shell_jacobian.h"

static const Operator *operator_of(const Block *block) {
  return block->unknowns->op;
}

static PetscInt column_of(const Block *block, size_t index) {
  if (block->variable == NOT_LOCAL) return (PetscInt)(block->input_at + index);
  return block->unknowns->number[block->variable * operator_of(block)->mesh->layout.size + index];
}

static PetscErrorCode set_row(const Block *block, size_t index, int count, const PetscInt columns[],
                              const double entries[]) {
  const Unknowns *const unknowns = block->unknowns;
  const PetscInt number =
      unknowns->number[block->component * unknowns->op->mesh->layout.size + index];
  const PetscInt row = block->variable == NOT_LOCAL ? number - unknowns->first : number;
  return MatSetValues(block->variable == NOT_LOCAL ? block->nonlocal->response : block->local, 1,
                      &row, count, columns, entries, ADD_VALUES);
}

static const HeldNode *held_node(const Block *block, size_t index) {
  const Extension *const extension = operator_of(block)->extension;
  const Walls *const walls = extension ? &extension->walls[block->component] : NULL;
  return walls && walls->held_at && walls->held_at[index] != NOT_HELD
             ? &walls->held[walls->held_at[index]]
             : NULL;
}

/* Adds to the derivative of the rate at a node. That of a held node belongs to the outflux, and
 * that of a parabolic field is divided by its time scale. */
static PetscErrorCode add_row(const Block *block, size_t index, int count, const size_t nodes[],
                              const PetscInt columns[], double entries[]) {
  const HeldNode *const held = held_node(block, index);
  if (held) {
    for (int side = 0; side < MAX_SIDES; side++) {
      double *const outflux = block->nonlocal->outflux[block->component][side];
      for (int n = 0; outflux && n < count; n++)
        outflux[block->input_at + nodes[n]] += held->weight[side] * entries[n];
    }
    return PETSC_SUCCESS;
  }
  const Field *const field = model_field(operator_of(block)->model, block->component);
  for (int n = 0; field && field->time_scale > 0 && n < count; n++) entries[n] /= field->time_scale;
  return set_row(block, index, count, columns, entries);
}

static void gather(const double *field, const size_t index[], int first, int end, double otherwise,
                   double values[]) {
  for (int e = first; e < end; e++) values[e] = field ? field[index[e]] : otherwise;
}

static void read_line(const Line *line, const TermFields *fields, int axis, const size_t index[],
                      double no_factor, LineValues *values) {
  const int n = line->basis->count, first = line->joined[0] ? 0 : n,
            end = (line->joined[1] ? 3 : 2) * n;
  gather(fields->rho, index, first, end, 0, values->rho);
  gather(fields->xi, index, first, end, 0, values->xi);
  gather(fields->f, index, first, end, 0, values->f);
  gather(fields->g, index, first, end, 0, values->g);
  gather(fields->drift[axis], index, first, end, 0, values->drift);
  gather(fields->factor[axis], index, first, end, no_factor, values->factor);
}

static void describe_cell(const Operator *op, const StagePlan *plan, int species, int axis,
                          size_t cell, Line *line) {
  const size_t step = layout_cell_stride(&plan->layout, axis);
  line->basis = &op->mesh->axis[axis].basis;
  line->penalty = plan->penalty;
  line->upper_bound = plan->upper;
  line->local_flux = plan->roles[species].local_flux;
  for (int r = 0; r < line->basis->count; r++) line->area[r] = 1;
  line->joined[0] = plan->joined[species][axis][cell - step] > 0;
  line->joined[1] = plan->joined[species][axis][cell] > 0;
  for (size_t c = 0; c < 3; c++)
    line->inverse_width[c] = 1 / op->graph.width[axis][cell - step + c * step];
}

/* Inner rows reach one node into each neighbour, and the rows on a face all nodes across it. */
static PetscErrorCode add_line(const Block *block, int n, bool holds_origin, const size_t index[],
                               double entries[][LINE_ENTRIES]) {
  PetscInt columns[LINE_ENTRIES];
  for (int e = 0; e < 3 * n; e++) columns[e] = column_of(block, index[e]);
  for (int r = 0; r < n; r++) {
    const bool is_origin = r == 0 && holds_origin;
    const int first = is_origin ? n
                      : r == 0  ? 0
                                : n - 1,
              end = r == n - 1 || is_origin ? 3 * n : 2 * n + 1;
    PetscCall(add_row(block, index[n + r], end - first, index + first, columns + first,
                      entries[r] + first));
  }
  return PETSC_SUCCESS;
}

PetscErrorCode block_add_term(const Block *block, const StagePlan *plan, int species, int axis,
                              const TermFields *values, const TermFields *slopes) {
  const Operator *const op = operator_of(block);
  const Layout *const layout = &op->mesh->layout;
  const Shells *const shells = op->graph.shells;
  const size_t step = layout_cell_stride(layout, axis);
  const size_t stride = (size_t)layout_node_stride(layout, axis) * layout->lanes;
  const int n = layout->nodes[axis];
  for (const size_t *cell = op->graph.owned; cell < op->graph.owned + op->graph.owned_count;
       cell++) {
    Line line;
    describe_cell(op, plan, species, axis, *cell, &line);
    for (int l = 0; l < layout->cell_nodes / n; l++) {
      size_t index[LINE_ENTRIES] = {0};
      double entries[MAX_NODES][LINE_ENTRIES];
      LineValues changes;
      const size_t first = (size_t)layout_line_start(layout, axis, l) * layout->lanes;
      for (int c = 0, e = 0; c < 3; c++)
        for (int r = 0; r < n; r++)
          index[e++] = layout_cell_start(layout, *cell - step + c * step) + first + r * stride;
      if (plan->smooth[species][*cell] > 0) {
        read_line(&line, values, axis, index, 1, &line.values);
        read_line(&line, slopes, axis, index, 0, &changes);
        if (shells)
          shell_jacobian(shells, layout, (int)*cell, &line, &changes, entries);
        else
          line_jacobian(&line, &changes, entries);
      } else {
        memset(entries, 0, n * sizeof *entries);
      }
      PetscCall(add_line(block, n, shells && (int)*cell == shells->origin_slot, index, entries));
    }
  }
  return PETSC_SUCCESS;
}

PetscErrorCode block_add_edge(const Block *block, const LinearEdge *edge, const int nodes[2],
                              const double slope[2]) {
  const size_t index[2] = {nodes[0], nodes[1]};
  const PetscInt columns[2] = {column_of(block, index[0]), column_of(block, index[1])};
  for (int end = 0; end < 2; end++) {
    const double weight = end ? -edge->weight[1] : edge->weight[0];
    if (weight != 0)
      PetscCall(add_row(block, edge->node[end], 2, index, columns,
                        (double[]){weight * slope[0], weight * slope[1]}));
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode add_at_node(const Block *block, size_t index, double entry) {
  const PetscInt column = column_of(block, index);
  return add_row(block, index, 1, &index, &column, &entry);
}

void block_add_integral(const Block *block, const double *slope, double *functional) {
  const Mesh *const mesh = operator_of(block)->mesh;
  for (int n = 0; functional && slope && n < mesh_owned_cells(mesh); n++) {
    const Cell cell = mesh_cell(mesh, n);
    for (int p = 0; p < mesh->layout.cell_nodes; p++) {
      const size_t at = cell.index + (size_t)p * mesh->layout.lanes;
      functional[block->input_at + at] += cell.volume * cell_share(mesh, &cell, p) * slope[at];
    }
  }
}

/* The source of a field at the origin is the blend of those at the other nodes of its cell. */
static PetscErrorCode add_blended_source(const Block *block, const double *slope) {
  const Mesh *const mesh = operator_of(block)->mesh;
  const Shells *const shells = mesh->metrics.shells;
  for (size_t s = 1; s <= (size_t)mesh->degree; s++) {
    const size_t at = shells->origin_slot + s * mesh->layout.lanes;
    const PetscInt column = column_of(block, at);
    PetscCall(add_row(block, shells->origin_slot, 1, &at, &column,
                      (double[]){shells->blend[s] * slope[at]}));
  }
  return PETSC_SUCCESS;
}

PetscErrorCode block_add_source(const Block *block, const double *slope) {
  const bool is_field = model_field(operator_of(block)->model, block->component) != NULL;
  const Operator *const op = operator_of(block);
  const Layout *const layout = &op->mesh->layout;
  const double *const open = operator_plan(op, block->component)->open;
  for (int n = 0; n < op->graph.owned_count; n++)
    for (size_t p = 0; p < (size_t)layout->cell_nodes; p++) {
      const size_t cell = op->graph.owned[n],
                   at = layout_cell_start(layout, cell) + p * layout->lanes;
      if (p == 0 && is_field && op->graph.shells && (int)cell == op->graph.shells->origin_slot)
        PetscCall(add_blended_source(block, slope));
      else
        PetscCall(add_at_node(block, at, open[cell] > 0 ? slope[at] : 0));
    }
  block_add_integral(block, slope, block->nonlocal->balance[block->component]);
  return PETSC_SUCCESS;
}

static PetscErrorCode add_outflux(const Block *block, const Side *wall, int side,
                                  const double *slope) {
  double *const outflux = block->nonlocal->outflux[block->component][side];
  double *const balance = block->nonlocal->balance[block->component];
  for (const WallNode *node = wall->nodes; node < wall->nodes + wall->count; node++) {
    if (outflux) outflux[block->input_at + node->index] += node->area * slope[node->index];
    if (balance) balance[block->input_at + node->index] -= node->area * slope[node->index];
    PetscCall(add_at_node(block, node->index, -node->lift * slope[node->index]));
  }
  return PETSC_SUCCESS;
}

/* The equation of a held node is its wall's value less its own. */
PetscErrorCode block_add_walls(const Block *block, const Forcing slopes[MAX_SIDES]) {
  const Walls *const walls = &operator_of(block)->extension->walls[block->component];
  for (int side = 0; side < MAX_SIDES; side++)
    if (walls->sides[side].kind == WALL_OUTFLUX && slopes[side].fields)
      PetscCall(add_outflux(block, &walls->sides[side], side, slopes[side].fields));
  for (const HeldNode *held = walls->held; held < walls->held + walls->held_count; held++) {
    const PetscInt column = column_of(block, held->index);
    bool exists = block->variable == block->component;
    double entry = exists ? -1 : 0;
    for (int side = 0; side < MAX_SIDES; side++) {
      if (!(held->sides >> side & 1) || !slopes[side].fields) continue;
      entry += slopes[side].fields[held->index] / __builtin_popcount(held->sides);
      exists = true;
    }
    if (exists) PetscCall(set_row(block, held->index, 1, &column, &entry));
  }
  return PETSC_SUCCESS;
}
