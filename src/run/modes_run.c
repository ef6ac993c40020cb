/* The eigenvalues of a run's last state, on the terminal, in the summary and in modes.h5. */
#include "base/file.h"
#include "base/memory.h"
#include "base/simd.h"
#include "base/warning.h"
#include "output/steady_results.h"
#include "run/steady_run.h"
#include "terminal/terminal.h"

enum { SHOWN_RATES = 12 };

static void report_modes(const SteadyRun *run, const Modes *modes) {
  MPI_Comm comm = steady_run_comm(run);
  const int wanted = run->settings->steady.eigenvalues;
  print_line(comm, "\n%9s %17s %17s", "mode", "growth rate", "frequency");
  for (int n = 0; n < min_int(modes->count, SHOWN_RATES); n++)
    print_line(comm, "%9d %17.9g %17.9g", n, modes->rates[n].real, modes->rates[n].imaginary);
  if (modes->accurate < modes->count)
    issue_warning(comm,
                  "the rates from mode %d on may be off by 1%% or more, because their modes lie in "
                  "steep tails or at the edge of the support. Use more -cells.",
                  modes->accurate);
  if (!modes->is_complete)
    issue_warning(comm,
                  "the search for eigenvalues did not converge, so the list of %d may have gaps. "
                  "Rates that lie very close together cause this; try another -eigenvalues.",
                  modes->count);
  else if (modes->is_cut)
    issue_warning(comm,
                  "the mesh resolves only %d of the %d modes that -eigenvalues asks for, and the "
                  "rest are left out. Use more -cells or a higher -degree.",
                  modes->count, wanted);
  else if (modes->spurious)
    issue_warning(
        comm,
        "the mesh has slow modes of its own, which jump from cell to cell, and %d had to "
        "be left out of the eigenvalues. To be sure that none is missing, use more -cells.",
        modes->spurious);
  else if (modes->count < wanted)
    issue_warning(comm, "the state has only %d modes on this mesh. Use more -cells.", modes->count);
}

static PetscErrorCode write_modes(const SteadyRun *run, const Modes *modes) {
  Problem *const problem = run->recorder->problem;
  Stepper *const stepper = &problem->stepper;
  PetscCall(stepper_start(stepper));
  diagnostics_xi(&problem->diagnostics, stepper->progress.time, stepper->state,
                 stepper->potential.now, stepper->next);
  const Snapshot snapshot = {&problem->mesh, problem->settings, stepper->progress.time,
                             stepper->state, stepper->next};
  char *const path = path_join(run->settings->run.folder, MODES_FILE);
  const PetscErrorCode code = modes_write(&snapshot, modes, path);
  free(path);
  return code;
}

PetscErrorCode steady_run_find_modes(SteadyRun *run, bool is_steady) {
  const Equation equation = run->continuation ? run->continuation->curve.here.system->equation
                                              : variants_base(&run->variants);
  System system;
  Modes modes;
  Vec u;
  PetscCall(system_create(&equation, &run->setting, &system));
  PetscCall(VecDuplicate(system.volumes, &u));
  PetscCall(unknowns_from_state(&system.unknowns, run->recorder->problem->stepper.state, u));
  const unsigned saved = simd_flush_subnormals();
  PetscErrorCode code =
      modes_create(&system, u, is_steady, run->settings->steady.eigenvalues, &modes);
  simd_restore_subnormals(saved);
  PetscCall(code);
  PetscCall(VecDestroy(&u));
  PetscCall(system_destroy(&system));
  report_modes(run, &modes);
  summary_add_eigenvalues(&run->members, &modes);
  if (modes.count) code = write_modes(run, &modes);
  modes_destroy(&modes);
  return code;
}
