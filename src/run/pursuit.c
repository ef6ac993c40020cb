#include "run/pursuit.h"

#include "base/warning.h"

/* The run ends with a peak that exceeds -stop_at_max by at most this share. */
static const double MOST_OVERSHOOT = 1e-6;
/* A peak that jumps cannot be hit. A smooth one takes two or three tries. */
enum { MOST_RETRIES = 12 };

/* Error control lets a front cross less than a cell in a step, so the mesh is judged only every few
 * steps, and after any that changes the peak by more than this share. */
enum { STEPS_PER_LOOK = 4 };
static const double LARGE_CHANGE = 0.1;

/* A move leaves ripples, which pass for motion while short steps damp them. So the next look waits
 * for the time of this many of the steps before the move. */
static const double SETTLING_STEPS = 2;

/* From this share of -stop_at_max on the mesh stays, because a move may lift the peak past it. */
static const double LANDING_SHARE = 0.99;

/* For a plot of the peak against the time that is left. */
static const double ROWS_PER_DECADE = 10;

static PetscErrorCode measure_peak(const Stepper *stepper, double *peak) {
  const Operator *const op = stepper->op;
  *peak = -INFINITY;
  for (int a = 0; a < op->model->count; a++)
    *peak = fmax(*peak, op->kernels->norms(&op->plan, a, stepper->state, NULL, NULL).largest);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, peak, 1, MPI_DOUBLE, MPI_MAX, op->mesh->comm));
  return PETSC_SUCCESS;
}

static double latest_peak(const Stepper *stepper) {
  double peak = -INFINITY;
  for (int a = 0; a < stepper->op->model->count; a++)
    peak = fmax(peak, stepper->latest.largest.density[a]);
  return peak;
}

PetscErrorCode pursuit_create(Problem *problem, History *history, Pursuit *pursuit) {
  const Settings *const settings = problem->settings;
  *pursuit = (Pursuit){.problem = problem, .history = history};
  PetscCall(measure_peak(&problem->stepper, &pursuit->peak));
  pursuit->earlier_peak = pursuit->peak;
  REQUIRE_INPUT(
      settings->run.restart || !pursuit_has_reached_max(pursuit),
      "-stop_at_max %.6g is not above the initial peak %.6g, so the run would end at once. "
      "Raise it.",
      settings->adapt.stop_at_max, pursuit->peak);
  history->has_own_faces |= settings->adapt.moves_mesh;
  if (history->growth.peak == 0)
    peak_growth_note(&history->growth, problem->stepper.progress.time, pursuit->peak);
  if (settings->adapt.moves_mesh)
    pursuit->adaptation =
        adaptation_create(&settings->model, &settings->mesh, settings->adapt.stop_at_max);
  if (settings->adapt.moves_mesh || settings->adapt.stop_at_max > 0)
    pursuit->earlier = operator_create_state(&problem->op);
  return PETSC_SUCCESS;
}

void pursuit_destroy(Pursuit *pursuit) {
  adaptation_destroy(&pursuit->adaptation);
  free(pursuit->earlier);
}

bool pursuit_has_reached_max(const Pursuit *pursuit) {
  const double wanted = pursuit->problem->settings->adapt.stop_at_max;
  return wanted > 0 && pursuit->peak >= wanted;
}

/* A step that passes the wanted peak is taken again, up to the time that the secant gives. If it
 * then falls short it stands, and the next one starts closer. */
static PetscErrorCode retake_step(Pursuit *pursuit, Standing *start) {
  Stepper *const stepper = &pursuit->problem->stepper;
  const double wanted = pursuit->problem->settings->adapt.stop_at_max, time = start->progress.time;
  for (int n = 0; n < MOST_RETRIES && latest_peak(stepper) > wanted * (1 + MOST_OVERSHOOT); n++) {
    const double part = (wanted * (1 + MOST_OVERSHOOT / 2) - pursuit->earlier_peak) /
                        (latest_peak(stepper) - pursuit->earlier_peak);
    const double target = time + part * (stepper->progress.time - time);
    if (!(target > nextafter(time, INFINITY) && target < stepper->progress.time)) break;
    start->progress.rejected_steps = stepper->progress.rejected_steps + 1;
    memcpy(stepper->state, pursuit->earlier, stepper->op->size * sizeof(double));
    PetscCall(standing_restore(start, stepper));
    PetscCall(stepper_advance(stepper, target));
  }
  return PETSC_SUCCESS;
}

PetscErrorCode pursuit_advance(Pursuit *pursuit, double target) {
  Stepper *const stepper = &pursuit->problem->stepper;
  Standing start = standing_of(stepper);
  if (pursuit->earlier)
    memcpy(pursuit->earlier, stepper->state, stepper->op->size * sizeof(double));
  pursuit->earlier_peak = pursuit->peak;
  PetscCall(stepper_advance(stepper, target));
  if (pursuit->problem->settings->adapt.stop_at_max > 0) PetscCall(retake_step(pursuit, &start));
  pursuit->peak = latest_peak(stepper);
  if (isnan(pursuit->history->collapse_time))
    peak_growth_note(&pursuit->history->growth, stepper->progress.time, pursuit->peak);
  return PETSC_SUCCESS;
}

bool pursuit_wants_row(const Pursuit *pursuit) {
  return pursuit->earlier && floor(ROWS_PER_DECADE * log10(pursuit->peak)) >
                                 floor(ROWS_PER_DECADE * log10(pursuit->earlier_peak));
}

/* A new mesh has the same layout, so the earlier state keeps its room. */
static PetscErrorCode move_if_better(Pursuit *pursuit, const double *earlier) {
  Problem *const problem = pursuit->problem;
  const Stepper *const stepper = &problem->stepper;
  if (!problem->settings->adapt.moves_mesh || pursuit->history->settled_time == INFINITY)
    return PETSC_SUCCESS;
  Faces wanted;
  Message refusal = {0};
  PetscCall(adaptation_propose(&pursuit->adaptation, stepper, earlier, &wanted));
  if (!wanted.along[0]) return PETSC_SUCCESS;
  const PetscErrorCode code = problem_move(problem, &wanted, &refusal);
  faces_destroy(&wanted);
  PetscCall(code);
  pursuit->peak = latest_peak(stepper);
  pursuit->history->settled_time =
      refusal.text[0] ? INFINITY
                      : stepper->progress.time + SETTLING_STEPS * stepper->progress.last_dt;
  pursuit->history->mesh_moves += !refusal.text[0];
  if (refusal.text[0])
    issue_warning(problem->mesh.comm, "-adapt leaves the mesh as it is from t = %.6g on: %s",
                  stepper->progress.time, refusal.text);
  return PetscInfo(stepper->ts, "t %.6g: the mesh moves, and its narrowest cell is %.3g\n",
                   stepper->progress.time, mesh_smallest_width(&problem->mesh));
}

PetscErrorCode pursuit_move_mesh(Pursuit *pursuit) {
  const Progress *const progress = &pursuit->problem->stepper.progress;
  const bool has_settled = progress->time >= pursuit->history->settled_time;
  const bool is_due = (has_settled && progress->steps % STEPS_PER_LOOK == 0) ||
                      fabs(pursuit->peak - pursuit->earlier_peak) > LARGE_CHANGE * pursuit->peak;
  const double wanted = pursuit->problem->settings->adapt.stop_at_max;
  const bool is_landing = wanted > 0 && pursuit->peak > LANDING_SHARE * wanted;
  return is_due && !is_landing ? move_if_better(pursuit, pursuit->earlier) : PETSC_SUCCESS;
}

PetscErrorCode pursuit_fit_mesh(Pursuit *pursuit, bool *has_moved) {
  const int64_t moves = pursuit->history->mesh_moves;
  PetscCall(move_if_better(pursuit, pursuit->problem->stepper.state));
  *has_moved = pursuit->history->mesh_moves > moves;
  return PETSC_SUCCESS;
}
