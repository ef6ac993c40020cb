/* Evaluates the two-point fluxes, a batch of edges at a time. */
#include "dg/two_point.h"

#include "base/memory.h"
#include "formula/transform.h"
#include "model/two_point_flux.h"

static bool depends_on(const SpeciesEdges *list, int species) {
  return (list->uses >> species) & 1;
}

static SpeciesEdges compile(const Vacuum *vacuum, int a) {
  Pool *const pool = vacuum->model->pool;
  const Expr flux = two_point_flux(vacuum, a), dissipation = two_point_dissipation(vacuum, a);
  SpeciesEdges list = {.flux = program_create(pool, 1, &flux),
                       .dissipation = program_create(pool, 1, &dissipation)};
  Expr slopes[MOST_EDGE_RESULTS] = {expr_derivative(pool, flux, VAR_RISE)};
  int count = 1;
  for (int b = 0; b < vacuum->model->count; b++) {
    if (b != a && !expr_uses(pool, dissipation, 1U << (VAR_DENSITY + b))) continue;
    list.uses |= 1U << b;
    slopes[count++] = expr_derivative(pool, flux, VAR_DENSITY + b);
    slopes[count++] = expr_derivative(pool, flux, VAR_NEIGHBOUR + b);
  }
  list.has_coefficients = expr_uses(pool, flux, 1U << VAR_FACTOR | 1U << VAR_TRAVEL);
  if (list.has_coefficients) slopes[count++] = expr_derivative(pool, flux, VAR_FACTOR);
  if (list.has_coefficients) slopes[count++] = expr_derivative(pool, flux, VAR_TRAVEL);
  list.slopes = program_create(pool, count, slopes);
  return list;
}

TwoPoint two_point_create(const Mesh *mesh, const CellGraph *graph, const Vacuum *vacuum) {
  TwoPoint two_point = {.mesh = mesh,
                        .graph = graph,
                        .species = vacuum->model->count,
                        .rate = mesh_create_fields(mesh, vacuum->model->count),
                        .batch = allocate(1, sizeof(EdgeBatch))};
  for (int a = 0; a < two_point.species; a++) two_point.lists[a] = compile(vacuum, a);
  return two_point;
}

void two_point_destroy(TwoPoint *two_point) {
  for (int a = 0; a < two_point->species; a++) {
    SpeciesEdges *const list = &two_point->lists[a];
    free(list->edges.blocks);
    program_destroy(list->flux);
    program_destroy(list->dissipation);
    program_destroy(list->slopes);
  }
  free(two_point->rate);
  free(two_point->batch);
}

static EdgeWalk walk_through(const TwoPoint *two_point, const Stage *stage, int a,
                             bool skips_empty) {
  const SpeciesEdges *const list = &two_point->lists[a];
  return (EdgeWalk){
      &two_point->mesh->layout, &list->edges, stage, a, list->uses, skips_empty, 0, 0};
}

/* Returns false after the last batch. */
static bool gather_batch(const TwoPoint *two_point, EdgeWalk *walk) {
  ISA_SELECT(edge_kernels, two_point->mesh->isa)->gather(walk, two_point->batch);
  return two_point->batch->count > 0;
}

static void evaluate_batch(const TwoPoint *two_point, Program *program) {
  EdgeBatch *const batch = two_point->batch;
  const double *variables[VAR_COUNT] = {
      [VAR_RISE] = batch->rise, [VAR_FACTOR] = batch->factor, [VAR_TRAVEL] = batch->travel};
  double *results[MOST_EDGE_RESULTS];
  for (int b = 0; b < two_point->species; b++) {
    variables[VAR_DENSITY + b] = batch->density[b][0];
    variables[VAR_NEIGHBOUR + b] = batch->density[b][1];
  }
  for (int k = 0; k < MOST_EDGE_RESULTS; k++) results[k] = batch->results[k];
  program_run(program, (size_t)batch->count * two_point->mesh->layout.lanes, variables, results);
}

static bool run_batch(const TwoPoint *two_point, Program *program, EdgeWalk *walk) {
  if (!gather_batch(two_point, walk)) return false;
  evaluate_batch(two_point, program);
  return true;
}

bool two_point_has_edges(const TwoPoint *two_point) {
  for (int a = 0; a < two_point->species; a++)
    if (two_point->lists[a].edges.count) return true;
  return false;
}

const double *two_point_rate(const TwoPoint *two_point, const Stage *stage) {
  const Layout *const layout = &two_point->mesh->layout;
  memset(two_point->rate, 0, two_point->species * layout->size * sizeof(double));
  for (int a = 0; a < two_point->species; a++)
    for (EdgeWalk walk = walk_through(two_point, stage, a, true);
         run_batch(two_point, two_point->lists[a].flux, &walk);)
      ISA_SELECT(edge_kernels, two_point->mesh->isa)
          ->scatter(layout, two_point->batch, two_point->rate + a * layout->size);
  return two_point->rate;
}

/* A weight times the mass of its node is the same at both ends of an edge. Each end that this rank
 * owns counts half. */
static double dissipated_on(const TwoPoint *two_point, int n) {
  const Layout *const layout = &two_point->mesh->layout;
  const EdgeBatch *const batch = two_point->batch;
  const EdgeBlock *const block = batch->blocks[n];
  const Metrics *const metrics = &two_point->mesh->metrics;
  double sum = 0;
  for (int end = 0; end < 2; end++) {
    const int vector = (block->node[end].index + batch->offsets[n]) / layout->lanes;
    const double *const volume =
        two_point->graph->volume + (ptrdiff_t)(vector / layout->cell_nodes) * layout->lanes;
    for (int lane = 0; lane < layout->lanes; lane++) {
      if (!(block->weight[end][lane] > 0)) continue;
      const double share =
          metrics->shells ? metrics->shells->share[block_node_index(layout, block->node[end], lane)]
                          : metrics->node_weight[vector % layout->cell_nodes];
      sum += batch->results[0][n * layout->lanes + lane] * block->weight[end][lane] * share / 2 *
             volume[lane + block->node[end].shift];
    }
  }
  return sum;
}

/* The edges that tie the two nodes of a face together borrow their rises from inside the cell.
 * Those cancel in each pair, and release no energy. */
static void level_ties(const Mesh *mesh, EdgeBatch *batch) {
  const Layout *const layout = &mesh->layout;
  for (size_t n = 0; n < (size_t)batch->count; n++) {
    const EdgeBlock *const block = batch->blocks[n];
    int places = 0;
    for (int end = 0; end < 2; end++)
      places += layout_node_along(
          layout, block->node[end].index / layout->lanes % layout->cell_nodes, block->axis);
    const bool borrows = block->node[1].index != block->rise[1].index ||
                         block->node[1].shift != block->rise[1].shift;
    if (borrows && places == mesh->degree)
      memset(batch->rise + n * layout->lanes, 0, layout->lanes * sizeof(double));
  }
}

double two_point_dissipated(const TwoPoint *two_point, const Stage *stage) {
  double sum = 0;
  for (int a = 0; a < two_point->species; a++)
    for (EdgeWalk walk = walk_through(two_point, stage, a, true); gather_batch(two_point, &walk);) {
      level_ties(two_point->mesh, two_point->batch);
      evaluate_batch(two_point, two_point->lists[a].dissipation);
      for (int n = 0; n < two_point->batch->count; n++) sum += dissipated_on(two_point, n);
    }
  return sum;
}

static double finite_or_zero(double value) {
  return isfinite(value) ? value : 0;
}

static void read_edge(const TwoPoint *two_point, const SpeciesEdges *list, int n, int lane,
                      LinearEdge *edge) {
  const Layout *const layout = &two_point->mesh->layout;
  const EdgeBatch *const batch = two_point->batch;
  const EdgeBlock *const block = batch->blocks[n];
  const int at = n * layout->lanes + lane;
  for (int end = 0; end < 2; end++) {
    edge->node[end] = batch->offsets[n] + block_node_index(layout, block->node[end], lane);
    edge->rise[end] = batch->offsets[n] + block_node_index(layout, block->rise[end], lane);
    edge->weight[end] = block->weight[end][lane];
  }
  edge->by_rise = finite_or_zero(batch->results[0][at]);
  edge->distance = block->distance[lane];
  edge->axis = block->axis;
  int k = 1;
  for (int b = 0; b < two_point->species; b++)
    for (int end = 0; end < 2 && depends_on(list, b); end++)
      edge->by_density[b][end] = finite_or_zero(batch->results[k++][at]);
  if (!list->has_coefficients) return;
  edge->by_factor = finite_or_zero(batch->results[k][at]);
  edge->by_travel = finite_or_zero(batch->results[k + 1][at]);
}

PetscErrorCode two_point_linearise(const TwoPoint *two_point, const Stage *stage, int species,
                                   EdgeVisitor visit, void *context) {
  const SpeciesEdges *const list = &two_point->lists[species];
  LinearEdge edge = {0};
  for (EdgeWalk walk = walk_through(two_point, stage, species, false);
       run_batch(two_point, list->slopes, &walk);)
    for (int n = 0; n < two_point->batch->count; n++)
      for (int lane = 0; lane < walk.layout->lanes; lane++) {
        const EdgeBlock *const block = two_point->batch->blocks[n];
        if (block->weight[0][lane] + block->weight[1][lane] == 0) continue;
        read_edge(two_point, list, n, lane, &edge);
        PetscCall(visit(&edge, context));
      }
  return PETSC_SUCCESS;
}
