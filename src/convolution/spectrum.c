#include "convolution/spectrum.h"

#include "base/memory.h"
#include "base/set_up.h"
#include "convolution/multiply.h"

Phases phases_create(const FftGrid *grid, int lanes, bool is_halved) {
  const int height = grid->length[1], waves = is_halved ? height / 2 + 1 : grid->batch * height;
  Phases phases = {.count = (size_t)divide_up(waves, lanes) * lanes};
  for (int a = 0; a < MAX_AXES; a++)
    phases.along[a] = allocate(grid->plane_stride, sizeof(fftw_complex));
  for (int k = 0; k < grid->batch * height; k++)
    phases.along[1][k] = cexp(I * M_PI * (k % height) / height);
  phases.of_column = allocate((size_t)grid->batch_count * grid->batch, sizeof(fftw_complex));
  for (int column = 0; column < grid->column_count; column++)
    phases.of_column[column] = cexp(I * M_PI * (grid->first_column + column) / grid->length[0]);
  return phases;
}

void phases_destroy(Phases *phases) {
  for (int a = 0; a < MAX_AXES; a++) free(phases->along[a]);
  free(phases->of_column);
}

void phases_move_to(const Phases *phases, const FftGrid *grid, int batch) {
  fftw_complex *to = phases->along[0];
  for (int column = batch * grid->batch; column < (batch + 1) * grid->batch; column++) {
    const fftw_complex phase = phases->of_column[column];
    for (int k = 0; k < grid->length[1]; k++) *to++ = phase;
  }
}

/* The table of one target plane: its weights for every source plane and every offset in cells. */
typedef struct {
  const Mesh *mesh;
  const FftShape *shape;
  const Slab *slab;
  int target;
  SetUpMonitor *monitor;
  double done, share; /* of all the work: before this table, and in it */
  Cubature *cubature; /* for cell integrals */
  Program *program;   /* for the Lobatto rule */
  double *x[MAX_AXES];
} Table;

/* The offset (target cell - source cell) that entry n of the circular grid stands for. Returns
 * false in the padding that no two cells reach. */
static bool find_offset(const Table *table, int source, int axis, int n, int *offset) {
  const FftShape *const shape = table->shape;
  const double shift = plane_centre(&shape->targets, table->target, axis) -
                       plane_centre(&shape->sources, source, axis);
  *offset = n + shift <= shape->length[axis] / 2.0 ? n : n - shape->length[axis];
  return fabs(*offset + shift) <=
         (shape->targets.extent[axis] + shape->sources.extent[axis]) / 2.0 - 1 + (shift != 0) / 2.0;
}

static double node_of(const Table *table, const PlaneSet *planes, int plane, int axis) {
  return table->mesh->axis[axis].basis.node[plane_node(planes, plane, axis)];
}

static void tabulate_quadrature(const Table *table, int line, double *weights) {
  const PlaneSet *const sources = &table->shape->sources, *const targets = &table->shape->targets;
  const int source = line % sources->count, row = line / sources->count, width = table->slab->width;
  double weight = 1;
  for (int a = 0; a < MAX_AXES; a++) {
    const Axis *const axis = &table->mesh->axis[a];
    const double gap =
        node_of(table, targets, table->target, a) - node_of(table, sources, source, a);
    weight *= axis_width(axis, 0) * axis->basis.weight[plane_node(sources, source, a)];
    for (int n = 0, offset; n < width; n++) {
      find_offset(table, source, a, a ? row : n, &offset);
      table->x[a][n] = (offset + gap) * axis_width(axis, 0);
    }
  }
  program_run(table->program, width, (const double *[VAR_COUNT]){table->x[0], table->x[1]},
              &weights);
  for (int n = 0, offset; n < width; n++) {
    const bool is_reached =
        find_offset(table, source, 0, n, &offset) && find_offset(table, source, 1, row, &offset);
    weights[n] = is_reached ? weight * weights[n] : 0;
  }
}

static bool continues(const Table *table, double lines_done) {
  return set_up_continues(table->monitor, "integrating W",
                          table->done +
                              table->share * lines_done / max_int(1, table->slab->line_count));
}

/* One integral gives the entries of all source planes; this rank keeps those of its lines. */
static void tabulate_integrals(const Table *table, int row) {
  const Slab *const slab = table->slab;
  const double lines_before = fmax(0, row * slab->planes - slab->first_line);
  for (int n = 0; n < slab->width; n++) {
    const double lines_done = lines_before + (double)n * slab->planes / slab->width;
    if (!continues(table, fmin(lines_done, slab->line_count))) return;
    Box cell;
    bool is_reached = true;
    for (int a = 0, offset; a < MAX_AXES; a++) {
      const double node = node_of(table, &table->shape->targets, table->target, a);
      is_reached &= find_offset(table, 0, a, a ? row : n, &offset);
      cell.lower[a] = (-offset - node) * axis_width(&table->mesh->axis[a], 0);
      cell.upper[a] = (1 - offset - node) * axis_width(&table->mesh->axis[a], 0);
    }
    double moments[MAX_CELL_NODES] = {0};
    if (is_reached) cubature_moments(table->cubature, &cell, moments);
    for (int source = 0; source < slab->planes; source++) {
      const int line = row * slab->planes + source - slab->first_line;
      if (line >= 0 && line < slab->line_count)
        slab->lines[(size_t)line * slab->width + n] = moments[source];
    }
  }
}

/* Collective over the FFT's ranks. Returns false if the set-up has been stopped. */
static bool tabulate(const Table *table) {
  const Slab *const slab = table->slab;
  for (int n = 0; n < slab->line_count && continues(table, n); n++) {
    const int line = slab->first_line + n;
    if (!table->cubature)
      tabulate_quadrature(table, line, slab->lines + (size_t)n * slab->width);
    else if (n == 0 || line % slab->planes == 0)
      tabulate_integrals(table, line / slab->planes);
  }
  int goes_on = continues(table, slab->line_count);
  MPI_Allreduce(MPI_IN_PLACE, &goes_on, 1, MPI_INT, MPI_LAND, slab->grid->comm);
  return goes_on;
}

static void copy_line(void *context, int line, double *values) {
  const Slab *const slab = context;
  memcpy(values, slab->lines + (size_t)line * slab->width, slab->width * sizeof *values);
}

/* Row t of the real matrix is the real part of the folded entries of target t, and the row of its
 * mirror image is their imaginary part. */
static void store_batch(const Table *table, const Phases *phases, double *matrices) {
  const PlaneSet *const sources = &table->shape->sources, *const targets = &table->shape->targets;
  const FftGrid *const grid = table->slab->grid;
  const size_t lanes = table->mesh->layout.lanes, row_size = sources->count * lanes;
  const int t = table->target;
  const double normalisation = 1 / ((double)grid->length[0] * grid->length[1]);
  for (size_t k = 0; k < phases->count; k++) {
    const double complex x = phases->along[0][k], y = phases->along[1][k];
    const double complex phase[] = {1, x, y, x * y};
    const fftw_complex *const entries = table->slab->spectrum + k;
    double *const matrix =
        matrices + k / lanes * targets->count * row_size + spectral_lane(k, lanes);
    for (int s = 0; s < sources->count; s++) {
      const int mirror = sources->mirror[s];
      const double complex own = entries[(size_t)s * grid->plane_stride];
      const double complex other = entries[(size_t)mirror * grid->plane_stride];
      const double complex folded = normalisation * phase[targets->on_face[t]] *
                                    conj(phase[sources->on_face[s]]) *
                                    (s <= mirror ? (own + other) / 2 : I * (own - other) / 2);
      matrix[targets->mirror[t] * row_size + s * lanes] = cimag(folded);
      matrix[t * row_size + s * lanes] = creal(folded);
    }
  }
}

/* A plane and its mirror image share a table. */
static int table_count(const PlaneSet *targets) {
  int count = 0;
  for (int target = 0; target < targets->count; target++)
    count += targets->mirror[target] >= target;
  return count;
}

double *spectrum_create(const Mesh *mesh, const Kernels *kernels, int index, const FftShape *shape,
                        const FftGrid *grid, const Phases *phases, Message *why) {
  const size_t batch_size = phases->count * shape->targets.count * shape->sources.count;
  double *const matrices = allocate(grid->batch_count * batch_size, sizeof(double));
  Slab slab = slab_create(grid, shape->sources.count, grid->length, FFTW_FORWARD);
  Table table = {.mesh = mesh,
                 .shape = shape,
                 .slab = &slab,
                 .monitor = set_up_monitor(mesh->comm),
                 .done = (double)index / kernels->count,
                 .share = 1.0 / (kernels->count * table_count(&shape->targets))};
  if (kernels->rule == RULE_EXACT)
    table.cubature = kernel_cubature(mesh, kernels, index);
  else
    table.program = program_create(kernels->pool, 1, &kernels->distinct[index].formula);
  for (int a = 0; a < MAX_AXES; a++) table.x[a] = allocate(slab.width, sizeof(double));

  for (table.target = 0; table.target < shape->targets.count; table.target++) {
    if (shape->targets.mirror[table.target] < table.target) continue;
    if (!tabulate(&table)) break;
    table.done += table.share;
    kernel_check_values(kernels, index, (size_t)slab.line_count * slab.width, slab.lines, why);
    slab_forward_rows(&slab, copy_line, &slab);
    for (int batch = 0; batch < grid->batch_count; batch++) {
      slab_forward_columns(&slab, batch);
      phases_move_to(phases, grid, batch);
      store_batch(&table, phases, matrices + batch * batch_size);
    }
  }
  if (table.cubature) cubature_destroy(table.cubature);
  program_destroy(table.program);
  for (int a = 0; a < MAX_AXES; a++) free(table.x[a]);
  slab_destroy(&slab);
  return matrices;
}
