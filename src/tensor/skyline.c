#include "tensor/skyline.h"

#include "base/memory.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

Skyline skyline_create(Isa isa, int rows, const double *stiffness, const double mass[],
                       size_t lines, const double shifts[]) {
  Skyline skyline = {.isa = isa,
                     .rows = rows,
                     .first = allocate(rows, sizeof(int)),
                     .start = allocate(rows + 1, sizeof(size_t)),
                     .mass = memcpy(allocate(rows, sizeof(double)), mass, rows * sizeof(double)),
                     .lines = lines,
                     .work = allocate((size_t)rows * MAX_LANES, sizeof(double))};
  for (int i = 0; i < rows; i++) {
    while (skyline.first[i] < i && stiffness[(size_t)i * rows + skyline.first[i]] == 0)
      skyline.first[i]++;
    skyline.start[i + 1] = skyline.start[i] + i + 1 - skyline.first[i];
  }
  skyline.entries = allocate(skyline.start[rows], sizeof(double));
  for (int i = 0; i < rows; i++)
    memcpy(skyline.entries + skyline.start[i], stiffness + (size_t)i * rows + skyline.first[i],
           (i + 1 - skyline.first[i]) * sizeof(double));
  skyline.factors = allocate(skyline.start[rows] * lines, sizeof(double));
  ISA_SELECT(skyline_kernels, isa)->factorise(&skyline, shifts);
  return skyline;
}

void skyline_destroy(Skyline *skyline) {
  free(skyline->first);
  free(skyline->start);
  free(skyline->entries);
  free(skyline->mass);
  free(skyline->factors);
  free(skyline->work);
}

static double *inverse_pivot(const Skyline *skyline, size_t line, int row) {
  const size_t lanes = isa_lanes(skyline->isa);
  const size_t entry = line / lanes * skyline->start[skyline->rows] + skyline->start[row + 1] - 1;
  return skyline->factors + entry * lanes + line % lanes;
}

void skyline_pin(const Skyline *skyline, size_t line) {
  *inverse_pivot(skyline, line, skyline->rows - 1) = 0;
}

bool skyline_is_definite(const Skyline *skyline) {
  for (size_t line = 0; line < skyline->lines; line++)
    for (int row = 0; row < skyline->rows; row++) {
      const double inverse = *inverse_pivot(skyline, line, row);
      if (!isfinite(inverse) || inverse < 0) return false;
    }
  return true;
}

void skyline_solve(const Skyline *skyline, double *values) {
  ISA_SELECT(skyline_kernels, skyline->isa)->solve(skyline, values);
}
