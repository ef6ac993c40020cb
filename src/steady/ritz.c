#include "steady/ritz.h"

#include "base/memory.h"
#include "steady/rest.h"

/* Real rates below this share of the shift are found again, from a shift of their own size. */
static const double SLOW = 1e-4;

Rate rate_of(double shift, RitzValue value) {
  const double square = value.real * value.real + value.imaginary * value.imaginary;
  return (Rate){shift - value.real / square, value.imaginary / square};
}

int compare_rates(const void *first, const void *second) {
  const Rate *const a = first, *const b = second;
  if (a->real != b->real) return a->real < b->real ? 1 : -1;
  return (a->imaginary < b->imaginary) - (a->imaginary > b->imaginary);
}

int count_above(const Spectrum *spectrum, double least) {
  int count = 0;
  while (count < spectrum->count && spectrum->rates[count].real > least) count++;
  return count;
}

typedef struct {
  Rate rate;
  int column;
} Ranked;

/* The eigenpairs of T within the basis. A real double rate may come out as a conjugate pair whose
 * frequency is noise; the two parts of its mode are then two real modes. */
static PetscErrorCode diagonalise(ShiftInvert *t, Vec work, Spectrum *spectrum) {
  const size_t size = t->basis_size;
  double *const matrix = allocate(size * size, sizeof(double));
  RitzValue values[MOST_BASIS_VECTORS];
  Ranked ranked[MOST_BASIS_VECTORS];
  spectrum->real = allocate(size * size, sizeof(double));
  spectrum->imaginary = allocate(size * size, sizeof(double));
  for (size_t n = 0; n < size; n++) {
    PetscCall(shift_invert_apply(t, t->basis[n], work));
    PetscCall(VecMDot(work, t->basis_size, t->basis, matrix + n * size));
  }
  PetscCall(dense_eigenpairs(t->basis_size, matrix, values, spectrum->real, spectrum->imaginary));
  for (size_t n = 0; n < size; n++) {
    Rate rate = rate_of(t->how.shift, values[n]);
    if (fabs(rate.imaginary) < SAME_RATE * fmax(t->how.shift, fabs(rate.real))) {
      if (rate.imaginary < 0)
        memcpy(spectrum->real + n * size, spectrum->imaginary + n * size, size * sizeof(double));
      memset(spectrum->imaginary + n * size, 0, size * sizeof(double));
      rate.imaginary = 0;
    }
    ranked[n] = (Ranked){rate, (int)n};
  }
  qsort(ranked, size, sizeof *ranked, compare_rates);
  for (size_t n = 0; n < size; n++) {
    spectrum->rates[n] = ranked[n].rate;
    spectrum->column[n] = ranked[n].column;
  }
  free(matrix);
  return PETSC_SUCCESS;
}

static bool is_within(Rate rate, double radius) {
  return hypot(rate.real, rate.imaginary) < radius;
}

/* Replaces the rates within `radius` by those of a finer spectrum in the same basis. */
static void take_slow_rates(Spectrum *spectrum, const Spectrum *finer, double radius) {
  const size_t size = spectrum->count;
  for (int n = 0, m = 0; n < spectrum->count; n++) {
    if (!is_within(spectrum->rates[n], radius)) continue;
    while (m < finer->count && !is_within(finer->rates[m], radius)) m++;
    if (m == finer->count) break;
    const size_t to = spectrum->column[n] * size, from = finer->column[m] * size;
    memcpy(spectrum->real + to, finer->real + from, size * sizeof(double));
    memcpy(spectrum->imaginary + to, finer->imaginary + from, size * sizeof(double));
    spectrum->rates[n] = finer->rates[m++];
  }
}

/* The error of a rate is in proportion to the shift. An escape over a barrier needs a smaller one
 * than the other rates can bear. Sets `noise` to what is then left of the sign of a slow rate. */
static PetscErrorCode refine_slow_rates(Spectrum *spectrum, Vec work, double *noise) {
  ShiftInvert *const t = &spectrum->t;
  const double shift = t->how.shift, radius = SLOW * shift;
  const double own = fmax(HEADROOM * radius, LEAST_SHIFT * least_shift(t->system));
  bool has_slow = false;
  for (int n = 0; n < spectrum->count; n++)
    has_slow |= is_within(spectrum->rates[n], SAME_RATE * shift);
  if (!has_slow || own >= shift) return PETSC_SUCCESS;
  Spectrum finer = {.count = spectrum->count,
                    .rates = allocate(spectrum->count, sizeof(Rate)),
                    .column = allocate(spectrum->count, sizeof(int))};
  PetscCall(shift_invert_set_shift(t, own));
  PetscCall(diagonalise(t, work, &finer));
  if (t->bordered.has_converged) {
    take_slow_rates(spectrum, &finer, radius);
    *noise = fmax(NOISE * own, rounding_residual(t->system));
  }
  free(finer.rates);
  free(finer.column);
  free(finer.real);
  free(finer.imaginary);
  return shift_invert_set_shift(t, shift);
}

PetscErrorCode ritz_extract(Spectrum *spectrum, Vec work, bool is_degenerate) {
  double noise = NOISE * spectrum->t.how.shift;
  if (spectrum->count) PetscCall(diagonalise(&spectrum->t, work, spectrum));
  if (!spectrum->t.bordered.has_converged) {
    spectrum->count = 0;
    spectrum->is_complete = false;
  }
  if (!is_degenerate) PetscCall(refine_slow_rates(spectrum, work, &noise));
  spectrum->growing = count_above(spectrum, noise);
  for (int n = 0; n < spectrum->count && !is_degenerate; n++)
    spectrum->has_neutral |= is_within(spectrum->rates[n], noise);
  return PETSC_SUCCESS;
}
