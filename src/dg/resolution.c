#include "dg/resolution.h"

#include "base/warning.h"

/* The integrals over time need few points: equal times, and geometric step counts for the start. */
enum { TIMED_LOOKS = 20 };
static const double LOOK_GROWTH = 1.4;

/* The result is held to 1%. A snapshot on the way gets more room, and those in the first part of
 * the run are not judged, because data with a jump are rough at first on any mesh. */
static const double RESULT_ERROR = 0.01, SNAPSHOT_ERROR = 0.015, EARLY_SHARE = 0.099;

/* The cure aims this low, because on a coarse mesh the estimates fall short of the error. */
static const double CURED_ERROR = 0.001;

/* A later state counts as worse only by this factor, so that rounding does not pick among the
 * snapshots of a steady state. */
static const double CLEARLY_WORSE = 1.05;

/* An estimate beyond this says only that the solution is lost. */
static const double LARGEST_ESTIMATE = 1;

/* Below this contrast the user reads the perturbation of the uniform state, unless it is rounding
 * or has decayed to this share of its largest size. */
static const double MOST_CONTRAST = 0.05, ROUNDING_CONTRAST = 1e-10, DECAYED_CONTRAST = 1e-3;

/* A species that has fallen to this share of its largest mass counts as extinct. */
static const double EXTINCT_MASS = 1e-6;

static const char *const CAUSES[ERROR_KINDS] = {
    [ERROR_OF_PEAK] = "the peak falls between the nodes",
    [ERROR_OF_RIPPLES] = "ripples distort the peak (at a jump, only diffusion removes them)",
    [ERROR_OF_QUADRATURE] = "a layer or a peak is too thin for its cells",
    [ERROR_OF_JUMPS] = "the density jumps from cell to cell",
    [ERROR_OF_SMOOTH_RATE] = "a wave or a front has too few nodes to change at the right rate",
    [ERROR_OF_ROUGH_RATE] = "a steep front or tail is smeared or moves at the wrong speed",
    [ERROR_OF_TAIL] = "a far tail, from which the result stems, had too few nodes"};

static double timed_look(const Occasion *occasion, double time) {
  return floor(TIMED_LOOKS * (time - occasion->start) / (occasion->end - occasion->start));
}

bool resolution_is_due(const Resolution *resolution, const Occasion *occasion) {
  return occasion->end > occasion->start &&
         (resolution->looks == 0 || occasion->reading != READ_BY_NONE ||
          occasion->steps > LOOK_GROWTH * resolution->steps ||
          timed_look(occasion, occasion->time) > timed_look(occasion, resolution->time));
}

/* The pace relative to what the user reads. */
static double relative_pace(const SpeciesResolution *species, const MeshError *found) {
  const bool is_perturbation =
      found->contrast < MOST_CONTRAST &&
      found->contrast > fmax(ROUNDING_CONTRAST, DECAYED_CONTRAST * species->largest_contrast);
  return is_perturbation ? found->pace / found->contrast : found->pace;
}

/* Advances by the trapezoidal rule, and returns the error in rho. A lag that was gathered at rest
 * does not count when the solution speeds up, hence the bound by the total. */
static double accumulate(Accumulation *part, double rate_error, const double pace[2], double dt) {
  part->lag += dt * (part->rate_error + rate_error) / 2;
  part->total += dt * (part->rate_error * pace[0] + rate_error * pace[1]) / 2;
  part->rate_error = rate_error;
  return fmin(part->lag * pace[1], part->total);
}

/* The order with which each kind of error falls at least, while it is still large. */
static double order_of(ErrorKind kind, int degree) {
  if (kind == ERROR_OF_JUMPS) return 1.5;
  const bool is_of_high_order =
      kind == ERROR_OF_QUADRATURE || kind == ERROR_OF_SMOOTH_RATE || kind == ERROR_OF_TAIL;
  return degree > 1 && is_of_high_order ? 3 : 2;
}

/* The two errors of the rate add up, and the larger one is named. */
static ErrorKind find_largest(const double errors[ERROR_KINDS], double *largest) {
  ErrorKind cause = errors[ERROR_OF_ROUGH_RATE] > errors[ERROR_OF_SMOOTH_RATE]
                        ? ERROR_OF_ROUGH_RATE
                        : ERROR_OF_SMOOTH_RATE;
  *largest = errors[ERROR_OF_ROUGH_RATE] + errors[ERROR_OF_SMOOTH_RATE];
  for (ErrorKind kind = 0; kind < ERROR_KINDS; kind++)
    if (errors[kind] > *largest) {
      *largest = errors[kind];
      cause = kind;
    }
  return cause;
}

static double allowed_error(const Occasion *occasion) {
  const bool is_early =
      occasion->time - occasion->start < EARLY_SHARE * (occasion->end - occasion->start);
  if (occasion->reading == READ_AS_RESULT) return RESULT_ERROR;
  return occasion->reading == READ_AS_SNAPSHOT && !is_early ? SNAPSHOT_ERROR : INFINITY;
}

bool resolution_judges(const Occasion *occasion) {
  return isfinite(allowed_error(occasion));
}

/* An error that has added up keeps its place after the cells that made it have healed. */
static void keep_place(Accumulation *part, WorstCell *worst) {
  if (isfinite(worst->level)) memcpy(part->centre, worst->centre, sizeof part->centre);
  memcpy(worst->centre, part->centre, sizeof part->centre);
}

/* `found` holds errors in rho. */
static void judge(const Occasion *occasion, const MeshError *found, int degree, Finding *finding) {
  double error;
  const ErrorKind cause = find_largest(found->error, &error);
  if (!(error > allowed_error(occasion))) return;
  if (finding->error == 0) finding->first_time = occasion->time;
  for (ErrorKind kind = 0; kind < ERROR_KINDS; kind++)
    finding->refinement =
        fmax(finding->refinement, pow(fmin(found->error[kind], LARGEST_ESTIMATE) / CURED_ERROR,
                                      1 / order_of(kind, degree)));
  if (error <= CLEARLY_WORSE * finding->error) return;
  finding->error = error;
  finding->kind = cause;
  finding->time = occasion->time;
  memcpy(finding->centre, found->worst[cause].centre, sizeof finding->centre);
}

/* A tail that is too high by a factor makes the result so too. But if it has grown into a front, it
 * only puts that ahead by a lag. A front that has come to rest less than a lag ago may in truth
 * still be on its way, so its pace is remembered. */
static PetscErrorCode follow_tails(const Evolution *evolution, const Occasion *occasion, int a,
                                   double dt, Resolution *resolution, MeshError *found) {
  const SpeciesResolution *const species = &resolution->species[a];
  TailAccumulation *const tail = &resolution->tails[a];
  const Bulk bulk = {found->peak, species->largest_mass, found->growth_rate,
                     occasion->end - occasion->time};
  TailError now;
  PetscCall(tail_error_measure(evolution, a, &bulk, &now));
  for (int k = 0; k < TAIL_DECADES; k++) tail->error[k] += dt * now.rate_error[k];
  tail->growth_rate = fmax(tail->growth_rate, now.growth_rate);
  if (dt * now.worst.share > CLEARLY_WORSE * tail->largest_share) {
    tail->largest_share = dt * now.worst.share;
    memcpy(tail->centre, now.worst.centre, sizeof tail->centre);
  }
  const double error = tail_error_at(tail->error, found->mass / species->largest_mass);
  const double lag = tail->growth_rate > 0 ? error / tail->growth_rate : INFINITY;
  tail->pace =
      fmax(fmax(found->pace, fabs(found->growth_rate)), lag > 0 ? tail->pace * exp(-dt / lag) : 0);
  if (occasion->reading == READ_AS_RESULT)
    found->error[ERROR_OF_TAIL] = fmin(error, lag * tail->pace);
  memcpy(found->worst[ERROR_OF_TAIL].centre, tail->centre, sizeof tail->centre);
  return PETSC_SUCCESS;
}

static void follow_rates(double dt, SpeciesResolution *species, MeshError *found) {
  species->largest_contrast = fmax(species->largest_contrast, found->contrast);
  const double pace[2] = {species->pace, relative_pace(species, found)};
  double *const errors = found->error;
  species->pace = pace[1];
  errors[ERROR_OF_SMOOTH_RATE] =
      accumulate(&species->smooth, errors[ERROR_OF_SMOOTH_RATE], pace, dt);
  errors[ERROR_OF_ROUGH_RATE] = accumulate(&species->rough, errors[ERROR_OF_ROUGH_RATE], pace, dt);
  keep_place(&species->smooth, &found->worst[ERROR_OF_SMOOTH_RATE]);
  keep_place(&species->rough, &found->worst[ERROR_OF_ROUGH_RATE]);
}

/* What is left of a species that is alone is still the result, so its tails stay under watch. */
PetscErrorCode resolution_look(Resolution *resolution, const Evolution *evolution,
                               const Occasion *occasion) {
  const double dt = resolution->looks > 0 ? occasion->time - resolution->time : 0;
  for (int a = 0; a < evolution->op->model->count; a++) {
    SpeciesResolution *const species = &resolution->species[a];
    MeshError found;
    PetscCall(mesh_error_measure(evolution, a, &found));
    species->largest_mass = fmax(species->largest_mass, found.mass);
    const bool is_extinct = !(found.mass > EXTINCT_MASS * species->largest_mass);
    if (!(found.mass > 0 && isfinite(found.pace)) ||
        (is_extinct && evolution->op->model->count > 1))
      continue;
    if (is_extinct)
      memset(found.error, 0, sizeof found.error);
    else
      follow_rates(dt, species, &found);
    if (tails_can_matter(evolution->op))
      PetscCall(follow_tails(evolution, occasion, a, dt, resolution, &found));
    judge(occasion, &found, evolution->op->mesh->degree, &species->finding);
  }
  resolution->looks++;
  resolution->time = occasion->time;
  resolution->steps = occasion->steps;
  return PETSC_SUCCESS;
}

static void warn_of(const Finding *finding, const char *name, const Mesh *mesh) {
  Text cells = {0};
  for (int axis = 0; axis < mesh->dimension; axis++)
    text_append(&cells, "%s%.0f", axis ? "," : "",
                fmin(ceil(finding->refinement * mesh->axis[axis].cells), MAX_CELLS_PER_AXIS));
  issue_warning(mesh->comm,
                "the mesh is too coarse for %s: from t = %.4g on, results may be off by 1%% or "
                "more. It is worst at t = %.4g around %s, where %s. Use -cells %s.",
                name, finding->first_time, finding->time, mesh_place(mesh, finding->centre).text,
                CAUSES[(int)finding->kind], text_string(&cells));
  text_destroy(&cells);
}

void resolution_warn(const Resolution *resolution, const Mesh *mesh, const Model *model) {
  for (int a = 0; a < model->count; a++)
    if (resolution->species[a].finding.error > 0)
      warn_of(&resolution->species[a].finding, model->species[a].name, mesh);
}
