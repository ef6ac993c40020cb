#include "convolution/spectrum.h"

#include "base/memory.h"
#include "convolution/multiply.h"
#include "convolution/weights.h"

Phases phases_create(const FftGrid *grid, int lanes) {
  const SlabGrid *const sheet = &grid->in_team;
  const int height = sheet->length[1];
  const int waves = grid->size.is_halved ? height / 2 + 1 : sheet->batch * height;
  Phases phases = {.count = (size_t)divide_up(waves, lanes) * lanes};
  for (int a = 0; a < MAX_AXES; a++)
    phases.along[a] = allocate(sheet->plane_stride, sizeof(fftw_complex));
  for (int k = 0; k < sheet->batch * height; k++)
    phases.along[column_axis(grid->size.dimension)][k] = cexp(I * M_PI * (k % height) / height);
  phases.of_column = allocate((size_t)sheet->batch_count * sheet->batch, sizeof(fftw_complex));
  for (int column = 0; column < sheet->column_count; column++)
    phases.of_column[column] = cexp(I * M_PI * (sheet->first_column + column) / sheet->length[0]);
  return phases;
}

void phases_destroy(Phases *phases) {
  for (int a = 0; a < MAX_AXES; a++) free(phases->along[a]);
  free(phases->of_column);
}

void phases_move_to(const Phases *phases, const FftGrid *grid, int sheet, int batch) {
  const SlabGrid *const inner = &grid->in_team;
  fftw_complex *to = phases->along[column_axis(grid->size.dimension) - 1];
  for (int column = batch * inner->batch; column < (batch + 1) * inner->batch; column++) {
    const fftw_complex phase = phases->of_column[column];
    for (int k = 0; k < inner->length[1]; k++) *to++ = phase;
  }
  if (grid->size.dimension < 3 || batch > 0) return;
  const fftw_complex phase =
      cexp(I * M_PI * (grid->across_teams.first_column + sheet) / grid->size.length[0]);
  for (size_t k = 0; k < phases->count; k++) phases->along[0][k] = phase;
}

static void copy_line(void *context, int line, double *values) {
  const Pencils *const pencils = context;
  const size_t width = pencils->extent[0];
  memcpy(values, pencils->lines + line * width, width * sizeof *values);
}

/* The phase of wave vector k for each value of PlaneSet.on_face. */
static void list_phases(const Phases *phases, size_t k, double complex phase[1 << MAX_AXES]) {
  phase[0] = 1;
  for (int a = 0; a < MAX_AXES; a++)
    for (int faces = 0; faces < 1 << a; faces++)
      phase[faces | 1 << a] = phase[faces] * phases->along[a][k];
}

/* Row t of the real matrix is the real part of the folded entries of target t, and the row of its
 * mirror image is their imaginary part. */
static void store_batch(const WeightTable *table, const Phases *phases, double *matrices) {
  const PlaneSet *const sources = &table->shape->sources, *const targets = &table->shape->targets;
  const Slab *const slab = &table->pencils->sheet;
  const int *const length = table->shape->size.length, t = table->target;
  const size_t lanes = table->mesh->layout.lanes, row_size = sources->count * lanes;
  const double normalisation = 1 / ((double)length[0] * length[1] * length[2]);
  for (size_t k = 0; k < phases->count; k++) {
    double complex phase[1 << MAX_AXES];
    list_phases(phases, k, phase);
    const fftw_complex *const entries = slab->spectrum + k;
    double *const matrix =
        matrices + k / lanes * targets->count * row_size + spectral_lane(k, lanes);
    for (int s = 0; s < sources->count; s++) {
      const int mirror = sources->mirror[s];
      const double complex own = entries[(size_t)s * slab->grid->plane_stride];
      const double complex other = entries[(size_t)mirror * slab->grid->plane_stride];
      const double complex folded = normalisation * phase[targets->on_face[t]] *
                                    conj(phase[sources->on_face[s]]) *
                                    (s <= mirror ? (own + other) / 2 : I * (own - other) / 2);
      matrix[targets->mirror[t] * row_size + s * lanes] = cimag(folded);
      matrix[t * row_size + s * lanes] = creal(folded);
    }
  }
}

static size_t batch_size(const FftShape *shape, const Phases *phases) {
  return phases->count * shape->targets.count * shape->sources.count;
}

static void transform_table(const WeightTable *table, const Phases *phases, double *matrices) {
  const Pencils *const pencils = table->pencils;
  const FftGrid *const grid = pencils->grid;
  pencils_forward_rows(pencils, copy_line, (void *)pencils);
  for (int sheet = 0; sheet < grid->sheet_count; sheet++) {
    pencils_forward_sheet(pencils, sheet);
    for (int batch = 0; batch < grid->in_team.batch_count; batch++) {
      slab_forward_columns(&pencils->sheet, batch);
      phases_move_to(phases, grid, sheet, batch);
      store_batch(table, phases, matrices);
      matrices += batch_size(table->shape, phases);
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
  const size_t batches = (size_t)grid->sheet_count * grid->in_team.batch_count;
  double *const matrices = allocate(batches * batch_size(shape, phases), sizeof(double));
  Pencils pencils = pencils_create(grid, shape->sources.count, grid->size.length, FFTW_FORWARD);
  WeightTable table =
      weights_create(mesh, kernels, index, shape, &pencils, table_count(&shape->targets));
  for (int target = 0; target < shape->targets.count; target++) {
    if (shape->targets.mirror[target] < target) continue;
    if (!weights_tabulate(&table, target)) break;
    kernel_check_values(kernels, index, (size_t)pencils.line_count * pencils.extent[0],
                        pencils.lines, why);
    transform_table(&table, phases, matrices);
  }
  weights_destroy(&table);
  pencils_destroy(&pencils);
  return matrices;
}
