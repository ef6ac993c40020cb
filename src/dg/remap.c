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
  CellRange held;
  size_t pitch[MAX_AXES]; /* between the foreign nodes */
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

/* Adds the moments over the axes up to `axis`, for the foreign nodes from `values` on. */
// NOLINTNEXTLINE(misc-no-recursion): one level per axis
static void add_moments(const Remap *work, const Overlap along[], int axis, const double *values,
                        double moments[]) {
  const Layout *const layout = &work->mesh->layout;
  const int inner = layout_node_stride(layout, axis);
  for (int s = 0; s < work->basis[axis].count; s++, values += work->pitch[axis]) {
    double part[MAX_CELL_LINES];
    for (int p = 0; p < inner; p++) part[p] = axis ? 0 : *values;
    if (axis) add_moments(work, along, axis - 1, values, part);
    for (int r = 0; r < layout->nodes[axis]; r++)
      for (int p = 0; p < inner; p++) moments[r * inner + p] += along[axis].entry[r][s] * part[p];
  }
}

/* Goes through the foreign cells that overlap ours along the axes up to `axis`. */
// NOLINTNEXTLINE(misc-no-recursion): one level per axis
static void add_cells(const Remap *work, const Cell *cell, const CellRange *range, int axis,
                      Overlap along[], const double *values, double moments[]) {
  for (int i = range->first[axis]; i < range->first[axis] + range->count[axis]; i++) {
    const double *const start =
        values + work->pitch[axis] * work->basis[axis].count * (i - work->held.first[axis]);
    along[axis] = integrate_overlap(work, cell, axis, i);
    if (axis)
      add_cells(work, cell, range, axis - 1, along, start, moments);
    else
      add_moments(work, along, work->mesh->dimension - 1, start, moments);
  }
}

void remap(const Mesh *mesh, const ForeignMesh *foreign, const double *values, double *field) {
  Remap work = {.mesh = mesh,
                .foreign = foreign,
                .rule = gauss_rule((mesh->degree + foreign->degree[0]) / 2 + 1),
                .held = remap_needed_cells(mesh, foreign)};
  for (int a = 0; a < MAX_AXES; a++) {
    work.basis[a] = basis_create(foreign->degree[a]);
    work.pitch[a] = a ? work.pitch[a - 1] * work.held.count[a - 1] * work.basis[a - 1].count : 1;
  }
  for (int n = 0; n < mesh_owned_cells(mesh); n++) {
    const Cell cell = mesh_cell(mesh, n);
    const CellRange range = overlapping(foreign, cell.lower, cell.upper);
    Overlap along[MAX_AXES];
    double moments[MAX_CELL_NODES];
    memset(moments, 0, mesh->layout.cell_nodes * sizeof *moments);
    add_cells(&work, &cell, &range, mesh->dimension - 1, along, values, moments);
    project_moments(mesh, &cell, moments);
    cell_write(mesh, &cell, moments, field);
  }
}
