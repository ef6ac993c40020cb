/* Compares W*rho, for the problem that the options describe, with the plain sum at some targets.
 * The density is random from node to node, with about the same mass in every cell, as in a blow-up.
 * Prints as JSON:
 *  - value: the largest error, over the largest sum of |entry * density|;
 *  - slope: the same for the differences between neighbouring nodes, each over its own such sum;
 *  - asymmetry: (u, W*v) - (v, W*u) over the sizes of both, in the Lobatto rule. */
#include "base/memory.h"
#include "convolution/columns.h"
#include "convolution/convolution.h"
#include "run/petsc_options.h"
#include "run/request.h"

enum { PAIRS = 6, TARGETS = 2 * PAIRS };

/* In [0, 1), and the same on every rank. */
static double noise(uint64_t seed) {
  seed = (seed + 1) * 0x9e3779b97f4a7c15;
  seed = (seed ^ seed >> 30) * 0xbf58476d1ce4e5b9;
  seed = (seed ^ seed >> 27) * 0x94d049bb133111eb;
  return ldexp((double)(seed >> 11), -53);
}

static double *random_state(const Mesh *mesh, int species, int draw) {
  double *const state = mesh_create_fields(mesh, species);
  for (int n = 0; n < species * mesh_owned_cells(mesh); n++) {
    const Cell cell = mesh_cell(mesh, n / species);
    uint64_t seed = draw * species + n % species;
    double values[MAX_CELL_NODES];
    for (int a = 0; a < MAX_AXES; a++) seed = seed * mesh->axis[a].cells + cell.global[a];
    for (int p = 0; p < mesh->layout.cell_nodes; p++)
      values[p] = noise(seed * MAX_CELL_NODES + p) / cell.volume;
    cell_write(mesh, &cell, values, state + n % species * mesh->layout.size);
  }
  return state;
}

typedef struct {
  int cell[MAX_AXES], node;
} Target;

static int narrowest_cell(const Axis *axis) {
  int cell = 0;
  while (axis_width(axis, cell) > axis->smallest_width) cell++;
  return cell;
}

/* The two of a pair are neighbours along x. The first pairs lie in the smallest cell and in two
 * corners, and the rest anywhere. */
static Target choose_target(const Mesh *mesh, int n) {
  Target target = {.node = n % 2};
  for (int a = 0, pair = n / 2; a < mesh->dimension; a++) {
    const Axis *const axis = &mesh->axis[a];
    const int cells[] = {narrowest_cell(axis), 0, axis->cells - 1};
    const int choices = mesh->degree + (a > 0), node = (int)(noise(100 + 3 * pair + a) * choices);
    target.cell[a] = pair < LENGTH(cells) ? cells[pair] : (int)(noise(3 * pair + a) * axis->cells);
    target.node += layout_node_stride(&mesh->layout, a) * (pair == 1   ? 0
                                                           : pair == 2 ? choices - 1
                                                                       : node);
  }
  return target;
}

typedef struct {
  double fast[TARGETS], plain[TARGETS], size[TARGETS], slope_size[PAIRS];
} Sums;

static void add_plain_sums(const KernelColumns *columns, const double *const position[],
                           const double *density, Sums *sums) {
  const Mesh *const mesh = columns->mesh;
  double *const entries = allocate((size_t)TARGETS * MAX_CELL_NODES, sizeof(double));
  for (int n = 0; n < mesh_owned_cells(mesh); n++) {
    const Cell cell = mesh_cell(mesh, n);
    double values[MAX_CELL_NODES];
    cell_read(mesh, &cell, density, values);
    columns_fill(columns, &cell, TARGETS, position, entries, &(Message){0});
    for (int e = 0; e < TARGETS * mesh->layout.cell_nodes; e++) {
      const int t = e % TARGETS;
      sums->plain[t] += entries[e] * values[e / TARGETS];
      sums->size[t] += fabs(entries[e] * values[e / TARGETS]);
      if (t % 2)
        sums->slope_size[t / 2] += fabs((entries[e] - entries[e - 1]) * values[e / TARGETS]);
    }
  }
  free(entries);
}

static Sums compare_species(const Convolution *convolution, int species, const double *state,
                            const double *potential) {
  const Mesh *const mesh = convolution->mesh;
  Sums sums = {0};
  double x[MAX_AXES][TARGETS];
  for (int t = 0; t < TARGETS; t++) {
    const Target target = choose_target(mesh, t);
    int local[MAX_AXES];
    bool is_owned = true;
    for (int a = 0; a < MAX_AXES; a++) {
      const int node = layout_node_along(&mesh->layout, target.node, a);
      x[a][t] = axis_node(&mesh->axis[a], target.cell[a], node);
      local[a] = target.cell[a] - mesh->axis[a].first;
      is_owned &= local[a] >= 0 && local[a] < mesh->layout.cells[a];
    }
    if (is_owned)
      sums.fast[t] = potential[species * mesh->layout.size + mesh_cell_of(mesh, local).index +
                               (size_t)target.node * mesh->layout.lanes];
  }
  for (int b = 0; b < convolution->kernels.species; b++) {
    const int index = convolution->kernels.of_pair[species][b];
    if (index == NO_KERNEL) continue;
    KernelColumns columns = columns_create(mesh, &convolution->kernels, index);
    /* The plain sum closes in on the origin anew in every cell. */
    free(columns.origin);
    columns.origin = NULL;
    add_plain_sums(&columns, (const double *[]){x[0], x[1], x[2]}, state + b * mesh->layout.size,
                   &sums);
    columns_destroy(&columns);
  }
  MPI_Allreduce(MPI_IN_PLACE, &sums, sizeof sums / sizeof(double), MPI_DOUBLE, MPI_SUM, mesh->comm);
  return sums;
}

/* Keeps a NaN. */
static double worse(double worst, double error) {
  return isnan(worst) || error <= worst ? worst : error;
}

static void print_errors(const Convolution *convolution, const double *state,
                         const double *potential) {
  static const double ROUNDING = 1e-7; /* of a value: a smaller difference is lost in its noise */
  double value = 0, slope = 0;
  for (int a = 0; a < convolution->kernels.species; a++) {
    const Sums sums = compare_species(convolution, a, state, potential);
    double size = 0, errors[TARGETS];
    for (int t = 0; t < TARGETS; t++) size = worse(size, sums.size[t]);
    for (int t = 0; t < TARGETS; t++) {
      errors[t] = sums.fast[t] - sums.plain[t];
      value = worse(value, fabs(errors[t]) / size);
      if (t % 2)
        slope = worse(slope,
                      fabs(errors[t] - errors[t - 1]) / (sums.slope_size[t / 2] + ROUNDING * size));
    }
  }
  if (is_first_rank(convolution->mesh->comm))
    printf("\"value\": %.3e, \"slope\": %.3e, ", value, slope);
}

/* Adds the integrals of u v and of its absolute value. */
static void add_integrals(const Mesh *mesh, int species, const double *u, const double *v,
                          double sign, double sums[2]) {
  for (int n = 0; n < species * mesh_owned_cells(mesh); n++) {
    const Cell cell = mesh_cell(mesh, n / species);
    for (int p = 0; p < mesh->layout.cell_nodes; p++) {
      const size_t at =
          n % species * mesh->layout.size + cell.index + (size_t)p * mesh->layout.lanes;
      const double part = cell.volume * cell_share(mesh, &cell, p) * u[at] * v[at];
      sums[0] += sign * part;
      sums[1] += fabs(part);
    }
  }
}

static PetscErrorCode compare(Convolution *convolution) {
  const Mesh *const mesh = convolution->mesh;
  const int species = convolution->kernels.species;
  double *states[2], *potentials[2], sums[2] = {0, 0};
  for (int n = 0; n < 2; n++) {
    states[n] = random_state(mesh, species, n);
    potentials[n] = mesh_create_fields(mesh, species);
    PetscCall(convolution_add(convolution, states[n], potentials[n]));
  }
  Text method = {0};
  convolution_describe(convolution, &method);
  if (is_first_rank(mesh->comm))
    printf("{\"method\": \"%s\", \"exact\": %d, ", text_string(&method),
           convolution->kernels.rule == RULE_EXACT);
  text_destroy(&method);
  print_errors(convolution, states[0], potentials[0]);
  for (int n = 0; n < 2; n++)
    add_integrals(mesh, species, states[n], potentials[1 - n], n ? -1 : 1, sums);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPI_DOUBLE, MPI_SUM, mesh->comm));
  if (is_first_rank(mesh->comm)) printf("\"asymmetry\": %.3e}\n", fabs(sums[0]) / sums[1]);
  for (int n = 0; n < 2; n++) {
    free(states[n]);
    free(potentials[n]);
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode check(Request *request) {
  Settings *const settings = &request->settings;
  Mesh mesh;
  Convolution convolution;
  PetscCall(request_settle(request));
  PetscCall(mesh_create(request->comm, &settings->mesh, settings->model.pool, &mesh));
  PetscCall(convolution_create(&mesh, &settings->model, &settings->convolution, &convolution));
  PetscCall(convolution_set_up(&convolution));
  PetscCall(compare(&convolution));
  PetscCall(convolution_destroy(&convolution));
  return mesh_destroy(&mesh);
}

/* The word "and" separates the options of several problems. */
int main(int argc, char **argv) {
  MPI_Init(&argc, &argv);
  for (int first = 1, end = 1; first < argc; first = ++end) {
    while (end < argc && strcmp(argv[end], "and") != 0) end++;
    Request request = {.comm = MPI_COMM_WORLD};
    Message why;
    if (!request_read(&request, end - first, (const char *const *)argv + first, &why)) {
      fprintf(stderr, "%s\n", why.text);
      return 2;
    }
    if (first == 1) PetscCall(petsc_start(request.comm, &request.options));
    PetscCall(check(&request));
    request_destroy(&request);
  }
  PetscCall(PetscFinalize());
  return MPI_Finalize();
}
