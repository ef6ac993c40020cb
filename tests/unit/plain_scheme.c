#include "plain_scheme.h"

#include <math.h>
#include <string.h>

/* The nodes along one axis at a fixed node of the other. */
typedef struct {
  const PlainMesh *mesh;
  int axis, other_cell, other_node;
} Line;

typedef double LineValues[MOST_CELLS][MAX_NODES];

static double *entry(const Line *line, const Field *field, int cell, int node) {
  return (double *)(line->axis ? &field->at[cell][line->other_cell][node][line->other_node]
                               : &field->at[line->other_cell][cell][line->other_node][node]);
}

static void gather(const Line *line, const Field *field, LineValues values) {
  for (int c = 0; c < line->mesh->cells[line->axis]; c++)
    for (int r = 0; r < line->mesh->basis[0].count; r++) values[c][r] = *entry(line, field, c, r);
}

/* L_s'(node r), from the product formula. */
static double lagrange_slope(const Basis *basis, int s, int r) {
  double sum = 0;
  for (int m = 0; m < basis->count; m++) {
    if (m == s) continue;
    double product = 1 / (basis->node[s] - basis->node[m]);
    for (int n = 0; n < basis->count; n++)
      if (n != s && n != m)
        product *= (basis->node[r] - basis->node[n]) / (basis->node[s] - basis->node[n]);
    sum += product;
  }
  return sum;
}

/* Solves  (out, L_r) = -(v, L_r') + v^_right L_r(right) - v^_left L_r(left)  in the Lobatto rule.
 * Face c is to the left of cell c. */
static void weak_derivative(const Line *line, LineValues v, const double at_face[],
                            LineValues out) {
  const Basis *const basis = &line->mesh->basis[0];
  for (int c = 0; c < line->mesh->cells[line->axis]; c++)
    for (int r = 0; r < basis->count; r++) {
      double sum = (r == basis->degree ? at_face[c + 1] : 0) - (r == 0 ? at_face[c] : 0);
      for (int q = 0; q < basis->count; q++)
        sum -= basis->weight[q] * v[c][q] * lagrange_slope(basis, r, q);
      out[c][r] = sum / (line->mesh->width[line->axis][c] * basis->weight[r]);
    }
}

static void add_line(const Line *line, const PlainInput *in, PlainResult *result) {
  const PlainMesh *const mesh = line->mesh;
  const int n = mesh->cells[line->axis], k = mesh->basis[0].degree, other = 1 - line->axis;
  const double area =
      mesh->width[other][line->other_cell] * mesh->basis[other].weight[line->other_node];
  LineValues xi = {{0}}, f = {{0}}, g = {{0}}, u = {{0}}, fu = {{0}}, rate = {{0}};
  double xi_hat[MOST_CELLS + 1] = {0}, flux[MOST_CELLS + 1] = {0};
  gather(line, &in->xi, xi);
  gather(line, &in->f, f);
  gather(line, &in->g, g);

  if (n < 1) return;
  for (int face = 0; face <= n; face++)
    xi_hat[face] = (xi[(face + n - 1) % n][k] + xi[face % n][0]) / 2;
  if (!mesh->periodic) xi_hat[0] = xi[0][0], xi_hat[n] = xi[n - 1][k];
  weak_derivative(line, xi, xi_hat, u);
  for (int c = 0; c < n; c++)
    for (int r = 0; r <= k; r++) {
      u[c][r] -= *entry(line, &in->drift[line->axis], c, r);
      fu[c][r] = f[c][r] * u[c][r];
      result->dissipation +=
          area * mesh->width[line->axis][c] * mesh->basis[0].weight[r] * fu[c][r] * u[c][r];
    }

  for (int face = !mesh->periodic; face < n; face++) {
    const int left = (face + n - 1) % n;
    const double penalty = fmax(fabs(u[left][k]), fabs(u[face][0])) * (g[face][0] - g[left][k]) / 2;
    flux[face] = (fu[left][k] + fu[face][0]) / 2 + penalty;
    result->jump_dissipation += area * penalty * (xi[face][0] - xi[left][k]);
  }
  flux[n] = flux[0];
  weak_derivative(line, fu, flux, rate);
  for (int c = 0; c < n; c++)
    for (int r = 0; r <= k; r++) *entry(line, &result->rate, c, r) += rate[c][r];
}

void plain_rate(const PlainMesh *mesh, const PlainInput *in, PlainResult *result) {
  memset(result, 0, sizeof *result);
  for (int axis = 0; axis < mesh->dimension && axis < 2; axis++)
    for (int cell = 0; cell < mesh->cells[1 - axis]; cell++)
      for (int node = 0; node < mesh->basis[1 - axis].count; node++)
        add_line(&(Line){mesh, axis, cell, node}, in, result);
}

double plain_weight(const PlainMesh *mesh, int i, int j, int r, int s) {
  return mesh->width[0][i] * mesh->width[1][j] * mesh->basis[0].weight[r] *
         mesh->basis[1].weight[s];
}

static void limit_cell(const PlainMesh *mesh, double upper, double cell[MAX_NODES][MAX_NODES]) {
  const int nx = mesh->basis[0].count, count = nx * mesh->basis[1].count;
  double mean = 0, least = INFINITY, largest = -INFINITY, theta = 1;
  for (int p = 0; p < count; p++) {
    mean += mesh->basis[0].weight[p % nx] * mesh->basis[1].weight[p / nx] * cell[p / nx][p % nx];
    least = fmin(least, cell[p / nx][p % nx]);
    largest = fmax(largest, cell[p / nx][p % nx]);
  }
  if (least < 0) theta = mean / (mean - least);
  if (largest > upper) theta = fmin(theta, (upper - mean) / (largest - mean));
  for (int p = 0; p < count; p++)
    cell[p / nx][p % nx] = mean + theta * (cell[p / nx][p % nx] - mean);
}

void plain_limit(const PlainMesh *mesh, double upper, Field *rho) {
  for (int j = 0; j < mesh->cells[1]; j++)
    for (int i = 0; i < mesh->cells[0]; i++) limit_cell(mesh, upper, rho->at[j][i]);
}
