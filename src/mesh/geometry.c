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

int mesh_space_dimension(const Mesh *mesh) {
  return mesh->radial ? mesh->radial : mesh->dimension;
}

double mesh_volume(const Mesh *mesh) {
  const Axis *const x = &mesh->axis[0];
  if (mesh->radial) return shell_volume(mesh->radial, x->faces[0], x->faces[x->cells]);
  return x->length * mesh->axis[1].length * mesh->axis[2].length;
}

bool mesh_is_uniform(const Mesh *mesh) {
  bool is_uniform = true;
  for (int a = 0; a < MAX_AXES; a++) is_uniform &= mesh->axis[a].uniform;
  return is_uniform;
}

int mesh_rank_count(const Mesh *mesh) {
  int ranks = 1;
  for (int a = 0; a < MAX_AXES; a++) ranks *= mesh->axis[a].ranks;
  return ranks;
}

int64_t mesh_cell_count(const Mesh *mesh) {
  int64_t cells = 1;
  for (int a = 0; a < MAX_AXES; a++) cells *= mesh->axis[a].cells;
  return cells;
}

int64_t mesh_node_count(const Mesh *mesh) {
  return mesh_cell_count(mesh) * mesh->layout.cell_nodes;
}

double *mesh_create_fields(const Mesh *mesh, int count) {
  return allocate(mesh->layout.size * count, sizeof(double));
}

int mesh_owned_cells(const Mesh *mesh) {
  return mesh->layout.cells[0] * mesh->layout.owned_rows;
}

Cell mesh_cell_of(const Mesh *mesh, const int local[MAX_AXES]) {
  Cell cell = {.row = layout_row_of(&mesh->layout, local), .volume = 1};
  cell.index = layout_index(&mesh->layout, local[0], cell.row, 0);
  for (int a = 0; a < MAX_AXES; a++) {
    const Axis *const axis = &mesh->axis[a];
    cell.local[a] = local[a];
    cell.global[a] = axis_global_cell(axis, local[a]);
    cell.lower[a] = axis->faces[cell.global[a]];
    cell.upper[a] = axis->faces[cell.global[a] + 1];
    cell.volume *= axis_width(axis, cell.global[a]);
  }
  if (mesh->radial) cell.volume = shell_volume(mesh->radial, cell.lower[0], cell.upper[0]);
  return cell;
}

Cell mesh_cell_of_place(const Mesh *mesh, size_t place) {
  int local[MAX_AXES];
  for (int a = 0; a < MAX_AXES; a++) local[a] = layout_cell_index(&mesh->layout, place, a);
  return mesh_cell_of(mesh, local);
}

Cell mesh_cell_at(const Mesh *mesh, int i, int j) {
  int local[MAX_AXES] = {i};
  for (int a = 1; a < mesh->dimension; a++) local[a] = layout_row_index(&mesh->layout, j, a);
  return mesh_cell_of(mesh, local);
}

Cell mesh_cell(const Mesh *mesh, int n) {
  int local[MAX_AXES] = {0};
  for (int a = 0; a < mesh->dimension; n /= mesh->layout.cells[a++])
    local[a] = n % mesh->layout.cells[a];
  return mesh_cell_of(mesh, local);
}

int mesh_layer_cells(const Mesh *mesh, int axis) {
  return mesh_owned_cells(mesh) / mesh->layout.cells[axis];
}

Cell mesh_layer_cell(const Mesh *mesh, int axis, int index, int n) {
  int local[MAX_AXES];
  for (int a = 0; a < MAX_AXES; a++) {
    local[a] = a == axis ? index : n % mesh->layout.cells[a];
    if (a != axis) n /= mesh->layout.cells[a];
  }
  return mesh_cell_of(mesh, local);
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

double cell_share(const Mesh *mesh, const Cell *cell, int node) {
  const Shells *const shells = mesh->metrics.shells;
  return shells ? shells->share[cell->index + (size_t)node * mesh->layout.lanes]
                : mesh->metrics.node_weight[node];
}

double cell_mean(const Mesh *mesh, const Cell *cell, const double values[]) {
  double mean = 0;
  for (int p = 0; p < mesh->layout.cell_nodes; p++) mean += cell_share(mesh, cell, p) * values[p];
  return mean;
}

Place mesh_place(const Mesh *mesh, const double position[]) {
  Place place;
  if (mesh->dimension == 1)
    snprintf(place.text, sizeof place.text, "%c = %g", mesh->radial ? 'r' : 'x', position[0]);
  else if (mesh->dimension == 2)
    snprintf(place.text, sizeof place.text, "(x, y) = (%g, %g)", position[0], position[1]);
  else
    snprintf(place.text, sizeof place.text, "(x, y, z) = (%g, %g, %g)", position[0], position[1],
             position[2]);
  return place;
}

Place cell_place(const Mesh *mesh, const Cell *cell) {
  double centre[MAX_AXES];
  for (int a = 0; a < MAX_AXES; a++) centre[a] = (cell->lower[a] + cell->upper[a]) / 2;
  return mesh_place(mesh, centre);
}
