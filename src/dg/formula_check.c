/* On each suspect line the density is close to a local equilibrium at the temperature rho H''. So
 * a wrong capacity misplaces mass, a wrong resistance changes the current and with it the densities
 * on both sides, and a well between the nodes hides a peak. */
#include "dg/formula_check.h"

#include "base/memory.h"
#include "base/warning.h"
#include "dg/suspect_lines.h"
#include "formula/transform.h"

/* The estimates are good to a factor of about 2, so this warns of errors of 1% and spares those of
 * 0.3%. The cure aims at the second number. */
static const double LARGEST_ERROR = 6e-3, CURED_ERROR = 3e-3;
/* Where U spans more than so many temperatures over a cell, transport rules and no equilibrium
 * forms. The span then takes the place of the temperature. */
static const double WIDEST_SPAN = 60;
/* The largest value at the nodes is below the true peak even where V is smooth, so a hidden peak
 * counts this much less than other errors. */
static const double PEAK_WEIGHT = 0.05;
/* Where U is smooth and its interpolant errs by less than this part of the temperature, the errors
 * of neighbouring cells cancel. */
static const double HARMLESS_MISFIT = 0.1;
/* The current over a barrier must be right in itself once it has carried this part of the mass. */
static const double NOTICED_MASS = 0.01;

struct FormulaCheck {
  const Mesh *mesh;
  const Model *model;
  double start;
  SuspectLines suspects[MAX_SPECIES];
  Program *response[MAX_SPECIES]; /* the temperature rho H'' and the speed per force f / rho */
  bool told_of_force[MAX_SPECIES], told_of_integral[2];
};

FormulaCheck *formula_check_create(const Mesh *mesh, const Model *model,
                                   const Confinement *confinement, double start) {
  FormulaCheck *const check = allocate(1, sizeof *check);
  Pool *const pool = model->pool;
  *check = (FormulaCheck){.mesh = mesh, .model = model, .start = start};
  for (int a = 0; a < model->count; a++) {
    const Species *const species = &model->species[a];
    const Expr rho = expr_variable(pool, VAR_DENSITY + a);
    const Expr curvature = expr_derivative(pool, species->internal_potential, VAR_DENSITY + a);
    check->suspects[a] = suspect_lines_create(mesh, model, confinement, a);
    check->response[a] = program_create(
        pool, 2,
        (Expr[]){expr_multiply(pool, rho, curvature), expr_divide(pool, species->mobility, rho)});
  }
  return check;
}

void formula_check_destroy(FormulaCheck *check) {
  if (!check) return;
  for (int a = 0; a < check->model->count; a++) {
    suspect_lines_destroy(&check->suspects[a]);
    program_destroy(check->response[a]);
  }
  free(check);
}

unsigned formula_check_told(const FormulaCheck *check) {
  unsigned told = check->told_of_integral[0] | check->told_of_integral[1] << 1;
  for (int a = 0; a < MAX_SPECIES; a++) told |= (unsigned)check->told_of_force[a] << (2 + a);
  return told;
}

void formula_check_set_told(FormulaCheck *check, unsigned told) {
  for (int k = 0; k < 2; k++) check->told_of_integral[k] = told >> k & 1;
  for (int a = 0; a < MAX_SPECIES; a++) check->told_of_force[a] = told >> (2 + a) & 1;
}

/* One species at one time. */
typedef struct {
  int species;
  const double *state;
  double elapsed, mass, peak;
  double extent; /* the side of a cube that holds the mass at the peak density */
} Solution;

static PetscErrorCode measure_solution(const Mesh *mesh, Solution *solution) {
  for (int n = 0; n < mesh_owned_cells(mesh); n++) {
    const Cell cell = mesh_cell(mesh, n);
    double values[MAX_CELL_NODES];
    cell_read(mesh, &cell, solution->state + solution->species * mesh->layout.size, values);
    solution->mass += cell.volume * cell_mean(mesh, &cell, values);
    for (int p = 0; p < mesh->layout.cell_nodes; p++)
      solution->peak = fmax(solution->peak, values[p]);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &solution->mass, 1, MPI_DOUBLE, MPI_SUM, mesh->comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &solution->peak, 1, MPI_DOUBLE, MPI_MAX, mesh->comm));
  solution->extent = pow(solution->mass / solution->peak, 1.0 / mesh_space_dimension(mesh));
  return PETSC_SUCCESS;
}

/* The solution on one line, with U measured from its densest node. */
typedef struct {
  double rho[MAX_NODES];
  int densest;
  bool diffuses;
  double temperature, diffusivity;
  double most; /* the relative error that the misfit of U can cause at most */
  LineIntegrals sums;
} Local;

static Local describe_line(const FormulaCheck *check, const Solution *solution,
                           const SuspectLine *suspect) {
  const Mesh *const mesh = check->mesh;
  const ForceLine *const line = &suspect->line;
  Local local = {0};
  double densities[MAX_SPECIES][MAX_NODES], response[2];
  const double *variables[VAR_COUNT] = {NULL};
  for (int b = 0; b < check->model->count; b++)
    suspect_line_read(mesh, suspect, solution->state + b * mesh->layout.size, densities[b]);
  for (int s = 0; s <= mesh->degree; s++) {
    local.rho[s] = fmax(0, densities[solution->species][s]);
    if (local.rho[s] > local.rho[local.densest]) local.densest = s;
  }
  for (int b = 0; b < check->model->count; b++)
    variables[VAR_DENSITY + b] = &densities[b][local.densest];
  program_run(check->response[solution->species], 1, variables,
              (double *[]){&response[0], &response[1]});
  local.diffuses = isfinite(response[0]) && WIDEST_SPAN * response[0] > line->span;
  local.temperature = local.diffuses ? response[0] : line->span > 0 ? line->span : line->misfit;
  local.diffusivity = local.temperature * fmax(0, response[1]);
  local.most = expm1(line->misfit / local.temperature);
  local.sums = force_line_integrate(line, &mesh->axis[0].basis, line->nodal[local.densest],
                                    local.temperature);
  return local;
}

static double relative_error(double truth, double seen, double most) {
  return fmax(-most, fmin(most, truth / seen - 1));
}

/* The part of the mass that the line should hold and does not. */
static double mass_error(const Basis *basis, const Solution *solution, const SuspectLine *suspect,
                         const Local *local) {
  double mass = 0;
  for (int s = 0; s < basis->count; s++)
    mass += suspect->area * suspect->line.length * basis->weight[s] * local->rho[s];
  return relative_error(local->sums.capacity, local->sums.nodal_capacity, local->most) * mass /
         solution->mass;
}

/* The current is the drop of rho exp(U/T) over the resistance. Its error shows in the densities as
 * far as it has spread, and in the mass that it has carried. The relative drop is the line's share
 * in the resistance of the whole path. */
static double current_error(const Mesh *mesh, const Solution *solution, const SuspectLine *suspect,
                            const Local *local) {
  const double *const nodal = suspect->line.nodal;
  const LineIntegrals *const sums = &local->sums;
  double ends[2];
  for (int side = 0, s = 0; side < 2; side++, s = mesh->degree)
    ends[side] = local->rho[s] * exp((nodal[s] - nodal[local->densest]) / local->temperature);
  const double drop = fabs(ends[0] - ends[1]), spread = local->diffusivity * solution->elapsed;
  const double reach = sqrt(spread) + spread / solution->extent;
  const double section = suspect->area / pow(solution->extent, mesh_space_dimension(mesh) - 1);
  const double in_density = drop / solution->peak * reach / (sums->resistance + reach);
  const double carried =
      spread * drop / sums->nodal_resistance / (solution->peak * solution->extent);
  const double in_mass = local->diffuses
                             ? drop / fmax(ends[0], ends[1]) * fmin(1, carried / NOTICED_MASS) *
                                   fmin(1, sums->nodal_resistance / sums->resistance)
                             : 0;
  return relative_error(sums->resistance, sums->nodal_resistance, local->most) * section *
         fmax(in_density, in_mass);
}

/* The error at a node that b causes, or that of a peak between the nodes. */
static double point_error(const Basis *basis, const Solution *solution, const ForceLine *line,
                          const Local *local) {
  double error = 0;
  int lowest = 0;
  for (int s = 0; s < basis->count; s++) {
    error = fmax(error, local->rho[s] * fabs(expm1(line->drift_error[s] / local->temperature)) /
                            solution->peak);
    if (line->nodal[s] < line->nodal[lowest]) lowest = s;
  }
  const double hidden =
      local->rho[lowest] * exp((line->nodal[lowest] - local->sums.lowest) / local->temperature);
  return line->has_pole ? error
                        : fmax(error, PEAK_WEIGHT * fmin(local->most, hidden / solution->peak - 1));
}

typedef struct {
  double sums[MAX_AXES][2];    /* of the errors of the mass and of the current, with their signs */
  double largest, temperature; /* on the worst line */
  const SuspectLine *worst;
} Estimate;

static Estimate estimate_errors(const FormulaCheck *check, const Solution *solution) {
  const SuspectLines *const suspects = &check->suspects[solution->species];
  const Basis *const basis = &check->mesh->axis[0].basis;
  Estimate estimate = {0};
  for (int n = 0; n < suspects->count; n++) {
    const SuspectLine *const suspect = &suspects->lines[n];
    const Local local = describe_line(check, solution, suspect);
    if (!(local.rho[local.densest] > 0)) continue;
    if (suspect->line.is_smooth && !force_line_is_steep(&suspect->line, basis, local.temperature) &&
        suspect->line.misfit < HARMLESS_MISFIT * local.temperature)
      continue;
    const double mass = mass_error(basis, solution, suspect, &local);
    const double current = current_error(check->mesh, solution, suspect, &local);
    const double error =
        fmax(fmax(fabs(mass), fabs(current)), point_error(basis, solution, &suspect->line, &local));
    estimate.sums[suspect->axis][0] += mass;
    estimate.sums[suspect->axis][1] += current;
    if (error <= estimate.largest) continue;
    estimate.largest = error;
    estimate.temperature = local.temperature;
    estimate.worst = suspect;
  }
  return estimate;
}

/* The fewest equal cells below `most` that have a face on each switch of the line, or 0. */
static int cells_with_faces_on_switches(const Axis *axis, Force *force, const ForceLine *line,
                                        int most) {
  static const double ON_FACE = 1e-10; /* of a cell */
  Cuts cuts;
  if (!axis->uniform || (features_in(&force->features, &line->box) & FEATURE_STEEP)) return 0;
  features_cut(&force->features, &line->box, force->axis, &cuts);
  for (int cells = axis->cells + 1; cuts.count > 2 && cells < most; cells++) {
    bool fits = true;
    for (int n = 1; n < cuts.count - 1; n++)
      fits &=
          fabs(remainder((cuts.cut[n].at - axis->faces[0]) / axis->length * cells, 1)) < ON_FACE;
    if (fits) return cells;
  }
  return 0;
}

static void describe_error(FormulaCheck *check, int species, const Estimate *estimate, double time,
                           Message *warning) {
  const Mesh *const mesh = check->mesh;
  const SuspectLine *const worst = estimate->worst;
  Force *const force = &check->suspects[species].force[worst->axis];
  const Axis *const axis = &mesh->axis[worst->axis];
  const int factor = force_line_refinement(force, &worst->line, estimate->temperature, CURED_ERROR);
  const int most = (int)fmin((double)factor * axis->cells, MAX_CELLS_PER_AXIS);
  const int fitting =
      mesh->dimension == 1 ? cells_with_faces_on_switches(axis, force, &worst->line, most) : 0;
  Text cells = {0};
  for (int a = 0; a < mesh->dimension; a++)
    text_append(&cells, "%s%.0f", a ? "," : "",
                fitting ? fitting : (double)factor * mesh->axis[a].cells);
  char drift[] = "drift_x";
  drift[strlen(drift) - 1] = (char)('x' + worst->axis);
  bool blames_drift =
      check->model->species[species].confinement == EXPR_ZERO && !check->suspects[species].whole;
  for (int s = 0; s <= mesh->degree; s++)
    blames_drift |= 2 * fabs(worst->line.drift_error[s]) > worst->line.misfit;
  message_set(warning,
              "%s is under-resolved in the cell around %s: the nodes misrepresent a jump, a kink "
              "or a narrow "
              "feature, and from t = %g on the result may be off by 1%% or more. Use -cells %s%s",
              model_option(check->model, species, blames_drift ? drift : "confinement").text,
              cell_place(mesh, &worst->cell).text, time, text_string(&cells),
              fitting
                  ? ", which puts a face there."
                  : ", or grade the mesh there. A jump or a kink on a face needs no refinement.");
  text_destroy(&cells);
}

static PetscErrorCode check_force(FormulaCheck *check, int species, double time,
                                  const double *state) {
  const Mesh *const mesh = check->mesh;
  Solution solution = {.species = species, .state = state, .elapsed = time - check->start};
  PetscCall(measure_solution(mesh, &solution));
  Estimate estimate = estimate_errors(check, &solution);
  double largest;
  PetscCallMPI(
      MPI_Allreduce(MPI_IN_PLACE, estimate.sums, 2 * MAX_AXES, MPI_DOUBLE, MPI_SUM, mesh->comm));
  PetscCallMPI(MPI_Allreduce(&estimate.largest, &largest, 1, MPI_DOUBLE, MPI_MAX, mesh->comm));
  double error = largest;
  for (int a = 0; a < mesh->dimension; a++)
    error = fmax(error, fabs(estimate.sums[a][0]) + fabs(estimate.sums[a][1]));
  if (error <= LARGEST_ERROR) return PETSC_SUCCESS;
  Message warning = {0};
  if (estimate.worst && estimate.largest == largest)
    describe_error(check, species, &estimate, time, &warning);
  issue_warning_together(mesh->comm, &warning);
  check->told_of_force[species] = true;
  return PETSC_SUCCESS;
}

PetscErrorCode formula_check_run(FormulaCheck *check, const Forcing *source, const Forcing *drift,
                                 double time, const double *state) {
  const Message *const troubles[2] = {&source->trouble, &drift->trouble};
  int is_due[2 + MAX_SPECIES] = {0};
  for (int k = 0; k < 2; k++) is_due[k] = !check->told_of_integral[k] && troubles[k]->text[0];
  for (int a = 0; a < check->model->count; a++) {
    if (check->told_of_force[a]) continue;
    suspect_lines_update(&check->suspects[a], time);
    is_due[2 + a] = check->suspects[a].count > 0;
  }
  PetscCallMPI(
      MPI_Allreduce(MPI_IN_PLACE, is_due, LENGTH(is_due), MPI_INT, MPI_MAX, check->mesh->comm));
  for (int k = 0; k < 2; k++) {
    if (!is_due[k]) continue;
    Message warning = {0};
    if (troubles[k]->text[0])
      message_set(&warning, "the %s %s", k ? "drift" : "source", troubles[k]->text);
    issue_warning_together(check->mesh->comm, &warning);
    check->told_of_integral[k] = true;
  }
  for (int a = 0; a < check->model->count; a++)
    if (is_due[2 + a]) PetscCall(check_force(check, a, time, state));
  return PETSC_SUCCESS;
}
