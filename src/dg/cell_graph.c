#include "dg/cell_graph.h"

#include "base/memory.h"

static void list_faces(CellGraph *graph, int axis) {
  const size_t step = layout_cell_stride(graph->layout, axis);
  graph->faces[axis] = allocate(graph->count, sizeof(size_t));
  for (size_t cell = 0; cell + step < graph->count; cell++)
    if (graph->volume[cell] > 0 || graph->volume[cell + step] > 0)
      graph->faces[axis][graph->face_count[axis]++] = cell;
}

CellGraph cell_graph_create(const Mesh *mesh) {
  const Layout *const layout = &mesh->layout;
  CellGraph graph = {.layout = layout,
                     .shells = mesh->metrics.shells,
                     .count = layout_cell_count(layout),
                     .owned_count = mesh_owned_cells(mesh)};
  graph.owned = allocate(graph.owned_count, sizeof(size_t));
  graph.volume = allocate(graph.count, sizeof(double));
  for (int n = 0; n < graph.owned_count; n++) {
    const Cell cell = mesh_cell(mesh, n);
    graph.owned[n] = layout_cell(layout, cell.local[0], cell.row);
    graph.volume[graph.owned[n]] = cell.volume;
  }
  for (int axis = 0; axis < mesh->dimension; axis++) {
    graph.width[axis] = allocate(graph.count, sizeof(double));
    for (size_t cell = 0; cell < graph.count; cell++)
      graph.width[axis][cell] =
          mesh->metrics
              .width[axis][axis ? cell / layout->slots % layout->rows : cell % layout->slots];
    list_faces(&graph, axis);
  }
  return graph;
}

void cell_graph_destroy(CellGraph *graph) {
  free(graph->owned);
  free(graph->volume);
  for (int axis = 0; axis < MAX_AXES; axis++) {
    free(graph->width[axis]);
    free(graph->faces[axis]);
  }
}
