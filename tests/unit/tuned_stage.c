#include "tuned_stage.h"

#include "base/memory.h"

#include <stdlib.h>

static int wrap(const PlainMesh *mesh, int axis, int cell) {
  return (cell + mesh->cells[axis]) % mesh->cells[axis];
}

static void measure(TunedStage *tuned, const Layout *layout) {
  const PlainMesh *const mesh = tuned->mesh;
  Metrics *const metrics = &tuned->metrics;
  for (int a = 0; a < 2; a++) {
    const int count = (a ? layout->rows : layout->slots) + MAX_LANES;
    metrics->width[a] = allocate(count, sizeof(double));
    metrics->inverse_width[a] = allocate(count, sizeof(double));
    for (int n = 0; n < count; n++) {
      metrics->width[a][n] = mesh->width[a][wrap(mesh, a, n - 1)];
      metrics->inverse_width[a][n] = 1 / metrics->width[a][n];
      tuned->plan.is_uniform &= metrics->width[a][n] == metrics->width[a][0];
    }
  }
  metrics->owned_width = allocate(layout->slots, sizeof(double));
  EACH_NODE (mesh) {
    metrics->owned_width[i + 1] = mesh->width[0][i];
    metrics->node_weight[s * layout->nodes[0] + r] =
        mesh->basis[0].weight[r] * mesh->basis[1].weight[s];
  }
}

void tuned_create(const PlainMesh *mesh, Pool *pool, const Expr formulas[3], double upper,
                  TunedStage *tuned) {
  const Layout layout =
      layout_create(mesh->dimension, mesh->basis[0].degree, mesh->cells, isa_lanes(pool->isa));
  const Expr rho = expr_variable(pool, VAR_DENSITY);
  *tuned = (TunedStage){.mesh = mesh, .isa = pool->isa};
  StagePlan *const plan = &tuned->plan;
  *plan = (StagePlan){
      .species = 1,
      .pointwise = program_create(pool, 3, formulas),
      .result_count = 3,
      .roles = {{formulas[1] == rho ? IS_DENSITY : 1, formulas[2] == rho ? IS_DENSITY : 2, false}},
      .upper = upper,
      .is_uniform = true};
  measure(tuned, &layout);
  stage_plan_complete(plan, &layout, &tuned->metrics, &mesh->basis[0]);
  EACH_NODE (mesh) {
    const int at[2] = {i, j};
    const size_t cell = layout_cell(&layout, i, j);
    plan->open[cell] = plan->smooth[0][cell] = 1;
    for (int a = 0; a < mesh->dimension; a++) {
      plan->joined[0][a][cell] = mesh->periodic || at[a] + 1 < mesh->cells[a];
      plan->joined[0][a][cell - layout_cell_stride(&layout, a)] = mesh->periodic || at[a] > 0;
    }
  }
}

void tuned_destroy(TunedStage *tuned) {
  stage_plan_destroy(&tuned->plan);
  for (int a = 0; a < 2; a++) {
    free(tuned->metrics.width[a]);
    free(tuned->metrics.inverse_width[a]);
  }
  free(tuned->metrics.owned_width);
  for (int n = 0; n < tuned->field_count; n++) free(tuned->fields[n]);
}

double *tuned_fields(TunedStage *tuned, int count, const Field fields[]) {
  const Layout *const layout = &tuned->plan.layout;
  double *const copy = allocate(count * layout->size, sizeof(double));
  for (int n = 0; n < count; n++)
    for (int j = -layout->ghost_rows; j < layout->cells[1] + layout->ghost_rows; j++)
      for (int i = -1; i <= layout->cells[0]; i++)
        for (int p = 0; p < layout->cell_nodes; p++)
          copy[n * layout->size + layout_index(layout, i, j, p)] =
              fields[n].at[wrap(tuned->mesh, 1, j)][wrap(tuned->mesh, 0, i)][p / layout->nodes[0]]
                          [p % layout->nodes[0]];
  return tuned->fields[tuned->field_count++] = copy;
}

StageReport tuned_run(TunedStage *tuned, Stage stage, Field *out) {
  const PlainMesh *const mesh = tuned->mesh;
  const Layout *const layout = &tuned->plan.layout;
  StageReport report = {0};
  stage.out = allocate(layout->size, sizeof(double));
  ISA_SELECT(stage_kernels, tuned->isa)
      ->stage[mesh->dimension - 1][mesh->basis[0].degree - 1](&tuned->plan, &stage, 0,
                                                              mesh->cells[1], &report);
  EACH_NODE (mesh)
    out->at[j][i][s][r] = stage.out[layout_index(layout, i, j, s * layout->nodes[0] + r)];
  free(stage.out);
  return report;
}
