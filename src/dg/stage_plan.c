#include "base/memory.h"
#include "dg/stage.h"

#include <stdlib.h>

/* Folds D + corner (e_0 e_0^T - e_k e_k^T). By summation by parts, corner = lift gives the weak
 * derivative. */
static FoldedMatrix fold(const Basis *basis, double corner) {
  const int n = basis->count, half = n / 2;
  FoldedMatrix folded = {0};
  for (int r = 0; r < n - half; r++)
    for (int s = 0; s < n - half; s++) {
      const double near = basis->derivative[r][s] + (r == 0 && s == 0 ? corner : 0);
      const double far = basis->derivative[r][n - 1 - s];
      if (r < half) folded.even[r][s] = (near + far) / 2;
      if (s < half) folded.odd[r][s] = (near - far) / 2;
    }
  return folded;
}

void stage_plan_complete(StagePlan *plan, const Layout *layout, const Metrics *metrics,
                         const Basis *basis) {
  plan->layout = *layout;
  plan->state_size = layout->size * plan->species;
  plan->metrics = metrics;
  plan->basis = *basis;
  plan->lift = 1 / basis->weight[0];
  plan->gradient = fold(basis, 0);
  plan->divergence = fold(basis, plan->lift);
  plan->open = allocate(layout_cell_count(layout), sizeof(double));
  for (int a = 0; a < plan->species; a++) {
    plan->smooth[a] = allocate(layout_cell_count(layout), sizeof(double));
    for (int axis = 0; axis < layout->dimension; axis++)
      plan->joined[a][axis] = allocate(layout_cell_count(layout), sizeof(double));
  }
  plan->traces = allocate(6 * ((size_t)layout->slots + MAX_LANES), sizeof(double));
  plan->results = allocate(layout->row_size * plan->result_count *
                               stage_ring_size(layout, layout->dimension - 1),
                           sizeof(double));
  for (int axis = 0; axis < layout->dimension; axis++)
    plan->faces[axis] =
        allocate(2 * stage_face_size(layout) * plan->species * stage_ring_size(layout, axis),
                 sizeof(double));
}

void stage_plan_destroy(StagePlan *plan) {
  program_destroy(plan->pointwise);
  free(plan->open);
  for (int a = 0; a < plan->species; a++) {
    free(plan->smooth[a]);
    free(plan->strayed[a]);
    free(plan->error_weight[a]);
    for (int axis = 0; axis < MAX_AXES; axis++) free(plan->joined[a][axis]);
  }
  free(plan->results);
  for (int axis = 0; axis < MAX_AXES; axis++) free(plan->faces[axis]);
  free(plan->traces);
}
