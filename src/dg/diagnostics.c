#include "dg/diagnostics.h"

#include "base/memory.h"
#include "dg/integrals.h"
#include "dg/wall_storage.h"
#include "model/energy.h"

Diagnostics diagnostics_create(Operator *op, const double *confinement) {
  const Model *const model = op->model;
  Pool *const pool = model->pool;
  Expr exact[MAX_SPECIES], potential[MAX_SPECIES], radius = EXPR_ZERO;
  for (int a = 0; a < model->count; a++) {
    exact[a] = model->species[a].exact;
    potential[a] = expr_add(pool, op->formulas[a].potential, model->species[a].varying_confinement);
  }
  for (int axis = 0; axis < model->dimension; axis++)
    radius = expr_add(pool, radius, expr_power(pool, expr_variable(pool, VAR_X + axis), 2));
  const Expr energy = model->no_energy ? EXPR_ZERO : model_energy_density(model);
  Forcing *const integrands = allocate(model->integral_count, sizeof(Forcing));
  for (int n = 0; n < model->integral_count; n++)
    integrands[n] = integrand_create(op->mesh, model, n);
  return (Diagnostics){op,
                       confinement,
                       sampler_with_limits(op->mesh, pool, 1, &energy),
                       sampler_create(op->mesh, pool, 1, &radius),
                       sampler_create(op->mesh, pool, model->count, exact),
                       sampler_with_limits(op->mesh, pool, model->count, potential),
                       integrands,
                       allocate(op->mesh->layout.row_size, sizeof(double))};
}

void diagnostics_destroy(Diagnostics *diagnostics) {
  sampler_destroy(&diagnostics->energy_density);
  sampler_destroy(&diagnostics->squared_radius);
  sampler_destroy(&diagnostics->exact);
  sampler_destroy(&diagnostics->internal_potential);
  for (int n = 0; diagnostics->integrands && n < diagnostics->op->model->integral_count; n++)
    forcing_destroy(&diagnostics->integrands[n]);
  free(diagnostics->integrands);
  free(diagnostics->rows);
}

/* This rank's share, and then the whole. */
typedef struct {
  struct {
    double mass[MAX_SPECIES], second_moment[MAX_SPECIES];
    double error[MAX_SPECIES], squared_error[MAX_SPECIES];
    double held[MAX_SPECIES][MAX_SIDES];
    double energy, dissipation;
  } sum;
  struct {
    double density[MAX_SPECIES], negated_density[MAX_SPECIES], error[MAX_SPECIES];
  } largest;
} Totals;

static const double *held_potential(const Operator *op) {
  return op->extension ? op->extension->coefficients.held_potential : NULL;
}

/* E = integral of H + (V + W*rho / 2) rho, which is H + (V + potential) rho / 2. */
static void add_row(const Diagnostics *diagnostics, double time, int j, const double *state,
                    const double *potential, Totals *totals) {
  const Operator *const op = diagnostics->op;
  const Layout *const layout = &op->mesh->layout;
  const double *const halves[3] = {potential, held_potential(op), diagnostics->confinement};
  sampler_row(&diagnostics->energy_density, j, time, state, diagnostics->rows, 0);
  totals->sum.energy += op->kernels->integrate_row(&op->plan, j, diagnostics->rows, NULL);
  sampler_row(&diagnostics->squared_radius, j, 0, NULL, diagnostics->rows, 0);
  for (int a = 0; a < op->model->count; a++) {
    const size_t at = a * layout->size + layout_row(layout, j);
    totals->sum.second_moment[a] +=
        op->kernels->integrate_row(&op->plan, j, state + at, diagnostics->rows);
    for (int n = 0; n < LENGTH(halves); n++)
      if (halves[n])
        totals->sum.energy +=
            op->kernels->integrate_row(&op->plan, j, state + at, halves[n] + at) / 2;
  }
}

/* `exact` is overwritten with the difference. */
static void add_errors(const Operator *op, int a, const double *rho, double *exact,
                       Totals *totals) {
  const Layout *const layout = &op->mesh->layout;
  for (size_t n = 0; n < layout->size; n++) exact[n] = fabs(exact[n] - rho[n]);
  const FieldNorms found = op->kernels->norms(&op->plan, 0, exact, NULL, NULL);
  totals->sum.error[a] = found.mass;
  totals->largest.error[a] = found.largest;
  for (int n = 0; n < layout->owned_rows; n++) {
    const int j = layout_owned_row(layout, n);
    const double *const row = exact + layout_row(layout, j);
    totals->sum.squared_error[a] += op->kernels->integrate_row(&op->plan, j, row, row);
  }
}

/* Sets the dissipation on this rank, and the rates through the walls over all ranks. The evaluation
 * advances nothing, so it is not counted among the right-hand sides. */
static PetscErrorCode measure_flow(Operator *op, double time, double *state,
                                   const double *potential, double *scratch, double *dissipation,
                                   double outflux[][MAX_SIDES]) {
  StageReport report = {0};
  const Stage stage = {.in = state,
                       .base = state,
                       .out = scratch,
                       .potential = {.now = potential},
                       .as_slope = true,
                       .measure = true};
  PetscCall(operator_stage(op, time, stage, &report));
  op->evaluations--;
  *dissipation = report.dissipation;
  if (!op->extension) return PETSC_SUCCESS;
  PetscCall(extension_outflux(op->extension, time, outflux));
  return wall_storage_subtract(op->extension, time, &stage, outflux);
}

/* With R the right-hand side of the field's equation and R0 that of a state of zeros, the terms of
 * model/energy.h that are not pointwise add up to the integral of c (R + R0) / (2 kappa). */
static void add_field_energy(Operator *op, double time, double *state, double *scratch,
                             double *energy) {
  const Model *const model = op->model;
  double *const zeros = operator_create_state(op);
  for (int n = 0; n < 2; n++) {
    extension_field_rate(op->extension, time, n ? zeros : state, scratch);
    for (int a = model->count; a < model_components(model); a++) {
      const size_t at = a * op->mesh->layout.size;
      const double kappa = model_field_coupling(model, a);
      if (kappa != 0) *energy += operator_integrate(op, state + at, scratch + at) / (2 * kappa);
    }
  }
  free(zeros);
}

static Measures collect(const Model *model, const Totals *totals) {
  Measures measures = {.total = {.least = INFINITY, .largest = -INFINITY},
                       .energy = model->no_energy ? NAN : totals->sum.energy,
                       .dissipation = totals->sum.dissipation};
  Moments *const total = &measures.total;
  bool has_exact = false;
  for (int a = 0; a < model->count; a++) {
    Moments *const own = &measures.species[a];
    *own = (Moments){totals->sum.mass[a],
                     0 - totals->largest.negated_density[a],
                     totals->largest.density[a],
                     totals->sum.second_moment[a],
                     NAN,
                     NAN,
                     NAN};
    total->mass += own->mass;
    total->second_moment += own->second_moment;
    total->least = fmin(total->least, own->least);
    total->largest = fmax(total->largest, own->largest);
    if (!model->species[a].has_exact) continue;
    has_exact = true;
    own->error_l1 = totals->sum.error[a];
    own->error_l2 = sqrt(totals->sum.squared_error[a]);
    own->error_linf = isnan(own->error_l1) ? NAN : totals->largest.error[a];
    total->error_l1 += own->error_l1;
    total->error_l2 = hypot(total->error_l2, own->error_l2);
    total->error_linf = fmax(total->error_linf, own->error_linf);
  }
  for (int a = model->count; a < model_components(model); a++)
    measures.species[a] = (Moments){totals->sum.mass[a],
                                    0 - totals->largest.negated_density[a],
                                    totals->largest.density[a],
                                    NAN,
                                    NAN,
                                    NAN,
                                    NAN};
  memcpy(measures.held, totals->sum.held, sizeof measures.held);
  if (!has_exact || isnan(total->error_l1))
    total->error_l1 = total->error_l2 = total->error_linf = NAN;
  return measures;
}

PetscErrorCode diagnostics_measure(const Diagnostics *diagnostics, double time, double *state,
                                   const double *potential, double *scratch, Measures *measures) {
  Operator *const op = diagnostics->op;
  const Mesh *const mesh = op->mesh;
  Totals totals = {0};
  double outflux[MAX_SPECIES][MAX_SIDES] = {{0}};
  PetscCall(measure_flow(op, time, state, potential, scratch, &totals.sum.dissipation, outflux));
  if (op->model->field_count && !op->model->no_energy)
    add_field_energy(op, time, state, scratch, &totals.sum.energy);
  for (int n = 0; n < mesh->layout.owned_rows; n++)
    add_row(diagnostics, time, layout_owned_row(&mesh->layout, n), state, potential, &totals);
  if (model_has_exact(op->model)) sampler_fields(&diagnostics->exact, time, NULL, scratch);
  for (int a = 0; a < model_components(op->model); a++) {
    const double *const rho = state + a * mesh->layout.size;
    const FieldNorms found = op->kernels->norms(&op->plan, 0, rho, NULL, NULL);
    totals.sum.mass[a] = found.mass;
    totals.largest.density[a] = found.largest;
    totals.largest.negated_density[a] = -found.least;
    if (op->extension) walls_add_held_mass(&op->extension->walls[a], state, totals.sum.held[a]);
    if (op->model->species[a].has_exact)
      add_errors(op, a, rho, scratch + a * mesh->layout.size, &totals);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &totals.sum, (int)(sizeof totals.sum / sizeof(double)),
                             MPI_DOUBLE, MPI_SUM, mesh->comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &totals.largest,
                             (int)(sizeof totals.largest / sizeof(double)), MPI_DOUBLE, MPI_MAX,
                             mesh->comm));
  *measures = collect(op->model, &totals);
  memcpy(measures->outflux, outflux, sizeof outflux);
  for (int n = 0; n < op->model->integral_count; n++) {
    double sums[2];
    PetscCall(integrand_sum(op, &diagnostics->integrands[n], time, state, sums));
    measures->integrals[n] = sums[0];
  }
  return PETSC_SUCCESS;
}

void diagnostics_xi(const Diagnostics *diagnostics, double time, const double *state,
                    const double *potential, double *xi) {
  sampler_fields(&diagnostics->internal_potential, time, state, xi);
  const size_t count = diagnostics->op->model->count * diagnostics->op->mesh->layout.size;
  const double *const held = held_potential(diagnostics->op);
  for (size_t n = 0; potential && n < count; n++) xi[n] += potential[n] + (held ? held[n] : 0);
}
