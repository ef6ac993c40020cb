#include "dg/conductance.h"

#include "formula/features.h"
#include "mesh/halo.h"
#include "mesh/sampler.h"

typedef struct {
  Features features;
  Program *program;
  int dimension, axis;
  GaussRule along, across;
} Averager;

/* The mean over the box along the axes up to `level`, which run across the flux, of the harmonic
 * mean along it. The pieces are found on the line through `point`. */
// NOLINTNEXTLINE(misc-no-recursion): one level per axis
static double average(Averager *averager, const Box *box, int level,
                      const double point[VAR_COUNT]) {
  if (level == averager->axis) level--;
  const bool is_along = level < 0;
  const int axis = is_along ? averager->axis : level;
  const GaussRule *const rule = is_along ? &averager->along : &averager->across;
  double at[VAR_COUNT], sum = 0;
  Box line;
  Cuts cuts;
  memcpy(at, point, sizeof at);
  for (int a = 0; a < MAX_AXES; a++) {
    line.lower[a] = a == axis ? box->lower[a] : point[a];
    line.upper[a] = a == axis ? box->upper[a] : point[a];
  }
  features_cut(&averager->features, &line, axis, &cuts);
  for (int n = 1; n < cuts.count; n++)
    for (int i = 0; i < rule->count; i++) {
      const double width = cuts.cut[n].at - cuts.cut[n - 1].at;
      at[axis] = cuts.cut[n - 1].at + width * rule->node[i];
      const double value =
          is_along ? program_value(averager->program, at) : average(averager, box, level - 1, at);
      if (!(value >= 0)) return value;
      sum += width * rule->weight[i] * (is_along ? 1 / value : value);
    }
  sum /= box->upper[axis] - box->lower[axis];
  return is_along ? 1 / sum : sum;
}

/* Without the faces of the cell, on which a jump needs no mean. */
static Box inner_box(const Mesh *mesh, const Cell *cell) {
  Box box = {0};
  for (int a = 0; a < mesh->dimension; a++) {
    box.lower[a] = cell->lower[a] + axis_inset(&mesh->axis[a], cell->global[a]);
    box.upper[a] = cell->upper[a] - axis_inset(&mesh->axis[a], cell->global[a]);
  }
  return box;
}

/* The Lobatto rule must see either samples or means, so all nodes of the cell get a mean. */
static void average_cell(const Mesh *mesh, Averager *averager, const Cell *cell, const Box *inner,
                         double *field) {
  for (int p = 0; p < mesh->layout.cell_nodes; p++) {
    Box box = {0};
    double centre[VAR_COUNT] = {0};
    for (int a = 0; a < mesh->dimension; a++) {
      box.upper[a] = inner->lower[a];
      for (int s = 0; s <= layout_node_along(&mesh->layout, p, a); s++) {
        box.lower[a] = box.upper[a];
        box.upper[a] += (inner->upper[a] - inner->lower[a]) * mesh->axis[a].basis.weight[s];
      }
      centre[a] = (box.lower[a] + box.upper[a]) / 2;
    }
    field[cell->index + (size_t)p * mesh->layout.lanes] =
        features_in(&averager->features, &box) || mesh->dimension == 1
            ? average(averager, &box, mesh->dimension - 1, centre)
            : program_value(averager->program, centre);
  }
}

PetscErrorCode conductance_sample(const Mesh *mesh, Pool *pool, Expr formula, int axis,
                                  double *field) {
  enum { POINTS_ALONG = 6 };
  Sampler sampler = sampler_create(mesh, pool, 1, &formula);
  Averager averager = {features_create(pool, formula, mesh->dimension),
                       sampler.program,
                       mesh->dimension,
                       axis,
                       gauss_rule(POINTS_ALONG),
                       gauss_rule(mesh->dimension == 2 ? 2 : 1)};
  if (averager.features.switches.count) sampler_take_limits(&sampler);
  sampler_fields(&sampler, 0, NULL, field);
  const bool varies = !expr_is_constant(pool, formula);
  for (int n = 0; varies && n < mesh_owned_cells(mesh); n++) {
    const Cell cell = mesh_cell(mesh, n);
    const Box inner = inner_box(mesh, &cell);
    if (features_near(&averager.features, &inner))
      average_cell(mesh, &averager, &cell, &inner, field);
  }
  features_destroy(&averager.features);
  sampler_destroy(&sampler);
  if (!varies) return PETSC_SUCCESS;
  Halo halo;
  PetscCall(halo_create(mesh, 1, &halo));
  PetscCall(halo_exchange(&halo, field));
  return halo_destroy(&halo);
}
