#include "plain_scheme.h"

#include <math.h>
#include <string.h>

int plain_cell_stride(const PlainMesh *mesh, int axis) {
  int stride = 1;
  for (int a = 0; a < axis; a++) stride *= mesh->cells[a];
  return stride;
}

int plain_node_stride(const PlainMesh *mesh, int axis) {
  int stride = 1;
  for (int a = 0; a < axis; a++) stride *= mesh->basis[a].count;
  return stride;
}

int plain_cell_along(const PlainMesh *mesh, int c, int axis) {
  return c / plain_cell_stride(mesh, axis) % mesh->cells[axis];
}

int plain_node_along(const PlainMesh *mesh, int p, int axis) {
  return p / plain_node_stride(mesh, axis) % mesh->basis[axis].count;
}

/* [s][r] = L_s'(node r) */
typedef struct {
  double at[MAX_NODES][MAX_NODES];
} Slopes;

/* The nodes along one axis, from this node of this cell on. */
typedef struct {
  const PlainMesh *mesh;
  int axis, cell, node;
  const Slopes *slopes;
} Line;

typedef double LineValues[MOST_CELLS][MAX_NODES];

static double *entry(const Line *line, const Field *field, int cell, int node) {
  return (double *)&field->at[line->cell + cell * plain_cell_stride(line->mesh, line->axis)]
                             [line->node + node * plain_node_stride(line->mesh, line->axis)];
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
  for (int r = 0; r < basis->count; r++)
    for (int c = 0; c < line->mesh->cells[line->axis]; c++) {
      double sum = (r == basis->degree ? at_face[c + 1] : 0) - (r == 0 ? at_face[c] : 0);
      for (int q = 0; q < basis->count; q++)
        sum -= basis->weight[q] * v[c][q] * line->slopes->at[r][q];
      out[c][r] = sum / (line->mesh->width[line->axis][c] * basis->weight[r]);
    }
}

static void add_line(const Line *line, const PlainInput *in, PlainResult *result) {
  const PlainMesh *const mesh = line->mesh;
  const int n = mesh->cells[line->axis], k = mesh->basis[0].degree;
  const double area = plain_weight(mesh, line->cell, line->node) /
                      (mesh->width[line->axis][0] * mesh->basis[0].weight[0]);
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
  Slopes slopes;
  for (int s = 0; s < mesh->basis[0].count; s++)
    for (int r = 0; r < mesh->basis[0].count; r++)
      slopes.at[s][r] = lagrange_slope(&mesh->basis[0], s, r);
  memset(result, 0, sizeof *result);
  for (int axis = 0; axis < mesh->dimension; axis++)
    EACH_NODE (mesh)
      if (plain_cell_along(mesh, c, axis) == 0 && plain_node_along(mesh, p, axis) == 0)
        add_line(&(Line){mesh, axis, c, p, &slopes}, in, result);
}

double plain_weight(const PlainMesh *mesh, int c, int p) {
  double weight = 1;
  for (int a = 0; a < mesh->dimension; a++)
    weight *= mesh->width[a][plain_cell_along(mesh, c, a)] *
              mesh->basis[a].weight[plain_node_along(mesh, p, a)];
  return weight;
}

static void limit_cell(const PlainMesh *mesh, double upper, int c, double cell[]) {
  const int count = plain_node_stride(mesh, MAX_AXES);
  double mass = 0, volume = 0, least = INFINITY, largest = -INFINITY, theta = 1;
  for (int p = 0; p < count; p++) {
    mass += plain_weight(mesh, c, p) * cell[p];
    volume += plain_weight(mesh, c, p);
    least = fmin(least, cell[p]);
    largest = fmax(largest, cell[p]);
  }
  const double mean = mass / volume;
  if (least < 0) theta = mean / (mean - least);
  if (largest > upper) theta = fmin(theta, (upper - mean) / (largest - mean));
  for (int p = 0; p < count; p++) cell[p] = mean + theta * (cell[p] - mean);
}

void plain_limit(const PlainMesh *mesh, double upper, Field *rho) {
  for (int c = 0; c < plain_cell_stride(mesh, MAX_AXES); c++)
    limit_cell(mesh, upper, c, rho->at[c]);
}
