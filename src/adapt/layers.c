#include "adapt/layers.h"

#include "base/memory.h"

/* [j][s] takes nodal values to the coefficient of P_j. The Lobatto rule keeps the Legendre
 * polynomials orthogonal, so their discrete norms complete the transform. */
static void find_transform(const Basis *basis, double transform[MAX_NODES][MAX_NODES]) {
  for (int s = 0; s < basis->count; s++) {
    double previous = 0, present = 1;
    for (int j = 0; j < basis->count; j++) {
      const double next =
          ((2 * j + 1) * (2 * basis->node[s] - 1) * present - j * previous) / (j + 1);
      transform[j][s] = (j == basis->degree ? j : 2 * j + 1) * basis->weight[s] * present;
      previous = present;
      present = next;
    }
  }
}

static double larger(double a, double b) {
  return a > b ? a : b;
}

static void add_line(int count, double transform[MAX_NODES][MAX_NODES], const double line[],
                     double volume, LayerSums *sum, LayerMaxima *largest) {
  for (int j = 0; j < count; j++) {
    double coefficient = 0;
    for (int s = 0; s < count; s++) coefficient += transform[j][s] * line[s];
    sum->integral[j] += volume * fabs(coefficient);
    largest->coefficient[j] = larger(largest->coefficient[j], fabs(coefficient));
    largest->value[j] = larger(largest->value[j], line[j]);
    largest->negated_value = larger(largest->negated_value, -line[j]);
  }
}

static void add_cells(const Mesh *mesh, int axis, const double *field, const double *earlier,
                      Layers *layers) {
  const Layout *const layout = &mesh->layout;
  const Basis *const basis = &layers->axis->basis;
  const int stride = layout_node_stride(layout, axis), lines = layout->cell_nodes / basis->count;
  int starts[MAX_CELL_LINES];
  double transform[MAX_NODES][MAX_NODES];
  find_transform(basis, transform);
  for (int m = 0; m < lines; m++) starts[m] = layout_line_start(layout, axis, m);
  for (int n = 0; n < mesh_owned_cells(mesh); n++) {
    const Cell cell = mesh_cell(mesh, n);
    LayerSums *const sum = &layers->sum[cell.global[axis]];
    for (int m = 0; m < lines; m++) {
      const double volume = cell.volume * mesh->metrics.node_weight[starts[m]] / basis->weight[0];
      double line[MAX_NODES];
      for (int s = 0; s < basis->count; s++) {
        const size_t at = cell.index + (size_t)(starts[m] + s * stride) * layout->lanes;
        line[s] = field[at];
        if (earlier) sum->change += volume * basis->weight[s] * fabs(field[at] - earlier[at]);
      }
      add_line(basis->count, transform, line, volume, sum, &layers->largest[cell.global[axis]]);
    }
  }
}

PetscErrorCode layers_measure(const Mesh *mesh, int axis, const double *field,
                              const double *earlier, Layers *layers) {
  const int cells = mesh->axis[axis].cells;
  *layers = (Layers){.axis = &mesh->axis[axis],
                     .sum = allocate(cells, sizeof(LayerSums)),
                     .largest = allocate(cells, sizeof(LayerMaxima)),
                     .least = INFINITY,
                     .most = -INFINITY};
  for (int i = 0; i < cells; i++) {
    for (int s = 0; s < MAX_NODES; s++) layers->largest[i].value[s] = -INFINITY;
    layers->largest[i].negated_value = -INFINITY;
  }
  add_cells(mesh, axis, field, earlier, layers);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, layers->sum,
                             cells * (int)(sizeof(LayerSums) / sizeof(double)), MPI_DOUBLE, MPI_SUM,
                             mesh->comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, layers->largest,
                             cells * (int)(sizeof(LayerMaxima) / sizeof(double)), MPI_DOUBLE,
                             MPI_MAX, mesh->comm));
  for (int i = 0; i < cells; i++) {
    layers->norm += layers->sum[i].integral[0];
    layers->least = fmin(layers->least, -layers->largest[i].negated_value);
    layers->most = fmax(layers->most, layer_top(layers, i));
  }
  return PETSC_SUCCESS;
}

void layers_destroy(Layers *layers) {
  free(layers->sum);
  free(layers->largest);
}

double layer_top(const Layers *layers, int cell) {
  double top = -INFINITY;
  for (int s = 0; s < layers->axis->basis.count; s++)
    top = larger(top, layers->largest[cell].value[s]);
  return top;
}
