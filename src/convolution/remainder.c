#include "convolution/remainder.h"

#include "base/memory.h"
#include "convolution/fft.h"
#include "tensor/shared_grid.h"

/* The equal cells have at least this degree, so that the force varies within each of them. */
enum { LEAST_DEGREE = 2 };
/* An FFT with the passages to it and back takes as long as this many products for each node. */
static const double FFT_PRODUCTS = 120;

/* Carries a field from one mesh to another on the same domain. */
typedef struct {
  const Mesh *from, *to;
  Kronecker product;
  SharedGrid source;
  double *result, *scratch;
} Passage;

struct RemainderSum {
  const Mesh *mesh;
  Mesh uniform;
  Kernels kernel; /* of one species, which has the remainder as its W */
  FftShape shape;
  FftConvolution *fft;
  Passage projection, interpolation;
  double *fields; /* the density and the potential on the equal cells */
};

typedef struct {
  const Axis *from, *to;
  GaussRule gauss;
} AxisPair;

/* The last cell that starts at or before x, or the first. */
static int find_cell(const Axis *axis, double x) {
  int low = 0;
  for (int high = axis->cells; high - low > 1;) {
    const int middle = (low + high) / 2;
    *(axis->faces[middle] <= x ? &low : &high) = middle;
  }
  return low;
}

static void evaluate_in(const Axis *axis, int cell, double x, double values[]) {
  basis_evaluate(&axis->basis, (x - axis->faces[cell]) / axis_width(axis, cell), values);
}

/* The L2 projection, which keeps the mass and as many moments as the degree. */
static Range projection_row(const void *context, int row, double entries[]) {
  const AxisPair *const pair = context;
  const Axis *const from = pair->from, *const to = pair->to;
  const int cell = row / to->basis.count, nodes = from->basis.count;
  const int first = find_cell(from, to->faces[cell]);
  int source = first;
  for (; source < from->cells && from->faces[source] < to->faces[cell + 1]; source++) {
    const double lower = fmax(from->faces[source], to->faces[cell]);
    const double width = fmin(from->faces[source + 1], to->faces[cell + 1]) - lower;
    for (int i = 0; i < pair->gauss.count; i++) {
      double given[MAX_NODES], shares[MAX_NODES];
      evaluate_in(from, source, lower + width * pair->gauss.node[i], given);
      evaluate_in(to, cell, lower + width * pair->gauss.node[i], shares);
      basis_project(&to->basis, shares, 1);
      const double weight =
          pair->gauss.weight[i] * width / axis_width(to, cell) * shares[row % to->basis.count];
      for (int p = 0; p < nodes; p++) entries[source * nodes + p] += weight * given[p];
    }
  }
  return (Range){first * nodes, (source - first) * nodes};
}

static Range interpolation_row(const void *context, int row, double entries[]) {
  const AxisPair *const pair = context;
  const int nodes = pair->from->basis.count, per_cell = pair->to->basis.count;
  const double x = axis_node(pair->to, row / per_cell, row % per_cell);
  const int cell = find_cell(pair->from, x);
  evaluate_in(pair->from, cell, x, entries + (size_t)cell * nodes);
  return (Range){cell * nodes, nodes};
}

static PetscErrorCode passage_create(const Mesh *from, const Mesh *to, RowFunction fill,
                                     Passage *passage) {
  const Block targets = block_of_mesh(to, ALL_NODES);
  *passage = (Passage){from, to, .result = block_create_values(&targets),
                       .source = shared_grid_of(from->dimension, block_of_mesh(from, ALL_NODES))};
  for (int a = 0; a < from->dimension; a++) {
    const AxisPair pair = {&from->axis[a], &to->axis[a], gauss_rule(to->degree + 1)};
    passage->product.along[a] = axis_matrix_create(
        targets.along[a], pair.from->cells * pair.from->basis.count, fill, &pair);
    shared_grid_need(&passage->source, a, &passage->product.along[a]);
  }
  passage->scratch = allocate(
      kronecker_scratch_size(from->dimension, &passage->source.needed, &targets), sizeof(double));
  return shared_grid_connect(from->comm, &passage->source);
}

static PetscErrorCode passage_destroy(Passage *passage) {
  kronecker_destroy(&passage->product);
  free(passage->result);
  free(passage->scratch);
  return shared_grid_destroy(&passage->source);
}

static PetscErrorCode passage_add(const Passage *passage, const double *field, double *sum) {
  const SharedGrid *const source = &passage->source;
  const FieldView from = field_view(passage->from, ALL_NODES);
  const FieldView to = field_view(passage->to, ALL_NODES);
  const Block targets = block_of_mesh(passage->to, ALL_NODES);
  block_read_field(passage->from, &from, field, source->own_values);
  PetscCall(shared_grid_fetch(source));
  memset(passage->result, 0, block_size(&targets) * sizeof(double));
  kronecker_add(passage->to, 1, &passage->product, &source->needed, source->needed_values,
                passage->result, passage->scratch);
  block_write_field(passage->to, &to, passage->result, true, sum);
  return PETSC_SUCCESS;
}

static MeshSettings equal_cells(const Mesh *mesh, double refinement) {
  MeshSettings settings = {.dimension = mesh->dimension,
                           .degree = max_int(mesh->degree, LEAST_DEGREE)};
  for (int a = 0; a < mesh->dimension; a++) {
    const Axis *const axis = &mesh->axis[a];
    settings.axis[a] = (AxisSettings){.lower = axis->faces[0],
                                      .upper = axis->faces[axis->cells],
                                      .cells = (int)ceil(refinement * axis->cells),
                                      .periodic = axis->periodic,
                                      .grading = EXPR_ZERO,
                                      .ranks = axis->ranks};
  }
  return settings;
}

PetscErrorCode remainder_create(const Mesh *mesh, const Kernels *kernels, int index,
                                const Separation *taken, double refinement, RemainderSum **result) {
  RemainderSum *const sum = *result = allocate(1, sizeof *sum);
  const MeshSettings settings = equal_cells(mesh, refinement);
  Kernels *const kernel = &sum->kernel;
  sum->mesh = mesh;
  *kernel = *kernels;
  kernel->species = kernel->count = 1;
  kernel->of_pair[0][0] = 0;
  kernel->rule = RULE_EXACT;
  kernel->distinct[0] = kernels->distinct[index];
  kernel->distinct[0].taken = taken;
  PetscCall(mesh_create(mesh->comm, &settings, kernels->pool, &sum->uniform));
  sum->shape = fft_shape(&sum->uniform, kernel, 0);
  return PETSC_SUCCESS;
}

PetscErrorCode remainder_set_up(RemainderSum *sum) {
  PetscCall(fft_create(&sum->uniform, &sum->kernel, &sum->shape, &sum->fft));
  sum->fields = mesh_create_fields(&sum->uniform, 2);
  PetscCall(passage_create(sum->mesh, &sum->uniform, projection_row, &sum->projection));
  return passage_create(&sum->uniform, sum->mesh, interpolation_row, &sum->interpolation);
}

PetscErrorCode remainder_destroy(RemainderSum *sum) {
  if (!sum) return PETSC_SUCCESS;
  PetscCall(passage_destroy(&sum->projection));
  PetscCall(passage_destroy(&sum->interpolation));
  PetscCall(fft_destroy(sum->fft));
  PetscCall(mesh_destroy(&sum->uniform));
  free(sum->fields);
  free(sum);
  return PETSC_SUCCESS;
}

PetscErrorCode remainder_add(const RemainderSum *sum, const double *density, double *potential) {
  const size_t size = sum->uniform.layout.size;
  memset(sum->fields, 0, 2 * size * sizeof(double));
  PetscCall(passage_add(&sum->projection, density, sum->fields));
  PetscCall(fft_add(sum->fft, sum->fields, sum->fields + size));
  return passage_add(&sum->interpolation, sum->fields + size, potential);
}

/* Beside the FFT there are two fields, and the grids of both passages with their halos. */
Workload remainder_workload(const RemainderSum *sum) {
  enum { ARRAYS = 8 };
  return (Workload){FFT_PRODUCTS * (double)mesh_node_count(&sum->uniform),
                    fft_bytes(&sum->shape, &sum->kernel) +
                        ARRAYS * sizeof(double) * (double)sum->uniform.layout.size};
}

const Mesh *remainder_mesh(const RemainderSum *sum) {
  return &sum->uniform;
}
