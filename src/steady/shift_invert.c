#include "steady/shift_invert.h"

#include "base/memory.h"

/* Relative to the peak. The weight stops following a tail here, so that the errors of the linear
 * solver stay small beside it. */
static const double LEAST_DENSITY = 1e-12;

/* Below this share of the peak a node of a compact support counts as empty, so that the dew which
 * settles in hollows of the potential brings no modes of its own. */
static const double EMPTY_SHARE = 1e-8;

/* A species has died out below this share of its mass at the start. */
static const double EXTINCT_SHARE = 1e-12;

PetscErrorCode shift_invert_apply(ShiftInvert *t, Vec x, Vec y) {
  PetscCall(VecPointwiseMult(y, x, t->scale));
  PetscCall(bordered_solve(&t->bordered, y));
  return VecPointwiseMult(y, y, t->inverse);
}

/* Classical Gram-Schmidt is exact to rounding when it is done twice. */
PetscErrorCode shift_invert_project(const ShiftInvert *t, int count, Vec v, double *norm) {
  double overlaps[MOST_BASIS_VECTORS];
  for (int pass = 0; pass < 2 && count > 0; pass++) {
    PetscCall(VecMDot(v, count, t->basis, overlaps));
    for (int n = 0; n < count; n++) overlaps[n] = -overlaps[n];
    PetscCall(VecMAXPY(v, count, overlaps, t->basis));
  }
  return norm ? VecNorm(v, NORM_2, norm) : PETSC_SUCCESS;
}

static PetscErrorCode multiply(Mat matrix, Vec x, Vec y) {
  ShiftInvert *t;
  double norm;
  PetscCall(MatShellGetContext(matrix, (void *)&t));
  PetscCall(shift_invert_apply(t, x, y));
  PetscCall(shift_invert_project(t, t->basis_size, y, &norm));
  if (isfinite(norm)) return PETSC_SUCCESS;
  t->bordered.has_converged = false;
  return VecCopy(x, y);
}

PetscErrorCode shift_invert_draw(ShiftInvert *t, Vec start) {
  Vec noise;
  PetscCall(VecDuplicate(start, &noise));
  PetscCall(VecSetRandom(noise, t->random));
  PetscCall(MatMult(t->matrix, noise, start));
  return VecDestroy(&noise);
}

/* Empty cells have two-point fluxes, whose rates are of second order only. So a species that has
 * died out is linearised about a uniform trace of itself, which is too small to act on anything. */
static PetscErrorCode seed_extinct_species(const ShiftInvert *t) {
  const System *const system = t->system;
  const Operator *const op = system->equation.op;
  const double *freedom;
  double sizes[MAX_STATE_VARIABLES], *values;
  PetscCall(system_integrals(system, t->point, true, sizes));
  PetscCall(VecGetArray(t->point, &values));
  PetscCall(VecGetArrayRead(system->freedom, &freedom));
  for (PetscInt n = 0; n < system->unknowns.count; n++) {
    const int a = system_variable(system, n);
    const double trace = EXTINCT_SHARE * system->setting->reference[a];
    if (a < op->model->count && sizes[a] < trace && !model_conserves_mass(op->model, a))
      values[n] = freedom[n] * trace / mesh_volume(op->mesh);
  }
  PetscCall(VecRestoreArrayRead(system->freedom, &freedom));
  return VecRestoreArray(t->point, &values);
}

/* The square of the scale of one node of a density, times its volume. */
static double density_weight(const System *system, int a, double rho, double peak) {
  const Operator *const op = system->equation.op;
  const double unit = fmax(peak, system->units[a] / mesh_volume(op->mesh));
  if (!model_conserves_mass(op->model, a) || op->roughness.keeps_smooth[a])
    return peak > 0 ? unit * unit * fmax(fabs(rho) / peak, LEAST_DENSITY) : unit * unit;
  const bool is_full = rho >= op->model->upper_bound * (1 - LEAST_DENSITY) &&
                       !op->vacuum.species[a].singular_when_full;
  if (peak == 0 || is_full || (!species_has_tails(op, a) && rho < EMPTY_SHARE * peak)) return 0;
  return unit * unit * fmax(rho / peak, LEAST_DENSITY);
}

static PetscErrorCode set_scales(ShiftInvert *t) {
  const System *const system = t->system;
  const Operator *const op = system->equation.op;
  const double *state, *volumes, *freedom;
  double peaks[MAX_STATE_VARIABLES], *scale, *inverse;
  PetscCall(system_peaks(system, t->point, peaks));
  PetscCall(VecGetArrayRead(t->point, &state));
  PetscCall(VecGetArrayRead(system->volumes, &volumes));
  PetscCall(VecGetArrayRead(system->freedom, &freedom));
  PetscCall(VecGetArrayWrite(t->scale, &scale));
  PetscCall(VecGetArrayWrite(t->inverse, &inverse));
  for (PetscInt n = 0; n < system->unknowns.count; n++) {
    const int a = system_variable(system, n);
    const bool is_origin = op->mesh->radial && n % op->mesh->layout.cell_nodes == 0;
    const double volume = volumes[n] == 0 && is_origin ? volumes[n + 1] : volumes[n];
    const double weight = a < op->model->count
                              ? density_weight(system, a, state[n], peaks[a])
                              : pow(fmax(peaks[a], system->units[a] / mesh_volume(op->mesh)), 2);
    scale[n] = volume * freedom[n] > 0 ? sqrt(weight / volume) : 0;
    inverse[n] = scale[n] > 0 ? 1 / scale[n] : 0;
    t->dimension += scale[n] > 0;
  }
  PetscCall(VecRestoreArrayWrite(t->inverse, &inverse));
  PetscCall(VecRestoreArrayWrite(t->scale, &scale));
  PetscCall(VecRestoreArrayRead(system->volumes, &volumes));
  PetscCall(VecRestoreArrayRead(system->freedom, &freedom));
  PetscCall(VecRestoreArrayRead(t->point, &state));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &t->dimension, 1, MPI_INT, MPI_SUM, system->comm));
  t->dimension -= system->laws.count;
  return PETSC_SUCCESS;
}

PetscErrorCode shift_invert_create(System *system, Vec u, Linearisation how, ShiftInvert *t) {
  const PetscInt count = system->unknowns.count;
  *t = (ShiftInvert){system, .how = how, .basis = allocate(MOST_BASIS_VECTORS, sizeof(Vec))};
  PetscCall(bordered_create(system, &t->bordered));
  PetscCall(VecDuplicate(u, &t->point));
  PetscCall(VecDuplicate(u, &t->scale));
  PetscCall(VecDuplicate(u, &t->inverse));
  PetscCall(VecCopy(u, t->point));
  PetscCall(seed_extinct_species(t));
  PetscCall(system_evaluate(system, t->point, CELLS_ANEW, t->scale));
  PetscCall(set_scales(t));
  PetscCall(PetscRandomCreate(system->comm, &t->random));
  PetscCall(PetscRandomSetType(t->random, PETSCRANDER48));
  PetscCall(PetscRandomSetInterval(t->random, -1, 1));
  PetscCall(MatCreateShell(system->comm, count, count, PETSC_DECIDE, PETSC_DECIDE, t, &t->matrix));
  return MatShellSetOperation(t->matrix, MATOP_MULT, (void (*)(void))multiply);
}

PetscErrorCode shift_invert_set_shift(ShiftInvert *t, double shift) {
  if (t->bordered.system && shift == t->how.shift) return PETSC_SUCCESS;
  t->how.shift = shift;
  return bordered_set(&t->bordered, t->system, t->point, t->how);
}

PetscErrorCode shift_invert_destroy(ShiftInvert *t) {
  for (int n = 0; n < t->basis_size; n++) PetscCall(VecDestroy(&t->basis[n]));
  free((void *)t->basis);
  PetscCall(MatDestroy(&t->matrix));
  PetscCall(PetscRandomDestroy(&t->random));
  PetscCall(VecDestroy(&t->point));
  PetscCall(VecDestroy(&t->scale));
  PetscCall(VecDestroy(&t->inverse));
  return bordered_destroy(&t->bordered);
}
