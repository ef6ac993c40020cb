/* Shift-and-invert finds the rates nearest to its shift, and a Krylov space holds only one mode of
 * a multiple rate. So the shift comes down from the stiffness of the scheme until it stands just
 * above the spectrum, and the search is repeated from new random vectors, with what was found
 * projected out, until a whole search adds nothing. */
#include "steady/spectrum.h"

#include "base/memory.h"
#include "steady/rest.h"
#include "steady/ritz.h"

/* A survey takes this many Arnoldi steps, and the next shift is as large as this many rates. */
enum { SURVEY_STEPS = 16, SPANNED_RATES = 4, MOST_SURVEYS = 30 };
/* The shift has arrived once a survey would lower it by less than this factor. */
static const double SETTLED = 0.4;
/* The shift falls by no more than this from one state to the next, however small a rate gets. */
static const double LASTING = 0.9;
/* Frequencies within this share of each other are searched together. So that a survey passes close
 * to each, the shift falls by at most the second factor where there may be any. */
static const double SAME_FREQUENCY = 0.3, LONGEST_FALL = 12;
/* A value of a survey is trusted below this residual. */
static const double SURVEY_ERROR = 1e-2;
/* The linear solves are this much more accurate than the eigenvalues. */
static const double SOLVER_MARGIN = 1e-2;
/* So many rates too slow to show their sign are sought, beyond those that grow. */
enum { MOST_UNSIGNED = 8 };
/* Where rates may be complex, the nearest are not the rightmost, so every search takes this many
 * more. */
enum { COMPLEX_MARGIN = 8, MOST_SEARCHES = 40, MOST_OSCILLATIONS = 8 };

/* A later search starts within a cluster of rates, and gets twice as many. */
enum { SPARE_VECTORS = 12 };

typedef struct {
  Spectrum *spectrum;
  ShiftInvert *t;
  const SpectrumRequest *request;
  bool is_real;
  Vec start;
  int oscillation_count;
  Rate oscillations[MOST_OSCILLATIONS];
} Search;

/* The shift that suits a spectrum which starts with these rates. */
static double shift_for(const System *system, const Rate rates[], int count) {
  double shift = LEAST_SHIFT * least_shift(system);
  for (int n = 0; n < count; n++) {
    if (n < SPANNED_RATES) shift = fmax(shift, hypot(rates[n].real, rates[n].imaginary));
    shift = fmax(shift, HEADROOM * rates[n].real);
  }
  return shift;
}

/* A fast oscillation can lie far from the last shift and yet to the right of the rates near it. It
 * shows while the shift passes its frequency. This notes how far right each may lie. */
static void note_oscillation(Search *search, double shift, RitzValue value) {
  const Rate rate = rate_of(shift, value);
  const double doubt = value.error * hypot(shift - rate.real, rate.imaginary);
  if (search->is_real || !(doubt < SAME_FREQUENCY * rate.imaginary)) return;
  int n = 0;
  while (n < search->oscillation_count &&
         fabs(search->oscillations[n].imaginary - rate.imaginary) > SAME_FREQUENCY * rate.imaginary)
    n++;
  if (n == MOST_OSCILLATIONS) return;
  if (n == search->oscillation_count || rate.real + doubt > search->oscillations[n].real)
    search->oscillations[n] = (Rate){rate.real + doubt, rate.imaginary};
  search->oscillation_count = max_int(search->oscillation_count, n + 1);
}

/* Brings the shift from this value down to the rates that have not been found yet. */
static PetscErrorCode lower_shift(Search *search, double shift) {
  ShiftInvert *const t = search->t;
  const int steps = min_int(SURVEY_STEPS, t->dimension - t->basis_size - MAX_AXES);
  for (int survey = 0; survey < MOST_SURVEYS && steps > 1; survey++) {
    RitzValue values[SURVEY_STEPS];
    Rate rates[SURVEY_STEPS];
    int count, kept = 0;
    PetscCall(shift_invert_set_shift(t, shift));
    PetscCall(shift_invert_draw(t, search->start));
    PetscCall(krylov_survey(t->matrix, search->start, steps, values, &count));
    for (int n = 0; n < count; n++) {
      note_oscillation(search, shift, values[n]);
      if (n < SPANNED_RATES || values[n].error < SURVEY_ERROR)
        rates[kept++] = rate_of(shift, values[n]);
    }
    const double next =
        fmax(shift_for(t->system, rates, kept), search->is_real ? 0 : shift / LONGEST_FALL);
    const bool has_arrived = !(next < SETTLED * shift);
    if (!has_arrived || (next > HEADROOM * shift && next < t->system->stiffness)) shift = next;
    if (has_arrived) break;
  }
  return shift_invert_set_shift(t, shift);
}

static int count_growing(const Spectrum *spectrum) {
  return count_above(spectrum, NOISE * spectrum->t.how.shift);
}

static int count_wanted(const Search *search) {
  const Spectrum *const spectrum = search->spectrum;
  const int growing = min_int(count_above(spectrum, -SAME_RATE * search->t->how.shift),
                              count_growing(spectrum) + MOST_UNSIGNED);
  return max_int(search->request->count, search->request->counts_growth ? growing + 1 : 0);
}

/* One Krylov-Schur solve. Its vectors join the basis, and `rightmost` is its largest real part, or
 * NaN if nothing converged. */
static PetscErrorCode extend(Search *search, int wanted, const RitzValue *target,
                             double *rightmost) {
  ShiftInvert *const t = search->t;
  Spectrum *const spectrum = search->spectrum;
  const KrylovRequest request = {wanted,
                                 spectrum->count ? 2 * SPARE_VECTORS : SPARE_VECTORS,
                                 MOST_BASIS_VECTORS - t->basis_size,
                                 t->dimension - t->bordered.pin_count - t->basis_size,
                                 search->request->tolerance,
                                 target};
  RitzValue values[MOST_BASIS_VECTORS];
  int count;
  *rightmost = NAN;
  if (min_int(request.room - 1, request.dimension) < 2) return PETSC_SUCCESS;
  PetscCall(shift_invert_draw(t, search->start));
  PetscCall(
      krylov_solve(t->matrix, search->start, &request, values, t->basis + t->basis_size, &count));
  for (int n = 0; n < count; n++) {
    Vec vector = t->basis[t->basis_size];
    PetscCall(shift_invert_project(t, t->basis_size++, vector, NULL));
    PetscCall(VecNormalize(vector, NULL));
    spectrum->rates[spectrum->count] = rate_of(t->how.shift, values[n]);
    *rightmost = fmax(*rightmost, spectrum->rates[spectrum->count++].real);
  }
  qsort(spectrum->rates, spectrum->count, sizeof(Rate), compare_rates);
  return PETSC_SUCCESS;
}

/* The real part below which a further rate is of no interest. */
static double threshold(const Search *search) {
  const Spectrum *const spectrum = search->spectrum;
  const int wanted = count_wanted(search);
  if (spectrum->count < wanted) return -INFINITY;
  const double last = spectrum->rates[wanted - 1].real, shift = search->t->how.shift;
  const double equal = last + SAME_RATE * fmax(shift, fabs(last));
  return search->request->counts_growth ? fmin(equal, NOISE * shift) : equal;
}

/* Where the rates are real, a survey can tell that none above `known` is left. It also sees a fast
 * growth far beyond the shift, which is then the `target`. */
static PetscErrorCode look_for_more(Search *search, double known, bool *is_complete,
                                    RitzValue *target) {
  ShiftInvert *const t = search->t;
  RitzValue values[SURVEY_STEPS];
  int count;
  *is_complete = false;
  if (t->dimension - t->basis_size - MAX_AXES < SURVEY_STEPS) return PETSC_SUCCESS;
  PetscCall(shift_invert_draw(t, search->start));
  PetscCall(krylov_survey(t->matrix, search->start, SURVEY_STEPS, values, &count));
  for (int n = count - 1; n >= 0; n--)
    if (values[n].real < 0 && values[n].error < SURVEY_ERROR) *target = values[n];
  const RitzValue bound = {values[0].real * (1 + values[0].error), 0, 0};
  *is_complete = count > 0 && target->real == 0 && values[0].error < SURVEY_ERROR &&
                 rate_of(t->how.shift, bound).real <= known;
  return PETSC_SUCCESS;
}

static PetscErrorCode search_near_shift(Search *search) {
  Spectrum *const spectrum = search->spectrum;
  const ShiftInvert *const t = search->t;
  for (int round = 0; round < MOST_SEARCHES && count_wanted(search) <= 2 * MOST_RATES; round++) {
    const double known = threshold(search), shift = t->how.shift;
    const int missing = count_wanted(search) - spectrum->count;
    const int wanted = max_int(missing, 1 + count_growing(spectrum) / 2);
    RitzValue target = {0};
    double rightmost;
    if (search->is_real && missing <= 0)
      PetscCall(look_for_more(search, known, &spectrum->is_complete, &target));
    if (spectrum->is_complete) break;
    PetscCall(extend(search, wanted + (search->is_real ? 0 : COMPLEX_MARGIN),
                     target.real < 0 ? &target : NULL, &rightmost));
    const bool is_exhausted = t->dimension - t->bordered.pin_count - t->basis_size < 2;
    spectrum->is_complete = rightmost <= known || is_exhausted;
    if (spectrum->is_complete) break;
    if (!isnan(rightmost)) continue;
    /* The fast growth that held the shift up is projected out by now. */
    PetscCall(lower_shift(search, shift));
    if (t->how.shift == shift) break;
  }
  return PETSC_SUCCESS;
}

/* Each oscillation beyond the rates that were found is searched at a shift of its own size, around
 * a target to its right. A subspace that is invariant under one resolvent is so under all. */
static PetscErrorCode search_oscillations(Search *search) {
  const Spectrum *const spectrum = search->spectrum;
  const double shift = search->t->how.shift;
  double reach = 0;
  for (int n = 0; n < spectrum->count; n++)
    reach = fmax(reach, hypot(shift - spectrum->rates[n].real, spectrum->rates[n].imaginary));
  for (int n = 0; n < search->oscillation_count; n++) {
    const Rate rate = search->oscillations[n];
    const double least = threshold(search), frequency = rate.imaginary;
    if (hypot(shift - least, (1 + SAME_FREQUENCY) * frequency) < reach) continue;
    const double own = fmax(0, rate.real) + frequency, gap = (1 - SAME_FREQUENCY) * frequency;
    const double square = gap * gap + frequency * frequency;
    const RitzValue target = {gap / square, frequency / square, 0};
    double rightmost = rate.real;
    for (int round = 0; round < MOST_SEARCHES && rightmost > threshold(search); round++) {
      PetscCall(shift_invert_set_shift(search->t, own));
      PetscCall(extend(search, 2, &target, &rightmost));
    }
  }
  return shift_invert_set_shift(search->t, shift);
}

PetscErrorCode spectrum_find(System *system, Vec u, const SpectrumRequest *request,
                             Spectrum *spectrum) {
  const Linearisation how = {0, SOLVER_MARGIN * request->tolerance, request->pins};
  *spectrum = (Spectrum){.rates = allocate(MOST_BASIS_VECTORS, sizeof(Rate)),
                         .column = allocate(MOST_BASIS_VECTORS, sizeof(int))};
  Search search = {spectrum, &spectrum->t, request,
                   .is_real = request->is_steady && equation_is_gradient_flow(&system->equation)};
  PetscCall(shift_invert_create(system, u, how, &spectrum->t));
  PetscCall(VecDuplicate(u, &search.start));
  PetscCall(search.is_real && request->shift > 0
                ? shift_invert_set_shift(&spectrum->t, request->shift)
                : lower_shift(&search, system->stiffness));
  PetscCall(search_near_shift(&search));
  if (spectrum->t.bordered.has_converged) PetscCall(search_oscillations(&search));
  PetscCall(ritz_extract(spectrum, search.start, request->is_degenerate));
  spectrum->next_shift =
      fmax(shift_for(system, spectrum->rates, spectrum->count), LASTING * spectrum->t.how.shift);
  return VecDestroy(&search.start);
}

PetscErrorCode spectrum_destroy(Spectrum *spectrum) {
  free(spectrum->rates);
  free(spectrum->column);
  free(spectrum->real);
  free(spectrum->imaginary);
  return shift_invert_destroy(&spectrum->t);
}

PetscErrorCode spectrum_mode(const Spectrum *spectrum, int index, Vec real, Vec imaginary) {
  const ShiftInvert *const t = &spectrum->t;
  const size_t start = (size_t)spectrum->column[index] * t->basis_size;
  const Vec parts[2] = {real, imaginary};
  const double *const coefficients[2] = {spectrum->real + start, spectrum->imaginary + start};
  for (int n = 0; n < 2; n++) {
    PetscCall(VecZeroEntries(parts[n]));
    PetscCall(VecMAXPY(parts[n], t->basis_size, coefficients[n], t->basis));
    PetscCall(VecPointwiseMult(parts[n], parts[n], t->scale));
  }
  return PETSC_SUCCESS;
}
