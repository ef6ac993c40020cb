#include "run/moving_mesh.h"

#include "adapt/solution.h"
#include "adapt/standing.h"
#include "base/memory.h"
#include "base/set_up.h"
#include "base/warning.h"

/* Each round refines by up to a factor 4, and they end once the mesh stays. */
enum { MOST_INITIAL_ROUNDS = 20 };

PetscErrorCode require_movable(const Problem *problem) {
  const Settings *const settings = problem->settings;
  const bool has_petsc_type = problem->stepper.petsc_type != NULL;
  REQUIRE_INPUT(!has_petsc_type || !(settings->adapt.moves_mesh || settings->adapt.stop_at_max > 0),
                "-%s has to start the steps afresh, which PETSc's own -ts_type values do not allow "
                "for. Leave out -ts_type.",
                settings->adapt.moves_mesh ? "adapt" : "stop_at_max");
  REQUIRE_INPUT(!settings->adapt.moves_mesh || problem->op.is_hybrid ||
                    !(settings->steady.solves || settings->steady.eigenvalues),
                "-adapt finds steady states and eigenvalues only with the hybrid scheme. Use "
                "-stepping auto, and -limiter nodes.");
  REQUIRE_INPUT(!settings->adapt.moves_mesh || problem->confinement.closed_count == 0,
                "-adapt cannot go with cells in which V is infinite or undefined: they act as "
                "walls, which would move with the mesh. Choose a -domain on which V is finite, or "
                "leave out -adapt.");
  return PETSC_SUCCESS;
}

/* A table of cell averages belongs to the cells that the options describe, and to no others. */
static PetscErrorCode holds_cell_averages(const Problem *problem, bool *holds) {
  const Mesh *const mesh = &problem->mesh;
  *holds = false;
  for (int a = 0; a < problem->settings->model.count; a++) {
    int is_constant = problem->settings->initial[a].file != NULL;
    for (int n = 0; is_constant && n < mesh_owned_cells(mesh); n++) {
      const Cell cell = mesh_cell(mesh, n);
      double values[MAX_CELL_NODES];
      cell_read(mesh, &cell, problem->stepper.state + a * mesh->layout.size, values);
      for (int p = 1; p < mesh->layout.cell_nodes; p++) is_constant &= values[p] == values[0];
    }
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &is_constant, 1, MPI_INT, MPI_LAND, mesh->comm));
    *holds |= is_constant;
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode discard(Problem *problem) {
  PetscCall(problem_destroy(problem));
  *problem = (Problem){.settings = problem->settings};
  return PETSC_SUCCESS;
}

/* Builds the problem anew, and refuses faces that it cannot go on with. */
static PetscErrorCode create_moved(MPI_Comm comm, const Faces *faces, bool has_data,
                                   Problem *problem) {
  PetscCall(discard(problem));
  PetscCall(problem_create_on(comm, problem->settings, faces, has_data, problem));
  REQUIRE_INPUT(problem->confinement.closed_count == 0,
                "V is infinite or undefined at a node of the new mesh.");
  return PETSC_SUCCESS;
}

/* Leaves in `faces` the last on which the problem could be built. */
static PetscErrorCode find_initial_faces(const Adaptation *adaptation, Problem *problem,
                                         Faces *faces) {
  MPI_Comm comm = problem->mesh.comm;
  for (int round = 0; round < MOST_INITIAL_ROUNDS; round++) {
    Faces wanted;
    PetscCall(adaptation_propose(adaptation, &problem->stepper, NULL, &wanted));
    if (!wanted.along[0]) break;
    const PetscErrorCode code = create_moved(comm, &wanted, true, problem);
    faces_destroy(code ? &wanted : faces);
    if (code) return code == BAD_INPUT ? PETSC_SUCCESS : code;
    *faces = wanted;
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode try_meshes(MPI_Comm comm, Settings *settings, Problem *problem,
                                 Faces *faces) {
  bool has_averages;
  PetscCall(problem_create(comm, settings, NULL, problem));
  PetscCall(require_movable(problem));
  PetscCall(holds_cell_averages(problem, &has_averages));
  if (has_averages) return PETSC_SUCCESS;
  Adaptation adaptation = adaptation_create(&settings->model, &settings->mesh, 0);
  const PetscErrorCode code = find_initial_faces(&adaptation, problem, faces);
  adaptation_destroy(&adaptation);
  return code;
}

/* The meshes that are only tried keep their warnings to themselves. */
PetscErrorCode problem_create_adapted(MPI_Comm comm, Settings *settings, Problem *problem) {
  Faces faces = {0};
  WarningLog unheard;
  warnings_attach(comm, &unheard);
  PetscErrorCode code = try_meshes(comm, settings, problem, &faces);
  warnings_detach(comm);
  if (!code) code = discard(problem);
  if (!code) code = problem_create_on(comm, settings, &faces, true, problem);
  faces_destroy(&faces);
  return code;
}

/* All that a problem takes along to its next mesh. */
typedef struct {
  Solution solution;
  Standing standing;
  /* The earlier potentials less the present one, from which explicit steps extrapolate W*rho. */
  double *past[POTENTIAL_MEMORY], past_time[POTENTIAL_MEMORY];
  int64_t evaluations, convolutions;
  bool has_cut_dt;
  unsigned told;
} Cargo;

static PetscErrorCode load(const Problem *problem, Cargo *cargo) {
  const Stepper *const stepper = &problem->stepper;
  const Potential *const potential = &stepper->potential;
  *cargo = (Cargo){.standing = standing_of(stepper),
                   .evaluations = problem->op.evaluations,
                   .convolutions = problem->convolution.evaluations,
                   .has_cut_dt = stepper->has_cut_dt,
                   .told = formula_check_told(problem->formula_check)};
  for (int n = 0; n < POTENTIAL_MEMORY && potential->past[n]; n++) {
    cargo->past[n] = operator_create_state(&problem->op);
    cargo->past_time[n] = potential->past_time[n];
    for (size_t i = 0; i < problem->op.size; i++)
      cargo->past[n][i] = potential->past[n][i] - potential->now[i];
  }
  return solution_keep(&problem->op, &problem->settings->mesh, stepper->state, &cargo->solution);
}

static PetscErrorCode unload_potentials(const Cargo *cargo, const Transfer *transfer,
                                        Problem *problem) {
  Potential *const potential = &problem->stepper.potential;
  const size_t size = problem->mesh.layout.size;
  for (int n = 0; n < POTENTIAL_MEMORY && cargo->past[n] && potential->past[n]; n++) {
    for (int a = 0; a < problem->settings->model.count; a++)
      PetscCall(transfer_field(transfer, NO_BOUNDS, cargo->past[n] + a * size,
                               potential->past[n] + a * size));
    for (size_t i = 0; i < problem->op.size; i++) potential->past[n][i] += potential->now[i];
    PetscCall(potential_fill_ghosts(potential, potential->past[n]));
    potential->past_time[n] = cargo->past_time[n];
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode unload(const Cargo *cargo, Problem *problem) {
  Transfer transfer;
  problem->op.evaluations = cargo->evaluations;
  problem->convolution.evaluations = cargo->convolutions;
  problem->stepper.has_cut_dt = cargo->has_cut_dt;
  formula_check_set_told(problem->formula_check, cargo->told);
  PetscCall(transfer_create(&cargo->solution.mesh, &problem->mesh, &transfer));
  PetscCall(solution_carry(&cargo->solution, &transfer, &problem->op, problem->stepper.state));
  PetscCall(standing_restore(&cargo->standing, &problem->stepper));
  PetscCall(unload_potentials(cargo, &transfer, problem));
  return transfer_destroy(&transfer);
}

static PetscErrorCode rebuild_or_stay(const Cargo *cargo, const Faces *faces, Problem *problem,
                                      Message *refusal) {
  const Mesh *const old = &cargo->solution.mesh;
  PetscCall(capture_failures(refusal));
  PetscErrorCode code = create_moved(old->comm, faces, false, problem);
  if (!code) code = convolution_set_up(&problem->convolution);
  PetscCall(PetscPopErrorHandler());
  if (code != BAD_INPUT) {
    PetscCheck(!code, PETSC_COMM_SELF, code, "%s", refusal->text);
    return PETSC_SUCCESS;
  }
  PetscCall(discard(problem));
  Faces present = faces_of(old);
  code = problem_create_on(old->comm, problem->settings, &present, false, problem);
  faces_destroy(&present);
  return code ? code : convolution_set_up(&problem->convolution);
}

/* A move is part of a step, so its set-up shows no progress and is not given up on a signal. */
PetscErrorCode problem_move(Problem *problem, const Faces *faces, Message *refusal) {
  static const volatile sig_atomic_t NEVER = 0;
  MPI_Comm comm = problem->mesh.comm;
  Cargo cargo;
  SetUpMonitor unwatched;
  PetscCall(load(problem, &cargo));
  set_up_attach(comm, &NEVER, &unwatched);
  unwatched.is_first_rank = false;
  PetscErrorCode code = rebuild_or_stay(&cargo, faces, problem, refusal);
  set_up_detach(comm);
  if (!code) code = unload(&cargo, problem);
  for (int n = 0; n < POTENTIAL_MEMORY; n++) free(cargo.past[n]);
  PetscCall(solution_destroy(&cargo.solution));
  return code;
}
