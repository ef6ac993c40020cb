#include "dg/roughness_measures.h"

#include "dg/edges.h"
#include "formula/transform.h"

static Expr sum_of_slopes(const Model *model, Expr formula) {
  Expr sum = EXPR_ZERO;
  for (int b = 0; b < model->count; b++)
    sum = expr_add(
        model->pool, sum,
        expr_unary(model->pool, OP_ABS, expr_derivative(model->pool, formula, VAR_DENSITY + b)));
  return sum;
}

static void list_nodal_formulas(const Vacuum *vacuum, int a, Expr formulas[NODAL_COUNT]) {
  const Model *const model = vacuum->model;
  const Species *const species = &model->species[a];
  Pool *const pool = model->pool;
  const Expr rho = expr_variable(pool, VAR_DENSITY + a);
  Expr speed = expr_multiply(pool, species->flux_g, expr_divide(pool, EXPR_ONE, rho));
  speed = expr_binary(
      pool, OP_MAX, speed,
      expr_unary(pool, OP_ABS, expr_derivative(pool, species->mobility, VAR_DENSITY + a)));
  formulas[NODAL_MOBILITY] = species->mobility;
  formulas[NODAL_CURVATURE] = sum_of_slopes(model, species->internal_potential);
  formulas[NODAL_SPEED] = speed;
  formulas[NODAL_SLOPE] = expr_derivative(pool, species->mobility, VAR_DENSITY + a);
  formulas[NODAL_POTENTIAL] = species->internal_potential;
  formulas[NODAL_CROSS] = model->count == 1
                              ? EXPR_ZERO
                              : expr_substitute(pool, species->internal_potential, VAR_DENSITY + a,
                                                expr_constant(pool, vacuum->species[a].floor));
  for (int n = 0; n < NODAL_COUNT; n++) formulas[n] = vacuum_guard(vacuum, formulas[n]);
  Expr is_inside = expr_binary(pool, OP_LESS, expr_constant(pool, vacuum->species[a].floor), rho);
  if (isfinite(model->upper_bound))
    is_inside = expr_multiply(pool, is_inside,
                              expr_binary(pool, OP_LESS, vacuum_filling(vacuum, a),
                                          expr_constant(pool, vacuum_ceiling(vacuum))));
  formulas[NODAL_MOBILITY] = expr_multiply(pool, is_inside, formulas[NODAL_MOBILITY]);
}

void roughness_compile(Roughness *roughness, const Vacuum *vacuum) {
  const Model *const model = vacuum->model;
  Expr nodal[MAX_SPECIES][NODAL_COUNT] = {{0}}, reaction[MAX_SPECIES][2] = {{0}};
  bool reacts = false;
  for (int a = 0; a < model->count; a++) {
    const Expr source = vacuum->species[a].source;
    list_nodal_formulas(vacuum, a, nodal[a]);
    reaction[a][0] = vacuum_guard(vacuum, sum_of_slopes(model, source));
    reaction[a][1] = vacuum_guard(vacuum, expr_derivative(model->pool, source, VAR_DENSITY + a));
    reacts |= expr_uses(model->pool, source, USES_STATE);
    roughness->keeps_smooth[a] =
        !isfinite(roughness->plan->lower) && !model->species[a].needs_floor;
  }
  roughness->nodal = program_create(model->pool, model->count * NODAL_COUNT, nodal[0]);
  if (reacts)
    roughness->reaction =
        forcing_create(roughness->mesh, model->pool, 2 * model->count, reaction[0]);
}

static const double *row_of(const double *fields, const Layout *layout, int field, int j) {
  return fields ? fields + field * layout->size + layout_row(layout, j) : NULL;
}

static void measure_row(Roughness *roughness, const Stage *stage, const double *reaction, int j) {
  const Mesh *const mesh = roughness->mesh;
  const Layout *const layout = &mesh->layout;
  const int species = roughness->plan->species;
  const double *variables[VAR_COUNT] = {NULL};
  double *results[MAX_SPECIES * NODAL_COUNT] = {NULL};
  for (int a = 0; a < species; a++) variables[VAR_DENSITY + a] = row_of(stage->in, layout, a, j);
  for (int k = 0; k < species * NODAL_COUNT; k++)
    results[k] = roughness->rows + k * layout->row_size;
  program_run(roughness->nodal, layout->row_size, variables, results);
  for (int a = 0; a < species; a++) {
    ProfileInput input = {.rho = variables[VAR_DENSITY + a],
                          .potential = row_of(stage->potential.now, layout, a, j),
                          .decay = row_of(reaction, layout, 2 * a, j),
                          .growth = row_of(reaction, layout, 2 * a + 1, j)};
    for (int n = 0; n < NODAL_COUNT; n++) input.nodal[n] = results[a * NODAL_COUNT + n];
    for (int axis = 0; axis < mesh->dimension; axis++) {
      input.drift[axis] = row_of(stage->drift, layout, a * mesh->dimension + axis, j);
      input.factor[axis] = row_of(stage->mobility_factor, layout, a * mesh->dimension + axis, j);
      input.velocity[axis] = row_of(stage->velocity, layout, a * mesh->dimension + axis, j);
    }
    ISA_SELECT(profile_kernels, mesh->isa)
        ->measure_row(roughness->plan, &mesh->axis[0].basis, j, &input,
                      (double *)profiles_of(roughness, a, 0) + layout_cell(layout, -1, j),
                      roughness->graph->count);
  }
}

void roughness_measure(Roughness *roughness, const Stage *stage, double time) {
  const Layout *const layout = &roughness->mesh->layout;
  const double *const reaction = forcing_at(&roughness->reaction, time, stage->in);
  for (int j = -layout->ghost_rows; j < layout->rows - layout->ghost_rows; j++)
    measure_row(roughness, stage, reaction, j);
}

/* The rate at which the short edges across its interfaces relax the face nodes of a cell. */
static double interface_stiffness(const Roughness *roughness, const Stage *stage, int a,
                                  size_t cell) {
  const CellGraph *const graph = roughness->graph;
  const Layout *const layout = graph->layout;
  const double *const potential = stage->potential.now + a * layout->size;
  double stiffness = 0;
  for (int axis = 0; axis < layout->dimension; axis++)
    for (int side = 0; side < 2; side++) {
      const size_t step = layout_cell_stride(layout, axis), below = side ? cell : cell - step;
      if (!roughness_is_interface(roughness, a, axis, below)) continue;
      const double jump = fabs(potential[layout_cell_start(layout, below + step)] -
                               potential[layout_cell_start(layout, below)]);
      const double width = fmin(graph->width[axis][below], graph->width[axis][below + step]);
      stiffness += 2 * roughness->plan->lift / (INTERFACE_LENGTH * width * width) *
                   fmax(profiles_of(roughness, a, PROFILE_FACTOR)[below],
                        profiles_of(roughness, a, PROFILE_FACTOR)[below + step]) *
                   (profiles_of(roughness, a, PROFILE_DIFFUSIVITY)[cell] +
                    profiles_of(roughness, a, PROFILE_SPEED)[cell] * jump);
    }
  return stiffness;
}

void roughness_bound_rates(const Roughness *roughness, const Stage *stage, int a, double dt,
                           Inspection *found) {
  const CellGraph *const graph = roughness->graph;
  const double *const stiffness[2] = {profiles_of(roughness, a, PROFILE_SMOOTH_STIFFNESS),
                                      profiles_of(roughness, a, PROFILE_ROUGH_STIFFNESS)};
  const double *const growth = profiles_of(roughness, a, PROFILE_GROWTH);
  const double *const xi_terms = profiles_of(roughness, a, PROFILE_XI_TERMS);
  bool has_interfaces = false;
  for (int axis = 0; axis < MAX_AXES; axis++)
    has_interfaces |= roughness->interface[a][axis] != NULL;
  for (int n = 0; n < graph->owned_count; n++) {
    const size_t cell = graph->owned[n];
    const CellMemory *const old = &roughness->memory[a][cell], *const new =
                                                                   &roughness->proposal[a][cell];
    if (roughness->plan->open[cell] == 0) continue;
    const double rate = stiffness[new->is_rough][cell] +
                        (has_interfaces ? interface_stiffness(roughness, stage, a, cell) : 0);
    found->sum.rough_cells += new->is_rough;
    found->sum.changed_cells += new->is_rough != old->is_rough;
    found->sum.terms[a] += graph->volume[cell] * rate * new->level;
    found->sum.xi_terms[a] += graph->volume[cell] * xi_terms[cell];
    if (new->level > 0 && rate > found->stiffness) found->stiffness = rate;
    if (growth[cell] > found->growth_rate && new->level > old->level && dt > 0)
      found->growth_rate =
          fmax(found->growth_rate, fmin(growth[cell], log(new->level / old->level) / dt));
  }
}
