#include "steady/system.h"

#include "base/memory.h"
#include "dg/extension.h"
#include "steady/conservation.h"

/* A species that dies out is measured against this share of its size at the start. */
static const double DYING_SHARE = 1e-4;

/* Cells below this share of the peak are rough. Their flux is then linear, and the Jacobian does
 * not depend on a tail that is still wrong. */
static const double DEEP_TAIL = 1e-12;

PetscErrorCode setting_create(const Operator *op, const double *state, Setting *setting) {
  const Mesh *const mesh = op->mesh;
  const int count = model_components(op->model);
  *setting = (Setting){allocate(op->graph.count * op->model->count, sizeof(bool)), {0}};
  for (int n = 0; n < mesh_owned_cells(mesh); n++) {
    const Cell cell = mesh_cell(mesh, n);
    for (int v = 0; v < count; v++) {
      double values[MAX_CELL_NODES];
      cell_read(mesh, &cell, state + v * mesh->layout.size, values);
      setting->reference[v] += cell.volume * fabs(cell_mean(mesh, &cell, values));
    }
  }
  PetscCallMPI(
      MPI_Allreduce(MPI_IN_PLACE, setting->reference, count, MPI_DOUBLE, MPI_SUM, mesh->comm));
  for (int v = 0; v < count; v++)
    if (!(setting->reference[v] > 0)) setting->reference[v] = mesh_volume(mesh);
  return PETSC_SUCCESS;
}

void setting_destroy(Setting *setting) {
  free(setting->is_rough);
}

static PetscErrorCode weigh_nodes(System *system) {
  const Operator *const op = system->equation.op;
  const Mesh *const mesh = op->mesh;
  const unsigned elliptic = model_elliptic_fields(op->model);
  for (int v = 0; v < model_components(op->model); v++)
    for (int n = 0; n < mesh_owned_cells(mesh) && !(elliptic >> v & 1); n++) {
      const Cell cell = mesh_cell(mesh, n);
      const double open = operator_plan(op, v)->open[op->graph.owned[n]];
      for (int p = 0; p < mesh->layout.cell_nodes; p++) {
        const size_t at = v * mesh->layout.size + cell.index + (size_t)p * mesh->layout.lanes;
        system->work[at] = open * cell.volume * cell_share(mesh, &cell, p);
        system->state[at] = open;
      }
    }
  for (int v = 0; op->extension && v < model_components(op->model); v++)
    walls_release(&op->extension->walls[v], system->state);
  PetscCall(unknowns_create_vector(&system->unknowns, &system->volumes));
  PetscCall(unknowns_create_vector(&system->unknowns, &system->freedom));
  PetscCall(unknowns_from_state(&system->unknowns, system->state, system->freedom));
  return unknowns_from_state(&system->unknowns, system->work, system->volumes);
}

PetscErrorCode system_create(const Equation *equation, Setting *setting, System *system) {
  Operator *const op = equation->op;
  *system = (System){.equation = *equation,
                     .setting = setting,
                     .comm = op->mesh->comm,
                     .state = operator_create_state(op),
                     .work = operator_create_state(op)};
  memcpy(system->units, setting->reference, sizeof system->units);
  PetscCall(unknowns_create(op, &system->unknowns));
  system->yielding = allocate(system->unknowns.count, sizeof(double));
  system->variables = allocate(system->unknowns.count, 1);
  for (PetscInt n = 0; n < system->unknowns.count; n++)
    system->variables[n] = (unsigned char)unknown_species(&system->unknowns, n);
  PetscCall(weigh_nodes(system));
  return laws_find(system);
}

PetscErrorCode system_destroy(System *system) {
  if (system->resolvent) PetscCall(resolvent_destroy(system->resolvent));
  free(system->resolvent);
  free(system->state);
  free(system->work);
  free(system->yielding);
  free(system->variables);
  unknowns_destroy(&system->unknowns);
  PetscCall(VecDestroy(&system->freedom));
  return VecDestroy(&system->volumes);
}

/* The spectral radius of diffusion is about (k + 1)^4 / (3 h^2), and the longest periodic wave
 * decays at (2 pi / L)^2. A species that does not move at all gets the rate 1. */
static void set_rates(System *system, const double terms[]) {
  const Mesh *const mesh = system->equation.op->mesh;
  const Model *const model = system->equation.op->model;
  int cells = 1;
  for (int axis = 0; axis < mesh->dimension; axis++) cells = max_int(cells, mesh->axis[axis].cells);
  system->stiffness = 0;
  for (int a = 0; a < model->count; a++) system->stiffness = fmax(system->stiffness, terms[a]);
  if (!(system->stiffness > 0 && isfinite(system->stiffness))) system->stiffness = 1;
  system->pace = 3 * system->stiffness * pow(2 * M_PI / cells / pow(mesh->degree + 1, 2), 2);
  for (int a = model->count; a < model_components(model); a++)
    system->stiffness = fmax(system->stiffness, terms[a]);
}

/* Asks the scheme, without its memory of earlier steps, which cells look rough. */
static PetscErrorCode choose_cells(System *system, Vec u, CellChoice choice) {
  Operator *const op = system->equation.op;
  const int species = op->model->count;
  Inspection found;
  double sizes[MAX_STATE_VARIABLES], peaks[MAX_STATE_VARIABLES];
  PetscCall(system_peaks(system, u, peaks));
  roughness_reset(&op->roughness);
  for (int a = 0; a < species; a++)
    memset(op->roughness.memory[a], 0, op->graph.count * sizeof(CellMemory));
  PetscCall(
      operator_inspect(op, system->equation.time, 0, system->state, system->potential, &found));
  for (int a = 0; a < species; a++)
    for (int n = 0; n < op->graph.owned_count; n++) {
      const size_t cell = op->graph.owned[n];
      bool *const is_rough = &system->setting->is_rough[a * op->graph.count + cell];
      const CellMemory *const look = &op->roughness.proposal[a][cell];
      const bool is_forced = choice == CELLS_ALL_ROUGH || look->level < DEEP_TAIL * peaks[a];
      *is_rough = look->is_rough || (choice == CELLS_ADDED && *is_rough) ||
                  (is_forced && !op->roughness.keeps_smooth[a]);
      *is_rough &= op->plan.open[cell] > 0;
    }
  PetscCall(system_integrals(system, u, true, sizes));
  PetscCallMPI(
      MPI_Allreduce(MPI_IN_PLACE, found.sum.terms, MAX_SPECIES, MPI_DOUBLE, MPI_SUM, system->comm));
  for (int v = 0; v < model_components(op->model); v++)
    system->units[v] = fmax(sizes[v], DYING_SHARE * system->setting->reference[v]);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &found.stiffness, 1, MPI_DOUBLE, MPI_MAX, system->comm));
  for (int a = 0; a < model_components(op->model); a++)
    found.sum.terms[a] = sizes[a] > 0  ? found.sum.terms[a] / sizes[a]
                         : a < species ? found.stiffness
                                       : 0;
  set_rates(system, found.sum.terms);
  return PETSC_SUCCESS;
}

/* Hands the setting's rough cells to the operator, unless it has them already. */
static PetscErrorCode impose_cells(System *system, bool *has_changed) {
  Operator *const op = system->equation.op;
  *has_changed = !system->has_cells;
  system->has_cells = true;
  for (int a = 0; a < op->model->count; a++)
    for (int n = 0; n < op->graph.owned_count; n++) {
      const size_t cell = op->graph.owned[n];
      const bool is_rough = system->setting->is_rough[a * op->graph.count + cell];
      *has_changed |= op->plan.smooth[a][cell] != (is_rough ? 0 : op->plan.open[cell]);
      op->roughness.memory[a][cell] = (CellMemory){.is_rough = is_rough};
    }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, has_changed, 1, MPI_C_BOOL, MPI_LOR, system->comm));
  if (!*has_changed) return PETSC_SUCCESS;
  roughness_export(&op->roughness, system->work);
  return operator_set_rough_cells(op, system->work);
}

/* A trial state whose algebraic entries have no solution is only a step to reject. */
static PetscErrorCode find_rate(const System *system) {
  Extension *const extension = system->equation.op->extension;
  if (extension) extension->trouble.text[0] = 0;
  return operator_rate(system->equation.op, system->equation.time, system->state, system->potential,
                       system->work);
}

PetscErrorCode system_evaluate(System *system, Vec u, CellChoice cells, Vec rate) {
  bool has_changed;
  PetscCall(unknowns_to_state(&system->unknowns, u, system->state));
  PetscCall(impose_cells(system, &has_changed));
  PetscCall(potential_try(system->equation.potential, system->state, &system->potential));
  PetscCall(find_rate(system));
  PetscCall(unknowns_from_state(&system->unknowns, system->state, u));
  if (cells != CELLS_AS_BEFORE) {
    PetscCall(choose_cells(system, u, cells));
    PetscCall(impose_cells(system, &has_changed));
    if (has_changed) PetscCall(find_rate(system));
  }
  return unknowns_from_state(&system->unknowns, system->work, rate);
}

PetscErrorCode system_integrals(const System *system, Vec v, bool of_size, double integrals[]) {
  const double *values, *volumes;
  const int count = model_components(system->equation.op->model);
  memset(integrals, 0, count * sizeof *integrals);
  PetscCall(VecGetArrayRead(v, &values));
  PetscCall(VecGetArrayRead(system->volumes, &volumes));
  for (PetscInt n = 0; n < system->unknowns.count; n++)
    integrals[system_variable(system, n)] += volumes[n] * (of_size ? fabs(values[n]) : values[n]);
  PetscCall(VecRestoreArrayRead(system->volumes, &volumes));
  PetscCall(VecRestoreArrayRead(v, &values));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, integrals, count, MPI_DOUBLE, MPI_SUM, system->comm));
  return PETSC_SUCCESS;
}

PetscErrorCode system_norm(const System *system, Vec v, double *norm) {
  double sizes[MAX_STATE_VARIABLES];
  PetscCall(system_integrals(system, v, true, sizes));
  *norm = 0;
  for (int a = 0; a < model_components(system->equation.op->model) && !isnan(*norm); a++)
    *norm = isnan(sizes[a]) ? NAN : fmax(*norm, sizes[a] / system->units[a]);
  return PETSC_SUCCESS;
}

PetscErrorCode system_dot(const System *system, Vec v, Vec w, double *product) {
  const Operator *const op = system->equation.op;
  const double *first, *second, *volumes;
  double sums[MAX_STATE_VARIABLES] = {0};
  PetscCall(VecGetArrayRead(v, &first));
  PetscCall(VecGetArrayRead(w, &second));
  PetscCall(VecGetArrayRead(system->volumes, &volumes));
  for (PetscInt n = 0; n < system->unknowns.count; n++)
    sums[system_variable(system, n)] += volumes[n] * first[n] * second[n];
  PetscCall(VecRestoreArrayRead(system->volumes, &volumes));
  PetscCall(VecRestoreArrayRead(w, &second));
  PetscCall(VecRestoreArrayRead(v, &first));
  *product = 0;
  for (int a = 0; a < model_components(op->model); a++)
    *product += sums[a] / system->units[a] * mesh_volume(op->mesh) / system->units[a];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, product, 1, MPI_DOUBLE, MPI_SUM, system->comm));
  return PETSC_SUCCESS;
}

PetscErrorCode system_peaks(const System *system, Vec v, double peaks[]) {
  const double *values;
  const int count = model_components(system->equation.op->model);
  memset(peaks, 0, count * sizeof *peaks);
  PetscCall(VecGetArrayRead(v, &values));
  for (PetscInt n = 0; n < system->unknowns.count; n++)
    peaks[system_variable(system, n)] = fmax(peaks[system_variable(system, n)], fabs(values[n]));
  PetscCall(VecRestoreArrayRead(v, &values));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, peaks, count, MPI_DOUBLE, MPI_MAX, system->comm));
  return PETSC_SUCCESS;
}
