#include "dg/flux_terms.h"

#include "base/memory.h"
#include "formula/transform.h"

static Expr without_others(const Model *model, int a) {
  Expr densities[MAX_SPECIES] = {EXPR_ZERO};
  densities[a] = expr_variable(model->pool, VAR_DENSITY + a);
  /* The floor keeps a logarithm of another species finite. */
  for (int b = 0; b < model->count; b++)
    if (b != a) densities[b] = expr_constant(model->pool, 1e-30 * model->species[b].scale);
  return expr_substitute_all(model->pool, model->species[a].internal_potential, VAR_DENSITY,
                             model->count, densities);
}

SplitPotential split_potential(const Vacuum *vacuum, int species) {
  const Model *const model = vacuum->model;
  const Expr whole = model->species[species].internal_potential,
             own = without_others(model, species);
  return (SplitPotential){
      vacuum_guard(vacuum, own),
      own == whole ? EXPR_ZERO : vacuum_guard(vacuum, expr_subtract(model->pool, whole, own))};
}

static Expr times_own_slope(const Vacuum *vacuum, int a, Expr factor) {
  Pool *const pool = vacuum->model->pool;
  const Expr slope = expr_derivative(pool, without_others(vacuum->model, a), VAR_DENSITY + a);
  return vacuum_guard(vacuum, expr_multiply(pool, factor, slope));
}

Expr own_diffusivity(const Vacuum *vacuum, int species) {
  return times_own_slope(vacuum, species, vacuum->model->species[species].mobility);
}

Expr own_temperature(const Vacuum *vacuum, int species) {
  return times_own_slope(vacuum, species,
                         expr_variable(vacuum->model->pool, VAR_DENSITY + species));
}

/* The exponent if the diffusivity is a power of the density alone, and otherwise NaN. */
static double diffusivity_exponent(const Model *model, int a) {
  enum { FIRST_DECADE = -8, LAST_DECADE = 4 };
  Pool *const pool = model->pool;
  const Expr slope = expr_derivative(pool, without_others(model, a), VAR_DENSITY + a);
  const Expr diffusivity = expr_multiply(pool, model->species[a].mobility, slope);
  if (pool->terms[diffusivity].uses != uses_variables(1U << a)) return NAN;
  double exponent = NAN, last = NAN;
  for (int n = FIRST_DECADE; n <= LAST_DECADE; n++) {
    const Expr density = expr_constant(pool, model->species[a].scale * pow(10, n));
    const double value =
        expr_value(pool, expr_substitute(pool, diffusivity, VAR_DENSITY + a, density));
    if (n > FIRST_DECADE + 1 && !(fabs(log10(value / last) - exponent) < 1e-12)) return NAN;
    exponent = log10(value / last);
    last = value;
  }
  return exponent;
}

/* A porous medium falls to an absorbing wall like a root, and its pressure in a straight line. */
static bool has_pressure(const Model *model, int a) {
  return diffusivity_exponent(model, a) > 1e-9;
}

void choose_fickian_species(Vacuum *vacuum) {
  for (int a = 0; a < vacuum->model->count; a++)
    vacuum->species[a].is_fickian =
        model_is_open(vacuum->model, a) &&
        (!vacuum->species[a].is_regular || has_pressure(vacuum->model, a));
}

static void choose_formulas(TermKind kind, const Vacuum *vacuum, int a,
                            Expr formulas[TERM_FORMULAS]) {
  const Model *const model = vacuum->model;
  const Expr rho = expr_variable(model->pool, VAR_DENSITY + a);
  if (kind == TERM_TRANSPORT) {
    formulas[TERM_F] = formulas[TERM_G] = rho;
  } else if (kind == TERM_FICKIAN && vacuum->species[a].is_fickian && has_pressure(model, a)) {
    formulas[TERM_XI] = expr_scale(model->pool, 1 / (1 + diffusivity_exponent(model, a)),
                                   expr_multiply(model->pool, rho, own_diffusivity(vacuum, a)));
    formulas[TERM_F] = EXPR_ONE;
  } else if (kind == TERM_FICKIAN && vacuum->species[a].is_fickian) {
    formulas[TERM_XI] = rho;
    formulas[TERM_F] = own_diffusivity(vacuum, a);
  } else if (vacuum->species[a].is_fickian) {
    formulas[TERM_XI] = split_potential(vacuum, a).own;
    formulas[TERM_F] = vacuum_guard(vacuum, model->species[a].mobility);
  }
}

/* Every formula is a result of its own. The plan counts its variables from the term's first. */
static void compile(const Model *model, FluxTerm *term) {
  StagePlan *const plan = term->plan;
  const int count = plan->species;
  Expr results[TERM_FORMULAS * MAX_SPECIES], shifted[MAX_SPECIES];
  for (int a = 0; a < count; a++) shifted[a] = expr_variable(model->pool, VAR_DENSITY + a);
  for (int a = 0; a < count; a++) {
    for (int k = 0; k < TERM_FORMULAS; k++)
      results[k * count + a] = expr_substitute_all(model->pool, term->formulas[a][k],
                                                   VAR_DENSITY + term->first, count, shifted);
    plan->roles[a].f = TERM_F * count + a;
    plan->roles[a].g = TERM_G * count + a;
    plan->roles[a].local_flux = false;
  }
  plan->result_count = TERM_FORMULAS * count;
  plan->pointwise = program_create(model->pool, plan->result_count, results);
}

FluxTerm flux_term_create(TermKind kind, const Vacuum *vacuum, const StagePlan *main) {
  const Layout *const layout = &main->layout;
  FluxTerm term = {.plan = allocate(1, sizeof(StagePlan))};
  *term.plan = *main;
  for (int a = 0; a < main->species; a++) choose_formulas(kind, vacuum, a, term.formulas[a]);
  compile(vacuum->model, &term);
  term.plan->results = allocate(layout->row_size * term.plan->result_count *
                                    stage_ring_size(layout, layout->dimension - 1),
                                sizeof(double));
  return term;
}

bool model_has_varying_diffusion(const Model *model) {
  for (int n = 0; n < model->field_count; n++)
    if (!expr_is_constant(model->pool, model->fields[n].diffusion)) return true;
  return false;
}

static void open_box(const Mesh *mesh, StagePlan *plan) {
  const Layout *const layout = &mesh->layout;
  const size_t count = (size_t)layout->rows * layout->slots;
  for (size_t cell = 0; cell < count; cell++) {
    bool is_inside = true;
    for (int axis = 0; axis < mesh->dimension; axis++) {
      const int i = layout_cell_index(layout, cell, axis);
      is_inside &= i <= layout->cells[axis] &&
                   (mesh->axis[axis].periodic || !axis_is_beyond(&mesh->axis[axis], i));
    }
    plan->open[cell] = is_inside;
  }
  for (int a = 0; a < plan->species; a++) {
    memcpy(plan->smooth[a], plan->open, count * sizeof(double));
    for (int axis = 0; axis < mesh->dimension; axis++)
      for (size_t cell = 0, step = layout_cell_stride(layout, axis); cell + step < count; cell++)
        plan->joined[a][axis][cell] = plan->open[cell] * plan->open[cell + step];
  }
}

FluxTerm field_term_create(const Mesh *mesh, const Model *model, const StagePlan *main) {
  FluxTerm term = {.plan = allocate(1, sizeof(StagePlan)), .first = model->count};
  *term.plan = (StagePlan){.species = model->field_count,
                           .penalty = main->penalty,
                           .lower = -INFINITY,
                           .upper = INFINITY,
                           .is_uniform = main->is_uniform};
  for (int n = 0; n < model->field_count; n++) {
    term.formulas[n][TERM_XI] = expr_variable(model->pool, VAR_DENSITY + model->count + n);
    term.formulas[n][TERM_F] =
        model_has_varying_diffusion(model) ? EXPR_ONE : model->fields[n].diffusion;
  }
  compile(model, &term);
  stage_plan_complete(term.plan, &mesh->layout, &mesh->metrics, &mesh->axis[0].basis);
  open_box(mesh, term.plan);
  return term;
}

void flux_term_destroy(TermKind kind, FluxTerm *term) {
  if (!term->plan || kind == TERM_MAIN) return;
  if (kind == TERM_FIELDS) {
    stage_plan_destroy(term->plan);
  } else {
    program_destroy(term->plan->pointwise);
    free(term->plan->results);
  }
  free(term->plan);
}

void flux_term_sweep(const Mesh *mesh, const FluxTerm *term, const Stage *stage,
                     StageReport *report) {
  const int layers = mesh->layout.cells[max_int(1, mesh->dimension - 1)];
  ISA_SELECT(stage_kernels, mesh->isa)
      ->stage[mesh->dimension - 1][mesh->degree - 1](term->plan, stage, 0, layers, report);
}
