#include "convolution/cell_rule.h"

static CellRule nodal_rule(const Mesh *mesh, const Axis *axis, int cell) {
  CellRule rule = {.count = axis->basis.count, .nodes = axis->basis.count};
  double mass[MAX_NODES];
  if (mesh->radial)
    shell_masses(mesh->metrics.shells, mesh->radial, &axis->basis, &axis->faces[cell], mass);
  for (int p = 0; p < rule.count; p++) {
    rule.position[p] = axis_node(axis, cell, p);
    rule.weight[p][p] = mesh->radial ? mass[p] : axis_width(axis, cell) * axis->basis.weight[p];
  }
  return rule;
}

static CellRule gauss_points(const Mesh *mesh, const Axis *axis, int cell, const GaussRule *gauss) {
  CellRule rule = {.count = gauss->count, .nodes = axis->basis.count};
  const double width = axis_width(axis, cell);
  for (int i = 0; i < rule.count; i++) {
    rule.position[i] = axis->faces[cell] + width * gauss->node[i];
    const double area = mesh->radial ? sphere_area(mesh->radial, rule.position[i]) : 1;
    basis_evaluate(&axis->basis, gauss->node[i], rule.weight[i]);
    for (int p = 0; p < rule.nodes; p++) rule.weight[i][p] *= width * gauss->weight[i] * area;
  }
  return rule;
}

void shell_integrals(const Mesh *mesh, int cell, const GaussRule *gauss, double volume[]) {
  const CellRule rule = gauss_points(mesh, &mesh->axis[0], cell, gauss);
  for (int p = 0; p < rule.nodes; p++) {
    volume[p] = 0;
    for (int i = 0; i < rule.count; i++) volume[p] += rule.weight[i][p];
  }
}

void shell_weights(const Mesh *mesh, int cell, const double volume[], double integrals[]) {
  const Axis *const axis = &mesh->axis[0];
  const double *const ends = &axis->faces[cell];
  double mass[MAX_NODES], mean = 0;
  shell_masses(mesh->metrics.shells, mesh->radial, &axis->basis, ends, mass);
  for (int p = 0; p <= mesh->degree; p++) mean += integrals[p];
  mean /= shell_volume(mesh->radial, ends[0], ends[1]);
  for (int p = 0; p <= mesh->degree; p++) integrals[p] -= mean * volume[p];
  for (int p = mesh->degree; ends[0] == 0 && p >= 0; p--)
    integrals[p] = p ? integrals[p] + mesh->metrics.shells->blend[p] * integrals[0] : 0;
  for (int p = 0; p <= mesh->degree; p++) integrals[p] += mean * mass[p];
}

CellRule cell_rule(const Mesh *mesh, int axis, int cell, ConvolutionRule rule,
                   const GaussRule *gauss) {
  if (rule != RULE_EXACT) return nodal_rule(mesh, &mesh->axis[axis], cell);
  CellRule points = gauss_points(mesh, &mesh->axis[axis], cell, gauss);
  if (!mesh->radial) return points;
  double volume[MAX_NODES] = {0};
  shell_integrals(mesh, cell, gauss, volume);
  for (int i = 0; i < points.count; i++) shell_weights(mesh, cell, volume, points.weight[i]);
  return points;
}

void cell_rule_spread(const CellRule *rule, const ChebyshevPanel *panel,
                      double shares[][MAX_NODES]) {
  memset(shares, 0, panel->count * sizeof *shares);
  for (int i = 0; i < rule->count; i++) {
    double basis[MAX_PANEL_POINTS];
    chebyshev_basis(panel, rule->position[i], basis);
    for (int m = 0; m < panel->count; m++)
      for (int p = 0; p < rule->nodes; p++) shares[m][p] += basis[m] * rule->weight[i][p];
  }
}
