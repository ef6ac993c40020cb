#include "tensor/block.h"

#include "base/memory.h"

Range range_hull(Range a, Range b) {
  if (!a.count || !b.count) return a.count ? a : b;
  const int first = min_int(a.first, b.first);
  return (Range){first, max_int(range_end(a), range_end(b)) - first};
}

Range range_overlap(Range a, Range b) {
  const int first = max_int(a.first, b.first);
  return (Range){first, max_int(0, min_int(range_end(a), range_end(b)) - first)};
}

Range range_share(int count, int parts, int part) {
  const int first = (int)((int64_t)count * part / parts);
  return (Range){first, (int)((int64_t)count * (part + 1) / parts) - first};
}

double *block_create_values(const Block *block) {
  return allocate(block_size(block), sizeof(double));
}

/* A DMDA numbers its ranks with x fastest. */
PetscErrorCode mesh_rank_place(const Mesh *mesh, int place[MAX_AXES]) {
  int rank;
  PetscCallMPI(MPI_Comm_rank(mesh->comm, &rank));
  for (int a = 0; a < MAX_AXES; rank /= mesh->axis[a++].ranks)
    place[a] = rank % mesh->axis[a].ranks;
  return PETSC_SUCCESS;
}

static int indices_per_cell(const Mesh *mesh, Numbering numbering) {
  return mesh->degree + (numbering == ALL_NODES);
}

Block block_of_mesh(const Mesh *mesh, Numbering numbering) {
  const int step = indices_per_cell(mesh, numbering);
  Block block;
  for (int a = 0; a < MAX_AXES; a++)
    block.along[a] = (Range){mesh->axis[a].first * step,
                             (mesh->layout.cells[a] - 1) * step + mesh->layout.nodes[a]};
  return block;
}

FieldView field_view(const Mesh *mesh, Numbering numbering) {
  const Block block = block_of_mesh(mesh, numbering);
  FieldView view = {.numbering = numbering};
  for (int a = 0; a < MAX_AXES; a++) view.stride[a] = block_stride(&block, a);
  return view;
}

/* One node of all owned cells of a row. */
typedef struct {
  size_t in_field, in_block; /* of slot 0, and of cell 0 */
  size_t step;               /* to the next cell in the block */
} NodeRow;

static NodeRow find_node_row(const Mesh *mesh, const FieldView *view, int n) {
  const Layout *const layout = &mesh->layout;
  const int per_cell = indices_per_cell(mesh, view->numbering);
  const int node = n % layout->cell_nodes, j = layout_owned_row(layout, n / layout->cell_nodes);
  NodeRow row = {layout_index(layout, -1, j, node), 0, per_cell * view->stride[0]};
  for (int a = 0; a < mesh->dimension; a++)
    row.in_block += view->stride[a] * ((a ? layout_row_index(layout, j, a) : 0) * per_cell +
                                       layout_node_along(layout, node, a));
  return row;
}

void block_read_field(const Mesh *mesh, const FieldView *view, const double *field,
                      double *values) {
  const Layout *const layout = &mesh->layout;
  for (int n = 0; n < layout->owned_rows * layout->cell_nodes; n++) {
    const NodeRow row = find_node_row(mesh, view, n);
    for (size_t i = 0; i < (size_t)layout->cells[0]; i++)
      values[row.in_block + i * row.step] = field[row.in_field + layout_cell_start(layout, i + 1)];
  }
}

void block_write_field(const Mesh *mesh, const FieldView *view, const double *values, bool adds,
                       double *field) {
  const Layout *const layout = &mesh->layout;
  for (int n = 0; n < layout->owned_rows * layout->cell_nodes; n++) {
    const NodeRow row = find_node_row(mesh, view, n);
    for (size_t i = 0; i < (size_t)layout->cells[0]; i++) {
      double *const to = &field[row.in_field + layout_cell_start(layout, i + 1)];
      *to = values[row.in_block + i * row.step] + (adds ? *to : 0);
    }
  }
}
