/* Compares the vector kernels with the plain scheme on seeded random data, for every instruction
 * set that this CPU runs, every degree and every variant. Prints the worst relative gaps. */
#include "base/memory.h"
#include "formula/parse.h"
#include "tuned_stage.h"

#include <stdio.h>
#include <stdlib.h>

typedef struct {
  const char *formulas[3]; /* H', f and g */
  double (*potential)(double), (*f)(double), (*g)(double);
  double upper;
  bool has_drift;
} TestModel;

static double identity(double rho) {
  return rho;
}

static double crowded(double rho) {
  return rho * (1 - rho);
}

static double doubled(double rho) {
  return 2 * rho;
}

static const TestModel MODELS[] = {
    {{"log(rho)", "rho", "rho"}, log, identity, identity, INFINITY, false},
    {{"log(rho)", "rho*(1 - rho)", "2*rho"}, log, crowded, doubled, 1, false},
    {{"2*rho", "sqrt(rho)", "sqrt(rho)"}, doubled, sqrt, sqrt, INFINITY, true},
};

typedef struct {
  double rate, entropy, step, dissipation;
  int cases, limited;
} Gaps;

static void note(double *worst, double gap) {
  if (!isnan(*worst) && !(gap <= *worst)) *worst = gap;
}

static double field_gap(const PlainMesh *mesh, const Field *ours, const Field *plain) {
  double gap = 0, size = 0;
  EACH_NODE (mesh) {
    note(&gap, fabs(ours->at[c][p] - plain->at[c][p]));
    note(&size, fabs(plain->at[c][p]));
  }
  return gap / size;
}

typedef struct {
  PlainInput in;
  PlainResult plain;
  Field potential, base, older, slope, source, expected, found;
} Data;

static bool is_extreme(int c, int p) {
  return p == c % 2;
}

static void draw_data(const PlainMesh *mesh, const TestModel *model, Data *data) {
  EACH_NODE (mesh) {
    const double rho = data->in.rho.at[c][p] =
        is_extreme(c, p) ? (c % 3 ? 1e-4 : 0.9999) : 0.2 + 0.6 * drand48();
    data->potential.at[c][p] = drand48();
    data->in.xi.at[c][p] = model->potential(rho) + data->potential.at[c][p];
    data->in.f.at[c][p] = model->f(rho);
    data->in.g.at[c][p] = model->g(rho);
    for (int a = 0; a < MAX_AXES; a++)
      data->in.drift[a].at[c][p] = model->has_drift ? drand48() : 0;
    data->base.at[c][p] = drand48();
    data->older.at[c][p] = drand48();
    data->slope.at[c][p] = drand48() - 0.5;
  }
}

/* d/dt of the entropy = -(the integral of f |u|^2) - (the sum of alpha [g] [xi] / 2). */
static void check_rate(TunedStage *tuned, Stage stage, Data *data, Gaps *gaps) {
  const PlainMesh *const mesh = tuned->mesh;
  stage.as_slope = true;
  for (int measure = 0; measure < 2; measure++) {
    stage.measure = measure;
    const StageReport report = tuned_run(tuned, stage, &data->found);
    note(&gaps->rate, field_gap(mesh, &data->found, &data->plain.rate));
    if (measure) note(&gaps->dissipation, fabs(report.dissipation / data->plain.dissipation - 1));
    double residual = data->plain.dissipation + data->plain.jump_dissipation;
    EACH_NODE (mesh) {
      residual += plain_weight(mesh, c, p) * data->in.xi.at[c][p] * data->found.at[c][p];
    }
    if (!stage.drift) note(&gaps->entropy, fabs(residual) / data->plain.dissipation);
  }
}

/* The step is short enough for the means. A source pushes the extreme nodes out of bounds. */
static void check_steps(TunedStage *tuned, Stage stage, Data *data, Gaps *gaps) {
  const PlainMesh *const mesh = tuned->mesh;
  double fastest = 0;
  EACH_NODE (mesh) fastest = fmax(fastest, fabs(data->plain.rate.at[c][p]));
  stage.dt = 0.02 / fastest;
  stage.in_weight = 0.25;
  EACH_NODE (mesh) {
    data->source.at[c][p] = is_extreme(c, p) * (c % 3 ? -0.05 : 0.05) / stage.dt;
    data->plain.rate.at[c][p] += data->source.at[c][p];
    data->expected.at[c][p] = data->in.rho.at[c][p] + stage.dt * data->plain.rate.at[c][p];
  }
  plain_limit(mesh, tuned->plan.upper, &data->expected);
  EACH_NODE (mesh) {
    data->expected.at[c][p] = 0.75 * data->base.at[c][p] + 0.25 * data->expected.at[c][p];
  }
  stage.source = tuned_fields(tuned, 1, &data->source);
  gaps->limited += tuned_run(tuned, stage, &data->found).limited;
  note(&gaps->step, field_gap(mesh, &data->found, &data->expected));

  stage.older = tuned_fields(tuned, 1, &data->older);
  stage.slope = tuned_fields(tuned, 1, &data->slope);
  stage.in_weight = 0.97, stage.older_weight = 0.02, stage.slope_weight = 0.05;
  EACH_NODE (mesh) {
    data->expected.at[c][p] = 0.01 * data->base.at[c][p] + 0.97 * data->in.rho.at[c][p] +
                              0.02 * data->older.at[c][p] + 0.05 * data->slope.at[c][p] +
                              stage.dt * data->plain.rate.at[c][p];
  }
  plain_limit(mesh, tuned->plan.upper, &data->expected);
  tuned_run(tuned, stage, &data->found);
  note(&gaps->step, field_gap(mesh, &data->found, &data->expected));
}

static void check_case(Isa isa, const PlainMesh *mesh, const TestModel *model, Data *data,
                       Gaps *gaps) {
  Pool *const pool = pool_create(isa);
  Scope scope = {0};
  Expr formulas[3];
  scope_bind(&scope, "rho", expr_variable(pool, VAR_DENSITY), false);
  for (int n = 0; n < 3; n++)
    if (!formula_parse(pool, &scope, model->formulas[n], &formulas[n], &(ParseError){0})) abort();
  TunedStage tuned;
  tuned_create(mesh, pool, formulas, model->upper, &tuned);
  draw_data(mesh, model, data);
  plain_rate(mesh, &data->in, &data->plain);
  const Stage stage = {.in = tuned_fields(&tuned, 1, &data->in.rho),
                       .base = tuned_fields(&tuned, 1, &data->base),
                       .potential = {.now = tuned_fields(&tuned, 1, &data->potential)},
                       .drift = model->has_drift ? tuned_fields(&tuned, MAX_AXES, data->in.drift)
                                                 : NULL};
  check_rate(&tuned, stage, data, gaps);
  check_steps(&tuned, stage, data, gaps);
  gaps->cases++;
  tuned_destroy(&tuned);
  free(scope.bindings);
  pool_destroy(pool);
}

static PlainMesh draw_mesh(int dimension, int degree, bool periodic, bool graded) {
  /* The plain scheme is slow on the many nodes of a high degree in 3D. */
  const bool is_small = degree <= 2;
  const int most_cells[MAX_AXES][MAX_AXES] = {
      {MOST_CELLS, 1, 1}, {MOST_CELLS, 4, 1}, {is_small ? MOST_CELLS : 2, 2, is_small ? 3 : 2}};
  static const double widths[MAX_AXES] = {0.3, 0.7, 0.4};
  PlainMesh mesh = {.dimension = dimension, .periodic = periodic};
  for (int a = 0; a < MAX_AXES; a++) {
    const int fewest = a ? 1 : 2;
    mesh.cells[a] = fewest + (int)((most_cells[dimension - 1][a] + 1 - fewest) * drand48());
    mesh.basis[a] = basis_create(a < dimension ? degree : 0);
    for (int n = 0; n < MOST_CELLS; n++)
      mesh.width[a][n] = a >= dimension ? 1 : graded ? 0.5 + drand48() : widths[a];
  }
  return mesh;
}

int main(void) {
  Data *const data = allocate(1, sizeof *data);
  srand48(2018);
  puts("kernel,lanes,degree,cases,limited,rate,entropy,dissipation,step");
  for (Isa isa = ISA_GENERIC; isa < ISA_COUNT; isa++)
    for (int degree = 1; isa_supported(isa) && degree <= MAX_DEGREE; degree++) {
      Gaps gaps = {0};
      for (int n = 0; n < 12 * LENGTH(MODELS); n++) {
        const PlainMesh mesh = draw_mesh(1 + n % 3, degree, n / 3 & 1, n / 3 & 2);
        check_case(isa, &mesh, &MODELS[n / 12], data, &gaps);
      }
      printf("%s,%d,%d,%d,%d,%g,%g,%g,%g\n", isa_name(isa), isa_lanes(isa), degree, gaps.cases,
             gaps.limited, gaps.rate, gaps.entropy, gaps.dissipation, gaps.step);
    }
  free(data);
  return 0;
}
