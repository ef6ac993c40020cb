#include "tuned_stage.h"

#include "base/memory.h"

#include <stdlib.h>

static int wrap(const PlainMesh *mesh, int axis, int cell) {
  return (cell + mesh->cells[axis]) % mesh->cells[axis];
}

/* Of cell i of row j, which may be a ghost. */
static int plain_cell(const PlainMesh *mesh, const Layout *layout, int i, int j) {
  int c = wrap(mesh, 0, i);
  for (int a = 1; a < MAX_AXES; a++)
    c += wrap(mesh, a, layout_row_index(layout, j, a)) * plain_cell_stride(mesh, a);
  return c;
}

static size_t place_of(const PlainMesh *mesh, const Layout *layout, int c) {
  return layout_cell(layout, c % mesh->cells[0], layout_owned_row(layout, c / mesh->cells[0]));
}

static void measure(TunedStage *tuned, const Layout *layout) {
  const PlainMesh *const mesh = tuned->mesh;
  Metrics *const metrics = &tuned->metrics;
  for (int a = 0; a < MAX_AXES; a++) {
    const int count = a ? layout->rows : layout->slots + MAX_LANES;
    metrics->width[a] = allocate(count, sizeof(double));
    metrics->inverse_width[a] = allocate(count, sizeof(double));
    for (int n = 0; n < count; n++) {
      const int local = a ? layout_row_index(layout, n - layout->ghost_rows, a) : n - 1;
      metrics->width[a][n] = mesh->width[a][wrap(mesh, a, local)];
      metrics->inverse_width[a][n] = 1 / metrics->width[a][n];
      tuned->plan.is_uniform &= metrics->width[a][n] == metrics->width[a][0];
    }
  }
  metrics->section = allocate(layout->rows, sizeof(double));
  for (int n = 0; n < layout->rows; n++)
    metrics->section[n] = metrics->width[1][n] * metrics->width[2][n];
  metrics->owned_width = allocate(layout->slots, sizeof(double));
  for (int i = 0; i < mesh->cells[0]; i++) metrics->owned_width[i + 1] = mesh->width[0][i];
  for (int p = 0; p < layout->cell_nodes; p++)
    metrics->node_weight[p] =
        plain_weight(mesh, 0, p) / (mesh->width[0][0] * mesh->width[1][0] * mesh->width[2][0]);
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
  for (int c = 0; c < plain_cell_stride(mesh, MAX_AXES); c++) {
    const size_t cell = place_of(mesh, &layout, c);
    plan->open[cell] = plan->smooth[0][cell] = 1;
    for (int a = 0; a < mesh->dimension; a++) {
      plan->joined[0][a][cell] =
          mesh->periodic || plain_cell_along(mesh, c, a) + 1 < mesh->cells[a];
      plan->joined[0][a][cell - layout_cell_stride(&layout, a)] =
          mesh->periodic || plain_cell_along(mesh, c, a) > 0;
    }
  }
}

void tuned_destroy(TunedStage *tuned) {
  stage_plan_destroy(&tuned->plan);
  for (int a = 0; a < MAX_AXES; a++) {
    free(tuned->metrics.width[a]);
    free(tuned->metrics.inverse_width[a]);
  }
  free(tuned->metrics.section);
  free(tuned->metrics.owned_width);
  for (int n = 0; n < tuned->field_count; n++) free(tuned->fields[n]);
}

double *tuned_fields(TunedStage *tuned, int count, const Field fields[]) {
  const Layout *const layout = &tuned->plan.layout;
  double *const copy = allocate(count * layout->size, sizeof(double));
  for (int n = 0; n < count; n++)
    for (int j = -layout->ghost_rows; j < layout->rows - layout->ghost_rows; j++)
      for (int i = -1; i <= layout->cells[0]; i++)
        for (int p = 0; p < layout->cell_nodes; p++)
          copy[n * layout->size + layout_index(layout, i, j, p)] =
              fields[n].at[plain_cell(tuned->mesh, layout, i, j)][p];
  return tuned->fields[tuned->field_count++] = copy;
}

StageReport tuned_run(TunedStage *tuned, Stage stage, Field *out) {
  const PlainMesh *const mesh = tuned->mesh;
  const Layout *const layout = &tuned->plan.layout;
  StageReport report = {0};
  stage.out = allocate(layout->size, sizeof(double));
  ISA_SELECT(stage_kernels, tuned->isa)
      ->stage[mesh->dimension - 1][mesh->basis[0].degree - 1](
          &tuned->plan, &stage, 0, mesh->cells[mesh->dimension == 3 ? 2 : 1], &report);
  EACH_NODE (mesh)
    out->at[c][p] =
        stage.out[layout_cell_start(layout, place_of(mesh, layout, c)) + (size_t)p * layout->lanes];
  free(stage.out);
  return report;
}
