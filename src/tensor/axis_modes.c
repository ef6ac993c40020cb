#include "tensor/axis_modes.h"

#include "base/memory.h"

#include <petscblaslapack.h>

static bool is_mirrored(const AxisProblem *problem) {
  static const double ROUNDING = 1e-14;
  const size_t n = problem->count;
  const double *const stiffness = problem->stiffness, *const mass = problem->mass;
  bool agrees = problem->free.first == problem->count - range_end(problem->free);
  for (size_t i = 0; agrees && i < n; i++) {
    agrees = fabs(mass[i] - mass[n - 1 - i]) <= ROUNDING * mass[i];
    for (size_t j = 0; agrees && j < n; j++)
      agrees = fabs(stiffness[i * n + j] - stiffness[n * n - 1 - i * n - j]) <=
               ROUNDING * stiffness[i * n + i];
  }
  return agrees;
}

/* A part of the problem with modes of its own. Each unknown stands for a node, plus `parity` times
 * the mirror image of that node. The even part has the lower nodes, and the odd part the upper. */
typedef struct {
  Range nodes;
  int parity;
  double *mass;
  double *vectors; /* [mode][unknown] */
} Part;

static int image_sign(const AxisProblem *problem, const Part *part, int node) {
  return 2 * node + 1 == problem->count ? 0 : part->parity;
}

static double folded_entry(const AxisProblem *problem, const Part *part, int i, int j) {
  const int last = problem->count - 1;
  const double *const rows[2] = {problem->stiffness + (size_t)i * problem->count,
                                 problem->stiffness + (size_t)(last - i) * problem->count};
  const int sign = image_sign(problem, part, j);
  return rows[0][j] + sign * rows[0][last - j] +
         image_sign(problem, part, i) * (rows[1][j] + sign * rows[1][last - j]);
}

/* LAPACK finds eigenvalues to rounding of the largest, and on a strongly graded mesh they span 14
 * orders. So it is given M v = (K + shift M) v / (lambda + shift), with a shift near the geometric
 * mean of both ends, which leaves each end the square root of that span. */
static double balancing_shift(const AxisProblem *problem) {
  double length = 0, shift = 0;
  for (int i = 0; i < problem->count; i++) length += problem->mass[i];
  for (size_t i = 0; i < (size_t)problem->count; i++)
    shift = fmax(shift, problem->stiffness[i * problem->count + i] / length);
  return shift > 0 ? shift : 1;
}

static double inner_product(const Part *part, const double u[], const double v[]) {
  double sum = 0;
  for (int i = 0; i < part->nodes.count; i++) sum += part->mass[i] * u[i] * v[i];
  return sum;
}

/* Makes the modes of unit length, the first one exactly constant if `is_level`, and the rest then
 * free of it, so that means are kept to rounding. */
static void normalise(const Part *part, bool is_level) {
  const size_t n = part->nodes.count;
  for (size_t i = 0; is_level && i < n; i++) part->vectors[i] = 1;
  for (size_t mode = 0; mode < n; mode++) {
    double *const v = part->vectors + mode * n;
    const double mean = is_level && mode ? inner_product(part, part->vectors, v) : 0;
    for (size_t i = 0; i < n; i++) v[i] -= mean * part->vectors[i];
    const double length = sqrt(inner_product(part, v, v));
    for (size_t i = 0; i < n; i++) v[i] /= length;
  }
}

/* With -M on the left, LAPACK's increasing order is that of lambda. */
static bool solve_part(const AxisProblem *problem, Part *part, double eigenvalues[]) {
  enum { WORK_A_ROW = 64 };
  const size_t n = part->nodes.count;
  if (!n) return true;
  const double shift = balancing_shift(problem);
  double *const shifted = allocate(n * (n + WORK_A_ROW), sizeof(double));
  part->mass = allocate(n, sizeof(double));
  part->vectors = allocate(n * n, sizeof(double));
  for (int i = 0; i < (int)n; i++) {
    const int node = part->nodes.first + i;
    part->mass[i] = problem->mass[node] * (1 + abs(image_sign(problem, part, node)));
    for (int j = 0; j < (int)n; j++)
      shifted[i * n + j] = folded_entry(problem, part, node, part->nodes.first + j);
    shifted[i * n + i] += shift * part->mass[i];
    part->vectors[i * n + i] = -part->mass[i];
  }
  PetscBLASInt type = 1, size = part->nodes.count, length = WORK_A_ROW * size, info;
  LAPACKsygv_(&type, "V", "U", &size, part->vectors, &size, shifted, &size, eigenvalues,
              shifted + n * n, &length, &info);
  free(shifted);
  for (size_t mode = 0; mode < n; mode++) eigenvalues[mode] = -1 / eigenvalues[mode] - shift;
  const bool has_constant = problem->is_level && part->parity >= 0;
  if (has_constant) eigenvalues[0] = 0;
  normalise(part, has_constant);
  return info == 0;
}

typedef struct {
  const AxisProblem *problem;
  Part parts[2];
  bool is_forward;
} Transform;

/* Forward it is V^T M, with the masses of the nodes, as a fold has summed the two images. */
static Range transform_row(const void *context, int row, double entries[]) {
  const Transform *const transform = context;
  for (const Part *part = transform->parts; part < transform->parts + 2; part++) {
    const Range places = part->nodes;
    if (row < places.first || row >= range_end(places)) continue;
    const size_t i = row - places.first, n = places.count;
    for (size_t j = 0; j < n; j++)
      entries[places.first + j] =
          transform->is_forward
              ? part->vectors[i * n + j] * transform->problem->mass[part->nodes.first + j]
              : part->vectors[j * n + i];
    return places;
  }
  return (Range){0, 0};
}

bool axis_modes_create(const AxisProblem *problem, AxisModes *modes) {
  const int n = problem->count, held = problem->free.first, evens = (n + 1) / 2;
  *modes = (AxisModes){is_mirrored(problem), .eigenvalue = allocate(n, sizeof(double))};
  Transform transform = {problem, {{.nodes = problem->free}}, true};
  if (modes->is_folded) {
    transform.parts[0] = (Part){.nodes = {held, evens - held}, .parity = 1};
    transform.parts[1] = (Part){.nodes = {evens, n / 2 - held}, .parity = -1};
  }
  bool is_solved = true;
  const double positive = balancing_shift(problem);
  for (int i = 0; i < n; i++) modes->eigenvalue[i] = positive;
  for (Part *part = transform.parts; part < transform.parts + 2; part++)
    is_solved &= solve_part(problem, part, modes->eigenvalue + part->nodes.first);
  modes->forward = axis_matrix_create((Range){0, n}, n, transform_row, &transform);
  transform.is_forward = false;
  modes->backward = axis_matrix_create((Range){0, n}, n, transform_row, &transform);
  for (int p = 0; p < 2; p++) {
    free(transform.parts[p].mass);
    free(transform.parts[p].vectors);
  }
  return is_solved;
}

void axis_modes_destroy(AxisModes *modes) {
  free(modes->eigenvalue);
  axis_matrix_destroy(&modes->forward);
  axis_matrix_destroy(&modes->backward);
}

/* With the sign 1, the lower half of each line gets the sums of a node and its image, and the upper
 * half their differences. The sign -1 gives the transpose. */
static inline void fold_line(size_t n, size_t width, double sign, double *line) {
  for (size_t i = 0; i < n / 2; i++) {
    double *const lower = line + i * width, *const upper = line + (n - 1 - i) * width;
    for (size_t x = 0; x < width; x++) {
      const double a = lower[x], b = upper[x];
      lower[x] = a + sign * b;
      upper[x] = b - sign * a;
    }
  }
}

static void fold(int axis, const Block *block, double sign, double *values) {
  const size_t n = block->along[axis].count, step = block_stride(block, axis + 1);
  for (size_t start = 0, end = block_size(block); start < end; start += step)
    if (axis)
      fold_line(n, block_stride(block, axis), sign, values + start);
    else
      fold_line(n, 1, sign, values + start);
}

void axis_modes_forward(Isa isa, const AxisModes *modes, int axis, const Block *block,
                        double *values[2]) {
  if (modes->is_folded) fold(axis, block, 1, values[0]);
  axis_matrix_apply(isa, &modes->forward, axis, block, values[0], false, values[1]);
  swap_arrays(&values[0], &values[1]);
}

void axis_modes_backward(Isa isa, const AxisModes *modes, int axis, const Block *block,
                         double *values[2]) {
  axis_matrix_apply(isa, &modes->backward, axis, block, values[0], false, values[1]);
  swap_arrays(&values[0], &values[1]);
  if (modes->is_folded) fold(axis, block, -1, values[0]);
}
