#include "convolution/weights.h"

#include "base/memory.h"
#include "convolution/separation.h"

WeightTable weights_create(const Mesh *mesh, const Kernels *kernels, int index,
                           const FftShape *shape, const Pencils *pencils, int tables) {
  WeightTable table = {.mesh = mesh,
                       .shape = shape,
                       .pencils = pencils,
                       .is_mirrored = kernels->all_mirrored,
                       .monitor = set_up_monitor(mesh->comm),
                       .done = (double)index / kernels->count,
                       .share = 1.0 / (kernels->count * tables),
                       .taken = kernels->distinct[index].taken,
                       .is_filled = allocate(pencils->line_count, sizeof(bool))};
  MPI_Comm_rank(mesh->comm, &table.rank);
  if (kernels->rule == RULE_EXACT)
    table.cubature = kernel_cubature(mesh, kernels, index);
  else
    table.program = program_create(kernels->pool, 1, &kernels->distinct[index].formula);
  for (int a = 0; a < MAX_AXES; a++) table.x[a] = allocate(pencils->extent[0], sizeof(double));
  memcpy(table.period, kernels->period, sizeof table.period);
  return table;
}

void weights_destroy(WeightTable *table) {
  if (table->cubature) cubature_destroy(table->cubature);
  program_destroy(table->program);
  for (int a = 0; a < MAX_AXES; a++) free(table->x[a]);
  for (int a = 0; a < MAX_AXES; a++) free(table->taken_moments[a]);
  free(table->is_filled);
}

/* The offset (target cell - source cell) that entry n of the circular grid stands for. Returns
 * false in the padding that no two cells reach. */
static bool find_offset(const WeightTable *table, int source, int axis, int n, int *offset) {
  const FftShape *const shape = table->shape;
  const int length = shape->size.length[axis];
  const double shift = plane_centre(&shape->targets, table->target, axis) -
                       plane_centre(&shape->sources, source, axis);
  *offset = n + shift <= length / 2.0 ? n : n - length;
  return fabs(*offset + shift) <=
         (shape->targets.extent[axis] + shape->sources.extent[axis]) / 2.0 - 1 + (shift != 0) / 2.0;
}

static double node_of(const WeightTable *table, const PlaneSet *planes, int plane, int axis) {
  return table->mesh->axis[axis].basis.node[plane_node(planes, plane, axis)];
}

static double *line_values(const WeightTable *table, int line) {
  return table->pencils->lines + (size_t)line * table->pencils->extent[0];
}

static void tabulate_quadrature(const WeightTable *table, int line) {
  const PlaneSet *const sources = &table->shape->sources, *const targets = &table->shape->targets;
  const LineName name = pencils_name_line(table->pencils, line);
  const int source = name.plane, width = table->pencils->extent[0];
  double weight = 1, *const weights = line_values(table, line);
  bool is_reached = true;
  for (int a = 0, offset; a < table->mesh->dimension; a++) {
    const Axis *const axis = &table->mesh->axis[a];
    const double gap =
        node_of(table, targets, table->target, a) - node_of(table, sources, source, a);
    weight *= axis_width(axis, 0) * axis->basis.weight[plane_node(sources, source, a)];
    if (a) is_reached &= find_offset(table, source, a, name.at[a], &offset);
    for (int n = 0; n < width; n++) {
      if (!a) find_offset(table, source, a, n, &offset);
      table->x[a][n] = (offset + gap) * axis_width(axis, 0);
    }
  }
  program_run(table->program, width,
              (const double *[VAR_COUNT]){table->x[0], table->x[1], table->x[2]}, &weights);
  for (int n = 0, offset; n < width; n++)
    weights[n] = is_reached && find_offset(table, source, 0, n, &offset) ? weight * weights[n] : 0;
}

static bool continues(const WeightTable *table, double lines_done) {
  return set_up_continues(table->monitor, "integrating W",
                          table->done +
                              table->share * lines_done / max_int(1, table->pencils->line_count));
}

/* The axes, as bits, along which the table is its own mirror image: W is even, and the target lies
 * on a face or in the middle of its cell. */
static unsigned symmetric_axes(const WeightTable *table) {
  unsigned axes = 0;
  for (int a = 0; table->is_mirrored && a < table->mesh->dimension; a++)
    if (plane_reflected(&table->shape->targets, table->target, 1U << a) == table->target)
      axes |= 1U << a;
  return axes;
}

static int reflected_entry(const WeightTable *table, int axis, int n) {
  const int length = table->shape->size.length[axis];
  return (length + (table->shape->targets.on_face[table->target] >> axis & 1) - n) % length;
}

/* A line of this rank that gets the moments of one source plane. */
typedef struct {
  double *values;
  int source;
  bool is_reversed; /* along x */
} Recipient;

/* One row of integrals serves all source planes, and the mirror images of the row. Lists those of
 * their lines that this rank holds. */
static int list_recipients(const WeightTable *table, const LineName *row, Recipient list[]) {
  const PlaneSet *const sources = &table->shape->sources;
  const unsigned symmetric = symmetric_axes(table);
  int count = 0;
  for (unsigned axes = 0; axes <= symmetric; axes++)
    for (int source = 0; !(axes & ~symmetric) && source < sources->count; source++) {
      LineName name = {.plane = plane_reflected(sources, source, axes)};
      for (int a = 1; a < MAX_AXES; a++)
        name.at[a] = axes >> a & 1 ? reflected_entry(table, a, row->at[a]) : row->at[a];
      const LineHome home = pencils_find_line(table->pencils, &name);
      if (home.rank != table->rank) continue;
      table->is_filled[home.line] = true;
      list[count++] = (Recipient){line_values(table, home.line), source, axes & 1};
    }
  return count;
}

static double *taken_moments(const WeightTable *table, int axis, int entry, int term) {
  return table->taken_moments[axis] + ((size_t)entry * table->taken->count + term) * MAX_NODES;
}

static void integrate_taken_factors(WeightTable *table, int a) {
  const Axis *const axis = &table->mesh->axis[a];
  const GaussRule gauss = gauss_rule(MAX_GAUSS_POINTS);
  const int length = table->shape->size.length[a];
  const double node = node_of(table, &table->shape->targets, table->target, a);
  free(table->taken_moments[a]);
  table->taken_moments[a] =
      allocate((size_t)length * table->taken->count * MAX_NODES, sizeof(double));
  for (int n = 0, offset; n < length; n++) {
    find_offset(table, 0, a, n, &offset);
    const SourceCell cell = {&axis->basis, &gauss, (offset + node) * axis_width(axis, 0),
                             (offset + node - 1) * axis_width(axis, 0), table->period[a]};
    for (int t = 0; t < table->taken->count; t++) {
      const SeparatedTerm *const term = &table->taken->terms[t];
      factor_add_moments(&term->factor[a], a ? 1 : term->coefficient, &cell,
                         taken_moments(table, a, n, t));
    }
  }
}

/* The moments of a term are the products of those of its factors. */
static void subtract_taken(const WeightTable *table, const int at[], double moments[]) {
  const int nodes = table->mesh->degree + 1;
  double products[MAX_CELL_NODES] = {0};
  for (int t = 0; t < table->taken->count; t++) {
    int count = 1;
    products[0] = 1;
    for (int a = 0; a < table->mesh->dimension; a++, count *= nodes) {
      const double *const along = taken_moments(table, a, at[a], t);
      for (int p = nodes - 1; p >= 0; p--)
        for (int n = 0; n < count; n++) products[p * count + n] = along[p] * products[n];
    }
    for (int p = 0; p < count; p++) moments[p] -= products[p];
  }
}

static void integrate_cell(const WeightTable *table, const int at[], double moments[]) {
  Box cell;
  bool is_reached = true;
  for (int a = 0, offset; a < MAX_AXES; a++) {
    const double node = node_of(table, &table->shape->targets, table->target, a);
    is_reached &= find_offset(table, 0, a, at[a], &offset);
    cell.lower[a] = (-offset - node) * axis_width(&table->mesh->axis[a], 0);
    cell.upper[a] = (1 - offset - node) * axis_width(&table->mesh->axis[a], 0);
  }
  if (is_reached)
    cubature_moments(table->cubature, &cell, moments);
  else
    memset(moments, 0, table->shape->sources.count * sizeof *moments);
  if (is_reached && table->taken) subtract_taken(table, at, moments);
}

static void tabulate_integrals(const WeightTable *table, int line) {
  const int width = table->pencils->extent[0];
  const bool is_even = symmetric_axes(table) & 1;
  LineName row = pencils_name_line(table->pencils, line);
  /* Of a row and its image, all ranks integrate the same one, so that they round alike. */
  for (int a = 1; a < MAX_AXES; a++)
    if (symmetric_axes(table) >> a & 1)
      row.at[a] = min_int(row.at[a], reflected_entry(table, a, row.at[a]));
  Recipient *const list = allocate((size_t)table->shape->sources.count << MAX_AXES, sizeof *list);
  const int count = list_recipients(table, &row, list);
  for (int n = 0; n < width && continues(table, line + (double)n / width); n++) {
    const int image = reflected_entry(table, 0, n);
    if (is_even && image < n) continue;
    double moments[MAX_CELL_NODES];
    row.at[0] = n;
    integrate_cell(table, row.at, moments);
    for (const Recipient *to = list; to < list + count; to++)
      to->values[to->is_reversed ? image : n] = moments[to->source];
  }
  free(list);
}

bool weights_tabulate(WeightTable *table, int target) {
  const int lines = table->pencils->line_count;
  table->target = target;
  for (int a = 0; table->taken && a < table->mesh->dimension; a++)
    integrate_taken_factors(table, a);
  memset(table->is_filled, 0, lines * sizeof(bool));
  for (int line = 0; line < lines; line++) {
    if (table->is_filled[line] || !continues(table, line)) continue;
    if (table->cubature)
      tabulate_integrals(table, line);
    else
      tabulate_quadrature(table, line);
  }
  int goes_on = continues(table, lines);
  MPI_Allreduce(MPI_IN_PLACE, &goes_on, 1, MPI_INT, MPI_LAND, table->pencils->grid->comm);
  table->done += table->share;
  return goes_on;
}
