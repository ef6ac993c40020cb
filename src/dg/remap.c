#include "dg/remap.h"

#include "base/memory.h"
#include "dg/initial.h"

/* The number of faces below x. */
static int faces_below(const ForeignMesh *foreign, int axis, double x) {
  int low = 0, high = foreign->cells[axis] + 1;
  while (low < high) {
    const int middle = (low + high) / 2;
    if (foreign->faces[axis][middle] < x)
      low = middle + 1;
    else
      high = middle;
  }
  return low;
}

static CellRange overlapping(const ForeignMesh *foreign, const double lower[],
                             const double upper[]) {
  CellRange range;
  for (int a = 0; a < MAX_AXES; a++) {
    range.first[a] = min_int(foreign->cells[a], max_int(0, faces_below(foreign, a, lower[a]) - 1));
    const int end = min_int(foreign->cells[a], faces_below(foreign, a, upper[a]));
    range.count[a] = max_int(0, end - range.first[a]);
  }
  return range;
}

CellRange remap_needed_cells(const Mesh *mesh, const ForeignMesh *foreign) {
  const Cell first = mesh_cell(mesh, 0), last = mesh_cell(mesh, mesh_owned_cells(mesh) - 1);
  return overlapping(foreign, first.lower, last.upper);
}

typedef struct {
  const Mesh *mesh;
  const ForeignMesh *foreign;
  Basis basis[MAX_AXES];
  GaussRule rule;
} Remap;

/* [r][s]: the integral along one axis of our L_r times the foreign cell's L_s. */
typedef struct {
  double entry[MAX_NODES][MAX_NODES];
} Overlap;

static Overlap integrate_overlap(const Remap *work, const Cell *cell, int axis, int foreign_cell) {
  const Basis *const ours = &work->mesh->axis[axis].basis, *const theirs = &work->basis[axis];
  const double *const ends = work->foreign->faces[axis] + foreign_cell;
  const double lower = fmax(cell->lower[axis], ends[0]);
  const double width = fmin(cell->upper[axis], ends[1]) - lower;
  Overlap overlap = {0};
  for (int i = 0; width > 0 && i < work->rule.count; i++) {
    const double offset = width * work->rule.node[i];
    double left[MAX_NODES], right[MAX_NODES];
    basis_evaluate(
        ours, (lower - cell->lower[axis] + offset) / (cell->upper[axis] - cell->lower[axis]), left);
    basis_evaluate(theirs, (lower - ends[0] + offset) / (ends[1] - ends[0]), right);
    for (int r = 0; r < ours->count; r++)
      for (int s = 0; s < theirs->count; s++)
        overlap.entry[r][s] += width * work->rule.weight[i] * left[r] * right[s];
  }
  return overlap;
}

static void add_moments(const Remap *work, const Overlap *x, const Overlap *y, const double *values,
                        size_t pitch, double moments[]) {
  const int *const nodes = work->mesh->layout.nodes;
  for (int sy = 0; sy < work->basis[1].count; sy++)
    for (int rx = 0; rx < nodes[0]; rx++) {
      double line = 0;
      for (int sx = 0; sx < work->basis[0].count; sx++)
        line += x->entry[rx][sx] * values[sy * pitch + sx];
      for (int ry = 0; ry < nodes[1]; ry++) moments[ry * nodes[0] + rx] += y->entry[ry][sy] * line;
    }
}

void remap(const Mesh *mesh, const ForeignMesh *foreign, const double *values, double *field) {
  const Remap work = {mesh,
                      foreign,
                      {basis_create(foreign->degree[0]), basis_create(foreign->degree[1])},
                      gauss_rule((mesh->degree + foreign->degree[0]) / 2 + 1)};
  const CellRange held = remap_needed_cells(mesh, foreign);
  const size_t nx = work.basis[0].count, ny = work.basis[1].count, pitch = held.count[0] * nx;
  for (int n = 0; n < mesh_owned_cells(mesh); n++) {
    const Cell cell = mesh_cell(mesh, n);
    const CellRange range = overlapping(foreign, cell.lower, cell.upper);
    double moments[MAX_CELL_NODES] = {0};
    for (int j = range.first[1]; j < range.first[1] + range.count[1]; j++) {
      const Overlap y = integrate_overlap(&work, &cell, 1, j);
      for (int i = range.first[0]; i < range.first[0] + range.count[0]; i++) {
        const Overlap x = integrate_overlap(&work, &cell, 0, i);
        add_moments(&work, &x, &y,
                    values + (j - held.first[1]) * ny * pitch + (i - held.first[0]) * nx, pitch,
                    moments);
      }
    }
    project_moments(mesh, &cell, moments);
    cell_write(mesh, &cell, moments, field);
  }
}
