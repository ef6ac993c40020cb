#include "dg/suspect_lines.h"

#include "base/memory.h"
#include "model/terms.h"

/* A line is listed if its interpolant errs by more than this part of its span, and of its values
 * by more than the second, which leaves out rounding and the insets at faces. */
static const double LEAST_MISFIT = 1e-3, ROUNDING = 1e-8;
/* A cell in which V has no feature is examined if V's interpolant errs by this part of its span at
 * the fraction of the cell that follows, which is no node of any degree. */
static const double SMOOTH_MISFIT = 4e-3, TEST_FRACTION = 0.21;

SuspectLines suspect_lines_create(const Mesh *mesh, const Model *model,
                                  const Confinement *confinement, int species) {
  Pool *const pool = model->pool;
  const Species *const of = &model->species[species];
  SuspectLines suspects = {.mesh = mesh, .confinement = confinement};
  Expr drift[MAX_AXES] = {EXPR_ZERO};
  bool has_drift = false;
  /* The terms in fields and totals are not known in advance. */
  const Expr varying = terms_free_of(pool, of->varying_confinement, USES_STATE);
  const Expr potential =
      expr_add(pool, of->confinement, expr_uses(pool, varying, USES_SPACE) ? varying : EXPR_ZERO);
  for (int a = 0; a < mesh->dimension; a++) {
    drift[a] = terms_free_of(pool, of->drift[a], USES_STATE);
    has_drift |= drift[a] != EXPR_ZERO;
    suspects.force[a] =
        force_create(pool, potential, drift[a], mesh->dimension, &mesh->axis[a].basis, a);
  }
  if (confinement->values)
    suspects.fixed = suspects.potential = confinement->values + species * mesh->layout.size;
  if (expr_uses(pool, varying, USES_SPACE)) {
    suspects.varying = sampler_create(mesh, pool, 1, &varying);
    sampler_take_limits(&suspects.varying);
    suspects.potential = suspects.whole = mesh_create_fields(mesh, 1);
  }
  if (has_drift) suspects.drift = forcing_create(mesh, pool, mesh->dimension, drift);
  suspects.potential_survey = survey_create(pool, 1, &potential, mesh->dimension, mesh->axis);
  suspects.drift_survey = survey_create(pool, mesh->dimension, drift, mesh->dimension, mesh->axis);
  return suspects;
}

static void forget_lines(SuspectLines *suspects) {
  while (suspects->count) free(suspects->lines[--suspects->count].line.points);
}

void suspect_lines_destroy(SuspectLines *suspects) {
  forget_lines(suspects);
  free(suspects->lines);
  for (int a = 0; a < suspects->mesh->dimension; a++) force_destroy(&suspects->force[a]);
  forcing_destroy(&suspects->drift);
  sampler_destroy(&suspects->varying);
  free(suspects->whole);
  survey_destroy(&suspects->potential_survey);
  survey_destroy(&suspects->drift_survey);
}

/* The weight of node p of the cell in the line's node at the same height along its axis. */
static double blend_of(const Layout *layout, const SuspectLine *suspect, int p) {
  double weight = 1;
  for (int a = 0; a < layout->dimension; p /= layout->nodes[a++])
    weight *= suspect->blend[a][p % layout->nodes[a]];
  return weight;
}

void suspect_line_read(const Mesh *mesh, const SuspectLine *suspect, const double *field,
                       double values[MAX_NODES]) {
  double all[MAX_CELL_NODES];
  memset(values, 0, MAX_NODES * sizeof *values);
  if (!field) return;
  cell_read(mesh, &suspect->cell, field, all);
  for (int p = 0; p < mesh->layout.cell_nodes; p++)
    values[layout_node_along(&mesh->layout, p, suspect->axis)] +=
        blend_of(&mesh->layout, suspect, p) * all[p];
}

/* Moves the line to a position along another axis. */
static void place_line(const Mesh *mesh, SuspectLine *suspect, int axis, double at) {
  const Cell *const cell = &suspect->cell;
  basis_evaluate(&mesh->axis[axis].basis,
                 (at - cell->lower[axis]) / (cell->upper[axis] - cell->lower[axis]),
                 suspect->blend[axis]);
  suspect->line.box.lower[axis] = suspect->line.box.upper[axis] = at;
}

static void examine_line(SuspectLines *suspects, SuspectLine suspect) {
  const Mesh *const mesh = suspects->mesh;
  const double *const drifts = suspects->drift.fields;
  double potential[MAX_NODES], drift[MAX_NODES];
  suspect_line_read(mesh, &suspect, suspects->potential, potential);
  suspect_line_read(mesh, &suspect, drifts ? drifts + suspect.axis * mesh->layout.size : NULL,
                    drift);
  suspect.line =
      force_line_create(&suspects->force[suspect.axis], &suspect.line.box, potential, drift);
  if (suspect.line.misfit <= LEAST_MISFIT * suspect.line.span + ROUNDING * fabs(potential[0])) {
    free(suspect.line.points);
    return;
  }
  if (suspects->count == suspects->capacity) {
    suspects->capacity = 2 * suspects->capacity + 1;
    suspects->lines = reallocate(suspects->lines, suspects->capacity, sizeof suspect);
  }
  suspects->lines[suspects->count++] = suspect;
}

/* Places lines at the points of a Gauss rule along the axes up to `across`. Those along the first
 * axis pass through every feature of the cell, however small. */
// NOLINTNEXTLINE(misc-no-recursion): one level per axis
static void examine_lines(SuspectLines *suspects, const SuspectLine *bundle, int across) {
  enum { LINES_PER_PIECE = 2 };
  if (across == bundle->axis) across--;
  if (across < 0) {
    examine_line(suspects, *bundle);
    return;
  }
  const Box *const box = &bundle->line.box;
  const GaussRule rule = gauss_rule(LINES_PER_PIECE);
  Cuts cuts = {{{box->lower[across], false}, {box->upper[across], false}}, 2};
  if (bundle->axis == 0) features_cut(&suspects->force[0].features, box, across, &cuts);
  for (int n = 1; n < cuts.count; n++)
    for (int i = 0; i < rule.count; i++) {
      const double width = cuts.cut[n].at - cuts.cut[n - 1].at;
      SuspectLine placed = *bundle;
      placed.area *= width * rule.weight[i];
      place_line(suspects->mesh, &placed, across, cuts.cut[n - 1].at + width * rule.node[i]);
      examine_lines(suspects, &placed, across - 1);
    }
}

static SuspectLine whole_cell(const Mesh *mesh, const Cell *cell, int axis) {
  SuspectLine bundle = {.cell = *cell, .axis = axis, .area = 1};
  if (mesh->radial) bundle.area = cell->volume / (cell->upper[0] - cell->lower[0]);
  for (int s = 0; s <= mesh->degree; s++) bundle.blend[axis][s] = 1;
  memcpy(bundle.line.box.lower, cell->lower, sizeof cell->lower);
  memcpy(bundle.line.box.upper, cell->upper, sizeof cell->upper);
  return bundle;
}

static bool fits_smooth_potential(SuspectLines *suspects, const Cell *cell) {
  const Mesh *const mesh = suspects->mesh;
  SuspectLine point = whole_cell(mesh, cell, 0);
  double values[MAX_CELL_NODES], seen = 0, truth[2];
  const double *variables[VAR_COUNT] = {NULL};
  if (features_near(&suspects->force[0].features, &point.line.box) & FEATURE_STEEP) return false;
  for (int a = 0; a < mesh->dimension; a++) {
    place_line(mesh, &point, a, cell->lower[a] + TEST_FRACTION * (cell->upper[a] - cell->lower[a]));
    variables[VAR_X + a] = &point.line.box.lower[a];
  }
  program_run(suspects->force[0].program, 1, variables, (double *[]){&truth[0], &truth[1]});
  cell_read(mesh, cell, suspects->potential, values);
  Interval range = interval_point(values[0]);
  for (int p = 0; p < mesh->layout.cell_nodes; p++) {
    seen += blend_of(&mesh->layout, &point, p) * values[p];
    range = interval_hull(range, interval_point(values[p]));
  }
  return fabs(seen - truth[0]) <= SMOOTH_MISFIT * interval_width(range) + ROUNDING * fabs(seen);
}

/* What the surveys say of each owned cell. */
typedef enum { CLEAR, VARYING, ROUGH } Finding;

typedef struct {
  const Mesh *mesh;
  Finding *findings, if_uncut;
} Marking;

static void mark_cell(const int global[MAX_AXES], bool is_cut, void *context) {
  const Marking *const marking = context;
  const Mesh *const mesh = marking->mesh;
  size_t n = 0;
  for (int a = mesh->dimension - 1; a >= 0; a--)
    n = n * mesh->layout.cells[a] + global[a] - mesh->axis[a].first;
  marking->findings[n] = is_cut ? ROUGH : marking->if_uncut;
}

static void list_lines(SuspectLines *suspects, bool drift_is_narrow) {
  const Mesh *const mesh = suspects->mesh;
  Finding *const findings = allocate(mesh_owned_cells(mesh), sizeof *findings);
  CellBlock owned = {0};
  for (int a = 0; a < mesh->dimension; a++) {
    owned.first[a] = mesh->axis[a].first;
    owned.end[a] = owned.first[a] + mesh->layout.cells[a];
  }
  survey_visit(&suspects->potential_survey, owned, true, mark_cell,
               &(Marking){mesh, findings, VARYING});
  survey_visit(&suspects->drift_survey, owned, drift_is_narrow, mark_cell,
               &(Marking){mesh, findings, ROUGH});
  for (int n = 0; n < mesh_owned_cells(mesh); n++) {
    if (findings[n] == CLEAR) continue;
    const Cell cell = mesh_cell(mesh, n);
    if (confinement_is_closed(suspects->confinement, mesh, &cell)) continue;
    if (findings[n] == VARYING && fits_smooth_potential(suspects, &cell)) continue;
    for (int a = 0; a < mesh->dimension; a++) {
      const SuspectLine bundle = whole_cell(mesh, &cell, a);
      examine_lines(suspects, &bundle, mesh->dimension - 1);
    }
  }
  free(findings);
}

void suspect_lines_update(SuspectLines *suspects, double time) {
  if (suspects->is_listed && !(suspects->drift.sampler.uses & USES_TIME) && !suspects->whole)
    return;
  const bool is_narrow = survey_narrowness(&suspects->drift_survey, time) > 0;
  bool is_rough = is_narrow || survey_has_switches(&suspects->drift_survey);
  if (suspects->whole)
    is_rough |= survey_narrowness(&suspects->potential_survey, time) > 0 ||
                survey_has_switches(&suspects->potential_survey);
  if (suspects->is_listed && !is_rough && !suspects->drift_is_rough) return;
  forget_lines(suspects);
  forcing_at(&suspects->drift, time, NULL);
  if (suspects->whole) sampler_fields(&suspects->varying, time, NULL, suspects->whole);
  for (size_t n = 0; suspects->whole && suspects->fixed && n < suspects->mesh->layout.size; n++)
    suspects->whole[n] += suspects->fixed[n];
  for (int a = 0; a < suspects->mesh->dimension; a++)
    force_set_variable(&suspects->force[a], VAR_TIME, time);
  list_lines(suspects, is_narrow);
  suspects->is_listed = true;
  suspects->drift_is_rough = is_rough;
}
