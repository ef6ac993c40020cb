#include "adapt/adapt.h"

#include "adapt/spacing.h"
#include "base/memory.h"
#include "dg/tail_error.h"

/* Legendre coefficients below this share of the tolerance may be errors in time. */
static const double NOISE_SHARE = 1e-3, LEAST_NOISE = 1e-13;

/* More e-foldings than this would overflow. No tail is too deep to matter, because in wide cells it
 * spreads too fast at any depth. */
static const double MOST_E_FOLDINGS = 700;

/* The mesh also moves for a peak that the nodes miss by this share, once the density is to change
 * by less than that share of its mass. A peak that travels would leave its face at once. */
static const double MOST_MISSED_PEAK = 1e-3, CHANGE_AT_REST = 0.01;
/* From this share of -stop_at_max on it does so for any peak, because the nodes decide the stop. */
static const double NEAR_LAST_PEAK = 0.7;

Adaptation adaptation_create(const Model *model, const MeshSettings *mesh, double last_peak) {
  Adaptation adaptation = {.last_peak = last_peak};
  for (int a = 0; a < mesh->dimension; a++) adaptation.planes[a] = pins_of_model(model, mesh, a);
  return adaptation;
}

void adaptation_destroy(Adaptation *adaptation) {
  for (int a = 0; a < MAX_AXES; a++) pins_destroy(&adaptation->planes[a]);
}

static Outlook outlook_of(const Stepper *stepper, const double *earlier) {
  const TimeSettings *const time = &stepper->settings;
  return (Outlook){.noise = fmax(LEAST_NOISE, NOISE_SHARE * time->tolerance),
                   .steps_in_run = !earlier ? INFINITY
                                   : earlier == stepper->state
                                       ? 0
                                       : (time->end - time->start) / stepper->progress.last_dt};
}

/* Before the first step no growth has been seen, so the source itself is asked. */
static PetscErrorCode foresee_growth(const Stepper *stepper, bool is_start, int component,
                                     double peak, Outlook *outlook) {
  const double time = stepper->progress.time;
  double rate = stepper->controller.growth_rate;
  if (is_start && component < stepper->op->model->count) {
    rate = tail_growth_rate(stepper->op, time, stepper->state, component, peak);
    PetscCallMPI(
        MPI_Allreduce(MPI_IN_PLACE, &rate, 1, MPI_DOUBLE, MPI_MAX, stepper->op->mesh->comm));
  }
  outlook->amplification = expm1(fmin(MOST_E_FOLDINGS, rate * (stepper->settings.end - time)));
  return PETSC_SUCCESS;
}

static bool is_at_rest(const Layers *layers, const Outlook *outlook) {
  double change = 0;
  for (int i = 0; i < layers->axis->cells; i++) change += layers->sum[i].change;
  return outlook->steps_in_run * change < CHANGE_AT_REST * layers->norm;
}

static bool gains_a_face(const Axis *axis, const Pins *peaks, double faces[]) {
  Axis proposed = *axis;
  proposed.faces = faces;
  for (int n = 0; n < peaks->count; n++)
    if (axis_has_face_at(&proposed, peaks->at[n]) && !axis_has_face_at(axis, peaks->at[n]))
      return true;
  return false;
}

static PetscErrorCode propose_along(const Adaptation *adaptation, const Stepper *stepper,
                                    const double *earlier, int axis, double faces[],
                                    bool *is_better) {
  const Mesh *const mesh = stepper->op->mesh;
  const Model *const model = stepper->op->model;
  Demand *const demands = allocate(mesh->axis[axis].cells, sizeof *demands);
  Outlook outlook = outlook_of(stepper, earlier);
  Pins peaks = {0};
  bool misses_peak = false;
  for (int n = 0; n < model_components(model); n++) {
    const size_t at = n * mesh->layout.size;
    Layers layers;
    PetscCall(
        layers_measure(mesh, axis, stepper->state + at, earlier ? earlier + at : NULL, &layers));
    outlook.is_signed =
        n >= model->count || (layers.least < 0 && stepper->op->limiter.kind == LIMITER_NONE);
    PetscCall(foresee_growth(stepper, !earlier, n, layers.most, &outlook));
    demand_add(&layers, &outlook, demands);
    if (!outlook.is_signed && pins_add_peaks(&layers, &peaks) > MOST_MISSED_PEAK)
      misses_peak |=
          is_at_rest(&layers, &outlook) ||
          (adaptation->last_peak > 0 && layers.most > NEAR_LAST_PEAK * adaptation->last_peak);
    layers_destroy(&layers);
  }
  *is_better =
      spacing_propose(&mesh->axis[axis], demands, &adaptation->planes[axis], &peaks, faces);
  *is_better |= misses_peak && gains_a_face(&mesh->axis[axis], &peaks, faces);
  pins_destroy(&peaks);
  free(demands);
  return PETSC_SUCCESS;
}

/* Once one axis moves the others do too, which costs little more and puts off the next move. The
 * first rank has the last word, because the ranks' libraries may round differently. */
PetscErrorCode adaptation_propose(const Adaptation *adaptation, const Stepper *stepper,
                                  const double *earlier, Faces *wanted) {
  const Mesh *const mesh = stepper->op->mesh;
  int moves = false;
  *wanted = faces_of(mesh);
  for (int a = 0; a < mesh->dimension; a++) {
    bool is_better = false;
    PetscCall(propose_along(adaptation, stepper, earlier, a, wanted->along[a], &is_better));
    moves |= is_better;
  }
  PetscCallMPI(MPI_Bcast(&moves, 1, MPI_INT, 0, mesh->comm));
  for (int a = 0; moves && a < mesh->dimension; a++)
    PetscCallMPI(MPI_Bcast(wanted->along[a], mesh->axis[a].cells + 1, MPI_DOUBLE, 0, mesh->comm));
  if (!moves) faces_destroy(wanted);
  return PETSC_SUCCESS;
}
