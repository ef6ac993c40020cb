#include "hdf/field.h"

#include "base/memory.h"

void block_set_axis(Block *block, int a, hsize_t whole, hsize_t start, hsize_t count) {
  const int slot = file_axis(block->rank, a);
  block->whole[slot] = whole;
  block->start[slot] = start;
  block->count[slot] = count;
}

Block owned_nodes(const Mesh *mesh) {
  Block block = {.rank = mesh->dimension};
  for (int a = 0; a < mesh->dimension; a++) {
    const hsize_t nodes = mesh->layout.nodes[a];
    block_set_axis(&block, a, nodes * mesh->axis[a].cells, nodes * mesh->axis[a].first,
                   nodes * mesh->layout.cells[a]);
  }
  return block;
}

/* The ranks at the lower end of all other axes hold the nodes along this one. */
Block owned_nodes_along(const Mesh *mesh, int a) {
  const Block all = owned_nodes(mesh);
  const int slot = file_axis(mesh->dimension, a);
  Block along = {1, {all.whole[slot]}, {all.start[slot]}, {all.count[slot]}};
  for (int other = 0; other < mesh->dimension; other++)
    if (other != a && mesh->axis[other].first) along.count[0] = 0;
  return along;
}

/* Copies between the order of the file and the layout. */
static void reorder(const Layout *layout, const double *from, double *to, bool to_layout) {
  const int *const nodes = layout->nodes;
  size_t in_file = 0;
  for (int z = 0; z < layout->cells[2] * nodes[2]; z++)
    for (int y = 0; y < layout->cells[1] * nodes[1]; y++) {
      const int j = layout_row_of(layout, (int[]){0, y / nodes[1], z / nodes[2]});
      const int first = (z % nodes[2] * nodes[1] + y % nodes[1]) * nodes[0];
      for (int i = 0; i < layout->cells[0]; i++) {
        size_t at = layout_index(layout, i, j, first);
        for (int r = 0; r < nodes[0]; r++, in_file++, at += layout->lanes)
          to[to_layout ? at : in_file] = from[to_layout ? in_file : at];
      }
    }
}

void field_write(HdfFile *file, const char *name, const Mesh *mesh, const double *field) {
  const Block block = owned_nodes(mesh);
  double *const values = allocate(block_size(&block), sizeof(double));
  reorder(&mesh->layout, field, values, false);
  hdf_write_array(file, name, H5T_NATIVE_DOUBLE, &block, values);
  free(values);
}

static double *read_block(HdfFile *file, const char *name, Block block) {
  double *const values = allocate(block_size(&block), sizeof(double));
  hdf_read_checked(file, name, H5T_NATIVE_DOUBLE, &block, values);
  return values;
}

void field_read(HdfFile *file, const char *name, const Mesh *mesh, double *field) {
  double *const values = read_block(file, name, owned_nodes(mesh));
  reorder(&mesh->layout, values, field, true);
  free(values);
}

void field_move(HdfTransfer transfer, const char *name, const Mesh *mesh, double *field) {
  if (transfer.writes)
    field_write(transfer.file, name, mesh, field);
  else
    field_read(transfer.file, name, mesh, field);
}

void array_verify(HdfFile *file, const char *name, Block block) {
  free(read_block(file, name, block));
}
