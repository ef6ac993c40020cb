#include "mesh/sampler.h"

#include "base/memory.h"

#include <float.h>

double axis_inset(const Axis *axis, int cell) {
  static const double PART_OF_CELL = 1e-10, ROUNDINGS = 16;
  const double largest = fmax(fabs(axis->faces[0]), fabs(axis->faces[axis->cells]));
  return PART_OF_CELL * axis_width(axis, cell) + ROUNDINGS * DBL_EPSILON * largest;
}

double axis_inner_node(const Axis *axis, int cell, int node) {
  const int inward = (node == 0) - (node == axis->basis.degree);
  return axis_node(axis, cell, node) + inward * axis_inset(axis, cell);
}

static void fill_x(const Sampler *sampler) {
  const Layout *const layout = &sampler->mesh->layout;
  const Axis *const x = &sampler->mesh->axis[0];
  for (int i = -1; i < layout->slots - 1; i++)
    for (int p = 0; p < layout->cell_nodes; p++)
      sampler->coordinate[0][layout_in_row(layout, i, p)] =
          sampler->node(x, axis_global_cell(x, i), p % layout->nodes[0]);
}

Sampler sampler_create(const Mesh *mesh, Pool *pool, int count, const Expr formulas[]) {
  Sampler sampler = {mesh, program_create(pool, count, formulas), count, 0, axis_node, {NULL}};
  for (int k = 0; k < count; k++) sampler.uses |= pool->terms[formulas[k]].uses;
  for (int a = 0; a < MAX_AXES; a++)
    sampler.coordinate[a] = allocate(mesh->layout.row_size, sizeof(double));
  fill_x(&sampler);
  return sampler;
}

void sampler_take_limits(Sampler *sampler) {
  sampler->node = axis_inner_node;
  fill_x(sampler);
}

void sampler_destroy(Sampler *sampler) {
  program_destroy(sampler->program);
  for (int a = 0; a < MAX_AXES; a++) free(sampler->coordinate[a]);
  *sampler = (Sampler){0};
}

/* Every block of a row has the same y and z. */
static void fill_across(const Sampler *sampler, int a, int j) {
  const Layout *const layout = &sampler->mesh->layout;
  const Axis *const axis = &sampler->mesh->axis[a];
  const int run = layout_node_stride(layout, a) * layout->lanes, period = run * layout->nodes[a];
  const int cell = axis_global_cell(axis, layout_row_index(layout, j, a));
  double *const row = sampler->coordinate[a];
  for (int s = 0; s < layout->nodes[a]; s++) {
    const double position = sampler->node(axis, cell, s);
    for (int n = 0; n < run; n++) row[s * run + n] = position;
  }
  for (size_t at = period; at < layout->row_size; at += period)
    memcpy(row + at, row, period * sizeof *row);
}

void sampler_row(const Sampler *sampler, int j, double time, const double *state, double *results,
                 size_t stride) {
  const Layout *const layout = &sampler->mesh->layout;
  const double *variables[VAR_COUNT] = {sampler->coordinate[0], sampler->coordinate[1],
                                        sampler->coordinate[2]};
  double *outputs[MAX_SAMPLED];
  for (int a = 1; a < layout->dimension; a++)
    if (sampler->uses & (1U << (VAR_X + a))) fill_across(sampler, a, j);
  if (sampler->uses & USES_TIME) program_set_uniform(sampler->program, VAR_TIME, time);
  for (int s = 0; s < MAX_STATE_VARIABLES; s++)
    if (sampler->uses & (1U << (VAR_DENSITY + s)))
      variables[VAR_DENSITY + s] = state + s * layout->size + layout_row(layout, j);
  for (int k = 0; k < sampler->count; k++) outputs[k] = results + k * stride;
  program_run(sampler->program, layout->row_size, variables, outputs);
}

void sampler_fields(const Sampler *sampler, double time, const double *state, double *fields) {
  const Layout *const layout = &sampler->mesh->layout;
  for (int j = -layout->ghost_rows; j < layout->rows - layout->ghost_rows; j++)
    sampler_row(sampler, j, time, state, fields + layout_row(layout, j), layout->size);
}

void sample_once(const Mesh *mesh, Pool *pool, int count, const Expr formulas[], double time,
                 const double *state, double *fields) {
  Sampler sampler = sampler_create(mesh, pool, count, formulas);
  sampler_fields(&sampler, time, state, fields);
  sampler_destroy(&sampler);
}
