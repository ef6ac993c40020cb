/* Positions, widths and cell-by-cell access, for the code outside the time step. */
#include "base/memory.h"
#include "mesh/mesh.h"

double axis_width(const Axis *axis, int cell) {
  return axis->uniform ? axis->length / axis->cells : axis->faces[cell + 1] - axis->faces[cell];
}

/* Both sides of a face get the very same coordinate. */
double axis_node(const Axis *axis, int cell, int node) {
  const double fraction = axis->basis.node[node];
  return (1 - fraction) * axis->faces[cell] + fraction * axis->faces[cell + 1];
}

int axis_global_cell(const Axis *axis, int i) {
  const int cell = axis->first + i;
  if (axis->periodic) return (cell + axis->cells) % axis->cells;
  return max_int(0, min_int(cell, axis->cells - 1));
}

bool axis_is_beyond(const Axis *axis, int i) {
  return axis->first + i < 0 || axis->first + i >= axis->cells;
}

double mesh_smallest_width(const Mesh *mesh) {
  double width = INFINITY;
  for (int a = 0; a < mesh->dimension; a++) width = fmin(width, mesh->axis[a].smallest_width);
  return width;
}

int mesh_rank_count(const Mesh *mesh) {
  return mesh->axis[0].ranks * mesh->axis[1].ranks;
}

int64_t mesh_node_count(const Mesh *mesh) {
  return (int64_t)mesh->axis[0].cells * mesh->axis[1].cells * mesh->layout.cell_nodes;
}

double *mesh_create_fields(const Mesh *mesh, int count) {
  return allocate(mesh->layout.size * count, sizeof(double));
}

int mesh_owned_cells(const Mesh *mesh) {
  return mesh->layout.cells[0] * mesh->layout.cells[1];
}

Cell mesh_cell_at(const Mesh *mesh, int i, int j) {
  Cell cell = {.local = {i, j}, .index = layout_index(&mesh->layout, i, j, 0), .volume = 1};
  for (int a = 0; a < MAX_AXES; a++) {
    const Axis *const axis = &mesh->axis[a];
    cell.global[a] = axis_global_cell(axis, cell.local[a]);
    cell.lower[a] = axis->faces[cell.global[a]];
    cell.upper[a] = axis->faces[cell.global[a] + 1];
    cell.volume *= axis_width(axis, cell.global[a]);
  }
  return cell;
}

Cell mesh_cell(const Mesh *mesh, int n) {
  return mesh_cell_at(mesh, n % mesh->layout.cells[0], n / mesh->layout.cells[0]);
}

void cell_position(const Mesh *mesh, const Cell *cell, int node, double position[MAX_AXES]) {
  for (int a = 0; a < MAX_AXES; a++) {
    position[a] = axis_node(&mesh->axis[a], cell->global[a], node % mesh->layout.nodes[a]);
    node /= mesh->layout.nodes[a];
  }
}

void cell_read(const Mesh *mesh, const Cell *cell, const double *field, double values[]) {
  for (int p = 0; p < mesh->layout.cell_nodes; p++)
    values[p] = field[cell->index + (size_t)p * mesh->layout.lanes];
}

void cell_write(const Mesh *mesh, const Cell *cell, const double values[], double *field) {
  for (int p = 0; p < mesh->layout.cell_nodes; p++)
    field[cell->index + (size_t)p * mesh->layout.lanes] = values[p];
}

double cell_mean(const Mesh *mesh, const double values[]) {
  double mean = 0;
  for (int p = 0; p < mesh->layout.cell_nodes; p++)
    mean += mesh->metrics.node_weight[p] * values[p];
  return mean;
}

Place mesh_place(const Mesh *mesh, const double position[]) {
  Place place;
  if (mesh->dimension == 1)
    snprintf(place.text, sizeof place.text, "x = %g", position[0]);
  else
    snprintf(place.text, sizeof place.text, "(x, y) = (%g, %g)", position[0], position[1]);
  return place;
}

Place cell_place(const Mesh *mesh, const Cell *cell) {
  double centre[MAX_AXES];
  for (int a = 0; a < MAX_AXES; a++) centre[a] = (cell->lower[a] + cell->upper[a]) / 2;
  return mesh_place(mesh, centre);
}
