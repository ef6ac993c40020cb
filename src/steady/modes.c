#include "steady/modes.h"

#include "base/memory.h"
#include "steady/translation.h"

static const double RATE_TOLERANCE = 1e-8;

/* A mode is a translation if this share of its square lies along one. */
static const double TRANSLATION_SHARE = 0.7;

/* The search is repeated with this many times the rates if some of them were the mesh's. */
enum { WIDENING = 3 };

/* Divides a complex mode by its entry of largest size. */
static PetscErrorCode normalise(const System *system, double *real, double *imaginary) {
  const Operator *const op = system->equation.op;
  struct {
    double size;
    int rank;
  } largest = {0, 0};
  double entry[2] = {1, 0};
  PetscCallMPI(MPI_Comm_rank(system->comm, &largest.rank));
  for (size_t n = 0; n < model_components(op->model) * op->mesh->layout.size; n++) {
    if (hypot(real[n], imaginary[n]) <= largest.size) continue;
    largest.size = hypot(real[n], imaginary[n]);
    entry[0] = real[n] / largest.size / largest.size;
    entry[1] = -imaginary[n] / largest.size / largest.size;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &largest, 1, MPI_DOUBLE_INT, MPI_MAXLOC, system->comm));
  PetscCallMPI(MPI_Bcast(entry, 2, MPI_DOUBLE, largest.rank, system->comm));
  for (size_t n = 0; n < op->size; n++) {
    const double turned = real[n] * entry[0] - imaginary[n] * entry[1];
    imaginary[n] = real[n] * entry[1] + imaginary[n] * entry[0];
    real[n] = turned;
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode add_mode(const Spectrum *spectrum, int index, Modes *modes) {
  const System *const system = spectrum->t.system;
  double *const states[2] = {operator_create_state(system->equation.op),
                             operator_create_state(system->equation.op)};
  Vec parts[2];
  modes->rates[modes->count] = spectrum->rates[index];
  modes->real[modes->count] = states[0];
  modes->imaginary[modes->count++] = states[1];
  for (int n = 0; n < 2; n++) PetscCall(VecDuplicate(system->volumes, &parts[n]));
  PetscCall(spectrum_mode(spectrum, index, parts[0], parts[1]));
  for (int n = 0; n < 2; n++) {
    PetscCall(unknowns_to_state(&system->unknowns, parts[n], states[n]));
    PetscCall(VecDestroy(&parts[n]));
  }
  return normalise(system, states[0], states[1]);
}

/* Moves mode n to where its rate belongs. */
static void sort_in(Modes *modes, int n) {
  for (int step = -1; step <= 1; step += 2)
    for (; n + step >= 0 && n + step < modes->count &&
           step * (modes->rates[n + step].real - modes->rates[n].real) > 0;
         n += step) {
      const Rate rate = modes->rates[n];
      modes->rates[n] = modes->rates[n + step];
      modes->rates[n + step] = rate;
      swap_arrays(&modes->real[n], &modes->real[n + step]);
      swap_arrays(&modes->imaginary[n], &modes->imaginary[n + step]);
    }
}

static PetscErrorCode share_along(const System *system, const double *mode, Vec directions[],
                                  int count, Vec scratch, double *share) {
  double square, overlap;
  PetscCall(unknowns_from_state(&system->unknowns, mode, scratch));
  PetscCall(system_dot(system, scratch, scratch, &square));
  *share = 0;
  for (int n = 0; n < count; n++) {
    PetscCall(system_dot(system, scratch, directions[n], &overlap));
    *share += overlap * overlap / square;
  }
  return PETSC_SUCCESS;
}

/* The translation of a steady state has the rate 0. What the scheme finds instead is the force with
 * which the nodes hold the state, which is of either sign at the edge of a compact support. */
static PetscErrorCode free_translations(ShiftInvert *t, Modes *modes) {
  Vec *const directions = t->bordered.pins;
  int count;
  PetscCall(translations_find(t->system, t->point, directions, t->bordered.cell_moves, &count));
  for (int freed = 0; freed < count; freed++) {
    int slowest = -1;
    for (int n = 0; n < modes->count; n++) {
      const Rate rate = modes->rates[n];
      double share = 0;
      PetscCall(share_along(t->system, modes->real[n], directions, count, t->bordered.responses[0],
                            &share));
      if (share > TRANSLATION_SHARE && rate.imaginary == 0 && rate.real != 0 &&
          (slowest < 0 || fabs(rate.real) < fabs(modes->rates[slowest].real)))
        slowest = n;
    }
    if (slowest < 0) break;
    modes->rates[slowest].real = 0;
    sort_in(modes, slowest);
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode count_accurate(const ShiftInvert *t, Modes *modes) {
  static const double NOTABLE_ERROR = 0.01;
  for (double error = 0; modes->accurate < modes->count; modes->accurate++) {
    const int n = modes->accurate;
    if (modes->rates[n].real != 0)
      PetscCall(mode_rough_error(t, modes->real[n], modes->imaginary[n], &error));
    if (error > NOTABLE_ERROR) break;
  }
  return PETSC_SUCCESS;
}

/* Only the first request->count rates of a spectrum are sure to have no gap. */
static PetscErrorCode collect(System *system, Vec u, SpectrumRequest *request, int count,
                              Modes *modes) {
  Spectrum spectrum;
  *modes = (Modes){.rates = allocate(count, sizeof(Rate)),
                   .real = allocate(count, sizeof(double *)),
                   .imaginary = allocate(count, sizeof(double *))};
  PetscCall(spectrum_find(system, u, request, &spectrum));
  for (int n = 0; n < min_int(spectrum.count, request->count) && modes->count < count; n++) {
    ModeQuality quality;
    PetscCall(mode_judge(&spectrum, n, &quality));
    if ((modes->is_cut = quality == MODE_COARSE)) break;
    if (quality == MODE_RESOLVED) PetscCall(add_mode(&spectrum, n, modes));
    modes->spurious += quality == MODE_SPURIOUS;
  }
  if (request->is_steady) PetscCall(free_translations(&spectrum.t, modes));
  PetscCall(count_accurate(&spectrum.t, modes));
  modes->is_complete = spectrum.is_complete;
  request->shift = spectrum.t.how.shift;
  return spectrum_destroy(&spectrum);
}

PetscErrorCode modes_create(System *system, Vec u, bool is_steady, int count, Modes *modes) {
  SpectrumRequest request = {.count = count, .is_steady = is_steady, .tolerance = RATE_TOLERANCE};
  PetscCall(collect(system, u, &request, count, modes));
  if (modes->count == count || modes->is_cut || !modes->spurious || !modes->is_complete)
    return PETSC_SUCCESS;
  Modes wider;
  request.count = min_int(WIDENING * count, MOST_RATES);
  PetscCall(collect(system, u, &request, count, &wider));
  modes_destroy(modes);
  *modes = wider;
  modes->is_cut |= modes->count < count;
  return PETSC_SUCCESS;
}

void modes_destroy(Modes *modes) {
  for (int n = 0; n < modes->count; n++) {
    free(modes->real[n]);
    free(modes->imaginary[n]);
  }
  free(modes->rates);
  free((void *)modes->real);
  free((void *)modes->imaginary);
  *modes = (Modes){0};
}
