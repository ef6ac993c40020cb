#include "mesh/tensor_rule.h"

#include "base/memory.h"

#include <stdlib.h>

/* The basis times the weights, on the part of the cell from `start` on that has this width. */
static void weigh_basis(const TensorRule *rule, double start, double width, double *row) {
  for (int i = 0; i < rule->gauss.count; i++, row += MAX_NODES) {
    basis_evaluate(&rule->basis, start + width * rule->gauss.node[i], row);
    for (int s = 0; s < rule->basis.count; s++) row[s] *= rule->gauss.weight[i];
  }
}

static size_t power(int base, int exponent) {
  size_t result = 1;
  while (exponent-- > 0) result *= base;
  return result;
}

TensorRule tensor_rule_create(int dimension, int degree, int points_per_axis) {
  TensorRule rule = {
      .dimension = dimension, .basis = basis_create(degree), .gauss = gauss_rule(points_per_axis)};
  const size_t room = power(max_int(points_per_axis, degree + 1), dimension);
  rule.whole = allocate((size_t)points_per_axis * MAX_NODES, sizeof(double));
  rule.part = allocate((size_t)points_per_axis * MAX_NODES, sizeof(double));
  weigh_basis(&rule, 0, 1, rule.whole);
  for (int a = 0; a < MAX_AXES; a++) rule.x[a] = allocate(room, sizeof(double));
  for (int n = 0; n < 2; n++) rule.values[n] = allocate(room, sizeof(double));
  return rule;
}

void tensor_rule_destroy(TensorRule *rule) {
  free(rule->whole);
  free(rule->part);
  for (int a = 0; a < MAX_AXES; a++) free(rule->x[a]);
  for (int n = 0; n < 2; n++) free(rule->values[n]);
}

static void place_points(const TensorRule *rule, const Box *region, int a, size_t count) {
  const int n = rule->gauss.count;
  const size_t run = power(n, a);
  double *const x = rule->x[a];
  for (int i = 0; i < n; i++) {
    const double at =
        region->lower[a] + (region->upper[a] - region->lower[a]) * rule->gauss.node[i];
    for (size_t m = 0; m < run; m++) x[i * run + m] = at;
  }
  for (size_t m = run * n; m < count; m++) x[m] = x[m - run * n];
}

/* Sums over the fastest index of `in`, and makes the basis the slowest index of `out`. After one
 * such step per axis the indices are in their first order again. */
static void contract(const TensorRule *rule, const double *rows, double factor, size_t lines,
                     const double *in, double *out) {
  const int n = rule->gauss.count;
  for (size_t line = 0; line < lines; line++, in += n)
    for (int s = 0; s < rule->basis.count; s++) {
      double sum = 0;
      for (int i = 0; i < n; i++) sum += in[i] * rows[i * MAX_NODES + s];
      out[s * lines + line] = factor * sum;
    }
}

void tensor_rule_apply(const TensorRule *rule, Program *program, const Box *cell, const Box *region,
                       double moments[]) {
  size_t count = power(rule->gauss.count, rule->dimension);
  for (int a = 0; a < rule->dimension; a++) place_points(rule, region, a, count);
  program_run(program, count, (const double *[VAR_COUNT]){rule->x[0], rule->x[1], rule->x[2]},
              rule->values);
  for (int a = 0; a < rule->dimension; a++) {
    const double whole = cell->upper[a] - cell->lower[a],
                 width = region->upper[a] - region->lower[a];
    const size_t lines = count / rule->gauss.count;
    if (width != whole)
      weigh_basis(rule, (region->lower[a] - cell->lower[a]) / whole, width / whole, rule->part);
    contract(rule, width != whole ? rule->part : rule->whole, width, lines, rule->values[a % 2],
             a == rule->dimension - 1 ? moments : rule->values[1 - a % 2]);
    count = lines * rule->basis.count;
  }
}
