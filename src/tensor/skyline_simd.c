#include "tensor/skyline.h"

#include "base/memory.h"
#include "base/simd.h"

/* Entry j of the result is that of column j, for the group that starts at `line`. */
INLINE Simd *row_of(const Skyline *skyline, size_t line, int row) {
  return (Simd *)(skyline->factors + line * skyline->start[skyline->rows]) +
         (skyline->start[row] - skyline->first[row]);
}

/* `scaled` is the row of L D. */
INLINE void factorise_row(const Skyline *skyline, size_t line, int i, Simd shift) {
  const int first = skyline->first[i];
  const double *const entries = skyline->entries + (skyline->start[i] - first);
  Simd *const row = row_of(skyline, line, i), *const scaled = (Simd *)skyline->work;
  Simd pivot = entries[i] + shift * skyline->mass[i];
  for (int j = first; j < i; j++) {
    const Simd *const earlier = row_of(skyline, line, j);
    Simd sum = simd_splat(entries[j]);
    for (int m = max_int(first, skyline->first[j]); m < j; m++) sum -= scaled[m] * earlier[m];
    scaled[j] = sum;
    row[j] = sum * earlier[j];
    pivot -= sum * row[j];
  }
  row[i] = 1 / pivot;
}

static void factorise(const Skyline *skyline, const double shifts[]) {
  const unsigned saved = simd_flush_subnormals();
  for (size_t line = 0; line < skyline->lines; line += LANES)
    for (int i = 0; i < skyline->rows; i++)
      factorise_row(skyline, line, i, simd_load(shifts + line));
  simd_restore_subnormals(saved);
}

/* The factors of a group are still in cache on the way back. */
INLINE void solve_group(const Skyline *skyline, size_t line, double *values) {
  Simd *const x = (Simd *)skyline->work;
  for (int i = 0; i < skyline->rows; i++)
    x[i] = skyline->mass[i] * simd_load(values + i * skyline->lines + line);
  for (int i = 0; i < skyline->rows; i++) {
    const Simd *const row = row_of(skyline, line, i);
    Simd sum = x[i];
    for (int j = skyline->first[i]; j < i; j++) sum -= row[j] * x[j];
    x[i] = sum;
  }
  for (int i = 0; i < skyline->rows; i++) x[i] *= row_of(skyline, line, i)[i];
  for (int i = skyline->rows - 1; i >= 0; i--) {
    const Simd *const row = row_of(skyline, line, i), known = x[i];
    for (int j = i - 1; j >= skyline->first[i]; j--) x[j] -= row[j] * known;
    simd_store(values + i * skyline->lines + line, known);
  }
}

static void solve(const Skyline *skyline, double *values) {
  const unsigned saved = simd_flush_subnormals();
  for (size_t line = 0; line < skyline->lines; line += LANES) solve_group(skyline, line, values);
  simd_restore_subnormals(saved);
}

const SkylineKernels ISA_SYMBOL(skyline_kernels) = {factorise, solve};
