#include "run/problem.h"

#include "base/memory.h"
#include "base/warning.h"
#include "dg/extension_check.h"
#include "dg/initial.h"
#include "fields/field_data.h"
#include "input/initial_file.h"
#include "output/checkpoint.h"
#include "run/budget.h"

static PetscErrorCode set_species(Problem *problem, const Limiter *limiter, int a, double *field,
                                  double *peak) {
  const Model *const model = &problem->settings->model;
  const InitialSettings *const initial = &problem->settings->initial[a];
  const OptionName option = model_option(model, a, initial->file ? "initial_file" : "initial");
  Message warning = {0};
  if (initial->file)
    PetscCall(initial_from_file(limiter, initial->file, model->species[a].name, field));
  else
    PetscCall(initial_from_formula(&problem->mesh, model->pool, initial->formula, option.text,
                                   field, &warning));
  problem->has_coarse_data |= warning.text[0] != 0;
  issue_warning(problem->mesh.comm, "%s", warning.text);
  PetscCall(initial_finish(limiter, &problem->confinement, initial->mass, option.text, field, peak,
                           &warning));
  issue_warning(problem->mesh.comm, "%s", warning.text);
  return PETSC_SUCCESS;
}

static PetscErrorCode set_field(const Problem *problem, int a, double *field) {
  const Model *const model = &problem->settings->model;
  const InitialSettings *const initial = &problem->settings->initial[a];
  if (model_field(model, a)->time_scale == 0) return PETSC_SUCCESS;
  if (!initial->file)
    return field_from_formula(&problem->mesh, model->pool, initial->formula,
                              model_option(model, a, "initial").text, field);
  Limiter unbounded = limiter_create(&problem->mesh, LIMITER_NONE, INFINITY);
  unbounded.is_of_field = true;
  return initial_from_file(&unbounded, initial->file, model_name(model, a), field);
}

/* The model is checked on the densities that the data hold, so the data come first. */
static PetscErrorCode set_data(Problem *problem, const char *checkpoint, double *state) {
  const Mesh *const mesh = &problem->mesh;
  Model *const model = &problem->settings->model;
  const Limiter limiter = limiter_create(mesh, problem->settings->limiter, model->upper_bound);
  double peaks[MAX_SPECIES];
  Message why;
  if (checkpoint) PetscCall(checkpoint_read_peaks(mesh->comm, checkpoint, model, peaks));
  const Model *const like = problem->settings->scales_from;
  const bool has_data = !checkpoint && !like;
  for (int a = 0; like && a < model->count; a++) peaks[a] = like->species[a].scale;
  for (int a = 0; has_data && a < model->count; a++)
    PetscCall(set_species(problem, &limiter, a, state + a * mesh->layout.size, &peaks[a]));
  for (int a = model->count; has_data && a < model_components(model); a++)
    PetscCall(set_field(problem, a, state + a * mesh->layout.size));
  for (int a = 0; has_data && a < model->count; a++)
    peaks[a] = fmax(peaks[a], walls_typical_value(mesh, model, a,
                                                  (double[]){problem->settings->time.start,
                                                             problem->settings->time.end}));
  if (problem->settings->time.is_hybrid) model_bound_sum(model);
  if (has_data && model->bounds_sum) PetscCall(initial_bound_sum(&limiter, model->count, state));
  REQUIRE_INPUT(model_analyse(model, peaks, &why), "%s", why.text);
  return PETSC_SUCCESS;
}

/* What the held nodes lose at the start passes no wall in time, so an outflux would not bring it
 * back. The values of the walls may use the fields and the totals, which `settled` holds. */
static void keep_held_mass(Problem *problem, const double *settled) {
  const Model *const model = problem->op.model;
  Stepper *const stepper = &problem->stepper;
  const size_t size = problem->mesh.layout.size, first = model->count * size;
  memcpy(stepper->state + first, settled + first,
         (model_variables(model) * size - first) * sizeof(double));
  for (int a = 0; a < model->count; a++)
    walls_hold_keeping_mass(&problem->op.extension->walls[a], stepper->progress.time,
                            stepper->state);
}

/* Finds the algebraic entries on a copy of the data, and checks the model there. W*rho is not known
 * yet, which no check needs. */
static PetscErrorCode start_extension(Problem *problem) {
  Operator *const op = &problem->op;
  const Stepper *const stepper = &problem->stepper;
  const double time = stepper->progress.time;
  double *const settled = memcpy(stepper->next, stepper->state, op->size * sizeof(double));
  const Stage stage = {.in = settled, .potential = {.now = stepper->potential.now}};
  PetscCall(extension_prepare_locally(op->extension, time, &stage));
  if (model_uses_outflux(op->model)) keep_held_mass(problem, settled);
  return extension_check(op, time, settled, true, BAD_INPUT);
}

static PetscErrorCode build(MPI_Comm comm, Settings *settings, const char *checkpoint,
                            const Faces *faces, bool has_data, Problem *problem) {
  *problem = (Problem){.settings = settings, .has_own_faces = faces->along[0] != NULL};
  Model *const model = &settings->model;
  Mesh *const mesh = &problem->mesh;
  PetscCall(stepping_settle(&settings->time, settings->limiter, model));
  settings->time.stop_interval =
      (settings->time.end - settings->time.start) / fmax(1, settings->run.snapshots);
  PetscCall(budget_check_settings(comm, settings));
  PetscCall(mesh_create_on(comm, &settings->mesh, model->pool, faces, mesh));
  PetscCall(convolution_create(mesh, model, &settings->convolution, &problem->convolution));
  PetscCall(budget_check(settings, &problem->convolution, &problem->memory));
  PetscCall(confinement_create(mesh, model, &problem->confinement));

  double *const state = allocate(operator_state_size(mesh, model), sizeof(double));
  PetscErrorCode code = has_data ? set_data(problem, checkpoint, state) : PETSC_SUCCESS;
  const SchemeSettings scheme = {
      settings->time.is_hybrid, settings->limiter, {settings->time.start, settings->time.end}};
  if (!code) code = operator_create(mesh, model, &problem->confinement, &scheme, &problem->op);
  if (!code) code = elliptic_create(&problem->op, &problem->elliptic);
  if (code) free(state);
  PetscCall(code);
  PetscCall(stepper_create(&problem->op, &problem->convolution, problem->confinement.values,
                           &settings->time, state, &problem->stepper));
  problem->diagnostics = diagnostics_create(&problem->op, problem->confinement.values);
  problem->formula_check =
      formula_check_create(mesh, model, &problem->confinement, settings->time.start);
  return problem->op.extension && has_data && !checkpoint && !settings->scales_from
             ? start_extension(problem)
             : PETSC_SUCCESS;
}

PetscErrorCode problem_create(MPI_Comm comm, Settings *settings, const char *checkpoint,
                              Problem *problem) {
  Faces faces = {0};
  PetscErrorCode code =
      checkpoint ? checkpoint_read_faces(comm, checkpoint, &settings->mesh, &faces) : PETSC_SUCCESS;
  if (!code) code = build(comm, settings, checkpoint, &faces, true, problem);
  faces_destroy(&faces);
  return code;
}

PetscErrorCode problem_create_on(MPI_Comm comm, Settings *settings, const Faces *faces,
                                 bool has_data, Problem *problem) {
  return build(comm, settings, NULL, faces, has_data, problem);
}

PetscErrorCode problem_destroy(Problem *problem) {
  formula_check_destroy(problem->formula_check);
  diagnostics_destroy(&problem->diagnostics);
  PetscCall(stepper_destroy(&problem->stepper));
  PetscCall(elliptic_destroy(problem->elliptic));
  PetscCall(operator_destroy(&problem->op));
  confinement_destroy(&problem->confinement);
  PetscCall(convolution_destroy(&problem->convolution));
  return mesh_destroy(&problem->mesh);
}
