#include "dg/extension_bounds.h"

#include "formula/transform.h"

static Expr size_of_slope(const Model *model, Expr formula, int a) {
  return expr_unary(model->pool, OP_ABS, expr_derivative(model->pool, formula, VAR_DENSITY + a));
}

/* An elliptic field carries a species back as fast as that species changes it. For ions this is the
 * rate of dielectric relaxation. */
static Expr relaxation_rate(const Vacuum *vacuum, int a) {
  const Model *const model = vacuum->model;
  Pool *const pool = model->pool;
  const Species *const species = &model->species[a];
  Expr rate = EXPR_ZERO, factor = EXPR_ZERO;
  for (int c = model->count; c < model_components(model); c++) {
    const Field *const field = model_field(model, c);
    if (field->time_scale > 0) continue;
    const Expr loop = expr_multiply(pool, size_of_slope(model, species->varying_confinement, c),
                                    size_of_slope(model, field->reaction, a));
    rate = expr_add(pool, rate, expr_divide(pool, loop, field->diffusion));
  }
  for (int axis = 0; axis < model->dimension; axis++)
    factor = expr_binary(pool, OP_MAX, factor, species->mobility_factor[axis][axis]);
  return vacuum_guard(vacuum,
                      expr_multiply(pool, rate, expr_multiply(pool, factor, species->mobility)));
}

/* The first formula is the rate that all species gain, and the others that of each field. */
static void compile_rates(Extension *extension) {
  const Operator *const op = extension->op;
  const Model *const model = op->model;
  Expr rates[1 + MAX_FIELDS] = {EXPR_ZERO};
  for (int a = 0; a < model->count; a++)
    rates[0] = expr_add(model->pool, rates[0], relaxation_rate(&op->vacuum, a));
  for (int n = 0; n < model->field_count; n++)
    for (int c = model->count; c < model_components(model); c++)
      rates[1 + n] =
          expr_add(model->pool, rates[1 + n], size_of_slope(model, model->fields[n].reaction, c));
  extension->coupling_rates = sampler_create(op->mesh, model->pool, 1 + model->field_count, rates);
}

static void measure_diffusion(Extension *extension, int field) {
  const Operator *const op = extension->op;
  const Layout *const layout = &op->mesh->layout;
  double *const sampled = mesh_create_fields(op->mesh, 1), stiffest = 0;
  sample_once(op->mesh, op->model->pool, 1, &op->model->fields[field].diffusion, 0, NULL, sampled);
  for (int axis = 0; axis < layout->dimension; axis++) {
    const double *const values =
        extension->diffusion
            ? extension->diffusion + (size_t)(field * layout->dimension + axis) * layout->size
            : sampled;
    for (int n = 0; n < layout->owned_rows; n++) {
      const int j = layout_owned_row(layout, n);
      stiffest = fmax(stiffest, op->kernels->stiffest_in_row(op->terms[TERM_FIELDS].plan, j,
                                                             values + layout_row(layout, j)));
    }
    extension->mean_diffusion[field] = operator_integrate(op, values, NULL) / mesh_volume(op->mesh);
  }
  free(sampled);
  extension->field_stiffness[field] = DIFFUSION_RADIUS[op->mesh->degree - 1][0] * stiffest;
}

/* A face is an interface if V jumps there at one of some times that fill the run evenly. */
static void add_interfaces(Operator *op, int a) {
  enum { TIMES = 16 };
  const Model *const model = op->model;
  Pool *const pool = model->pool;
  Expr others[MAX_STATE_VARIABLES];
  for (int b = 0; b < MAX_STATE_VARIABLES; b++) others[b] = expr_constant(pool, 1 / sqrt(2 + b));
  const Expr varying = expr_substitute_all(pool, model->species[a].varying_confinement, VAR_DENSITY,
                                           MAX_STATE_VARIABLES, others);
  if (!expr_switches_in_space(pool, varying)) return;
  double *const values = mesh_create_fields(op->mesh, 1);
  for (int n = 0; n < (expr_uses(pool, varying, USES_TIME) ? TIMES : 1); n++) {
    const double time =
        op->times[0] + (op->times[1] - op->times[0]) * fmod((n + 0.5) * M_SQRT1_2, 1);
    potential_sample(op->mesh, pool,
                     expr_substitute(pool, varying, VAR_TIME, expr_constant(pool, time)), values,
                     NULL);
    roughness_add_interfaces(&op->roughness, a, values);
  }
  free(values);
}

PetscErrorCode extension_prepare_bounds(Extension *extension) {
  const Model *const model = extension->op->model;
  for (int a = 0; a < model->count; a++) add_interfaces(extension->op, a);
  if (model->field_count) compile_rates(extension);
  for (int n = 0; n < model->field_count; n++) measure_diffusion(extension, n);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, extension->mean_diffusion, model->field_count,
                             MPI_DOUBLE, MPI_SUM, extension->op->mesh->comm));
  return PETSC_SUCCESS;
}

static void add_field_rates(Extension *extension, double time, double species_rate,
                            Inspection *found) {
  const Operator *const op = extension->op;
  const Model *const model = op->model;
  const size_t size = op->mesh->layout.size;
  const double *const state = extension->latest.in;
  double *const rates = extension->rate;
  sampler_fields(&extension->coupling_rates, time, state, rates);
  found->stiffness =
      species_rate + fmax(0, op->kernels->norms(&op->plan, 0, rates, NULL, NULL).largest);
  for (int n = 0; n < model->field_count; n++) {
    const int a = model->count + n;
    const double tau = model->fields[n].time_scale;
    if (tau == 0) continue;
    const double reacting =
        op->kernels->norms(&op->plan, 0, rates + (1 + n) * size, NULL, NULL).largest;
    const double rate = (extension->field_stiffness[n] + (isfinite(reacting) ? reacting : 0) +
                         walls_stiffness(&extension->walls[a], time, state)) /
                        tau;
    double sums[2];
    operator_sum(op, state + a * size, sums);
    found->stiffness = fmax(found->stiffness, rate);
    found->sum.terms[a] = rate * sums[1];
  }
}

/* The cross terms of a tensor raise the spectral radius at most by the dimension. */
PetscErrorCode extension_inspect(Extension *extension, double time, double dt, Inspection *found) {
  Operator *const op = extension->op;
  const Model *const model = op->model;
  Stage stage = extension->latest;
  double at_walls = 0;
  if (model_has_open_species(model)) {
    peclet_measure(&extension->peclet, &stage);
    stage.in = memcpy(extension->rate, stage.in, op->size * sizeof(double));
    for (int a = 0; a < model->count; a++) {
      peclet_disguise_walls(&extension->peclet, &extension->walls[a], stage.in);
      at_walls = fmax(at_walls, walls_stiffness(&extension->walls[a], time, extension->latest.in));
    }
    PetscCall(halo_exchange(&op->halo, stage.in));
  }
  *found = roughness_inspect(&op->roughness, &stage, time, dt);
  found->sum.changed_cells += peclet_propose(&extension->peclet);
  found->stiffness =
      found->stiffness * (model_has_cross_mobility(model) ? model->dimension : 1) + at_walls;
  if (model->field_count) add_field_rates(extension, time, found->stiffness, found);
  return PETSC_SUCCESS;
}
