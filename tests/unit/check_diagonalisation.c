/* Solves with a symmetric interior penalty operator on the mesh that the options describe, for
 * several kinds of wall, and prints a line of JSON for each. The solution is a sum of two products
 * of one function per axis, so its right-hand side needs only products along the axes.
 *  - error: the largest, over the largest value;
 *  - stray: the largest value at a fixed node. */
#include "base/memory.h"
#include "fields/diagonalisation.h"
#include "request_main.h"

typedef enum { CLOSED, HELD, ROBIN } End;

typedef struct {
  const char *name;
  End walls[MAX_AXES][2]; /* of the axes that are not periodic */
  double shift;
} Case;

static const Case CASES[] = {
    {"singular", {{CLOSED, CLOSED}, {CLOSED, CLOSED}, {CLOSED, CLOSED}}, 0},
    {"decay", {{CLOSED, CLOSED}, {CLOSED, CLOSED}, {CLOSED, CLOSED}}, 0.7},
    {"held", {{HELD, HELD}, {HELD, HELD}, {HELD, HELD}}, 0},
    {"mixed", {{HELD, ROBIN}, {CLOSED, HELD}, {ROBIN, ROBIN}}, 0},
};

enum { PRODUCTS = 2 };

typedef struct {
  int count;
  double *matrix, *mass;
  bool *is_fixed;
  long double *shape[PRODUCTS], *image[PRODUCTS], mean[PRODUCTS]; /* image = matrix * shape */
} Line;

static double *entry(const Line *line, int i, int j) {
  return &line->matrix[(size_t)i * line->count + j];
}

/* sigma [u] [v] - {u'} [v] - [u] {v'} on the face between two cells. */
static void add_face(const Axis *axis, const int cells[2], Line *line) {
  const int k = axis->basis.degree, nodes = k + 1;
  const double sigma = k * nodes / fmin(axis_width(axis, cells[0]), axis_width(axis, cells[1]));
  const int face[2] = {cells[0] * nodes + k, cells[1] * nodes};
  for (int n = 0; n < 4; n++) {
    const int side = n % 2, other = n / 2, sign = side ? 1 : -1;
    *entry(line, face[side], face[other]) += side == other ? sigma : -sigma;
    for (int s = 0; s < nodes; s++) {
      const double slope =
          axis->basis.derivative[other ? 0 : k][s] / (2 * axis_width(axis, cells[other]));
      *entry(line, face[side], cells[other] * nodes + s) += sign * slope;
      *entry(line, cells[other] * nodes + s, face[side]) += sign * slope;
    }
  }
}

static void assemble(const Axis *axis, const End walls[2], Line *line) {
  const Basis *const basis = &axis->basis;
  const int nodes = basis->count;
  for (int i = 0; i < line->count; i++) {
    const int cell = i / nodes;
    line->mass[i] = axis_width(axis, cell) * basis->weight[i % nodes];
    for (int s = 0; s < nodes; s++)
      for (int q = 0; q < nodes; q++)
        *entry(line, i, cell * nodes + s) += basis->weight[q] * basis->derivative[q][i % nodes] *
                                             basis->derivative[q][s] / axis_width(axis, cell);
  }
  for (int cell = 0; cell < axis->cells - !axis->periodic; cell++)
    add_face(axis, (int[]){cell, (cell + 1) % axis->cells}, line);
  for (int side = 0; side < 2 && !axis->periodic; side++) {
    const int node = side * (line->count - 1);
    line->is_fixed[node] = walls[side] == HELD;
    *entry(line, node, node) += 1.5 * (walls[side] == ROBIN);
  }
  for (int i = 0; i < line->count; i++)
    for (int j = 0; j < line->count; j++) *entry(line, i, j) /= line->mass[i];
}

/* The first shape is smooth in x. The second is smooth in the index of the cell, so on a graded
 * mesh it varies at every scale. */
static void choose_shape(const Axis *axis, int p, Line *line) {
  const int nodes = axis->basis.count;
  long double *const shape = line->shape[p] = allocate(line->count, sizeof(long double));
  line->image[p] = allocate(line->count, sizeof(long double));
  for (int i = 0; i < line->count; i++) {
    const int cell = i / nodes;
    const double s = p ? (cell + axis->basis.node[i % nodes]) / axis->cells
                       : axis_node(axis, cell, i % nodes) / axis->length;
    shape[i] = line->is_fixed[i] ? 0 : 0.3 + sin(2 * M_PI * (1 + 2 * p) * s + 1);
    line->mean[p] += line->mass[i] * shape[i] / axis->length;
  }
  for (int i = 0; i < line->count; i++)
    for (int j = 0; j < line->count; j++) line->image[p][i] += *entry(line, i, j) * shape[j];
}

static Line line_create(const Axis *axis, const End walls[2]) {
  const int n = axis->cells * axis->basis.count;
  Line line = {n, allocate((size_t)n * n, sizeof(double)), allocate(n, sizeof(double)),
               .is_fixed = allocate(n, sizeof(bool))};
  assemble(axis, walls, &line);
  for (int p = 0; p < PRODUCTS; p++) choose_shape(axis, p, &line);
  return line;
}

static void line_destroy(Line *line) {
  free(line->matrix);
  free(line->mass);
  free(line->is_fixed);
  for (int p = 0; p < PRODUCTS; p++) {
    free(line->shape[p]);
    free(line->image[p]);
  }
}

typedef struct {
  size_t index;
  long double solution, right, mean;
  bool is_fixed;
} Node;

static Node find_node(const Mesh *mesh, const Line lines[], int n) {
  const Cell cell = mesh_cell(mesh, n / mesh->layout.cell_nodes);
  const int in_cell = n % mesh->layout.cell_nodes;
  Node node = {.index = cell.index + (size_t)in_cell * mesh->layout.lanes};
  for (int p = 0; p < PRODUCTS; p++) {
    long double value = 1, image = 0, mean = 1;
    for (int a = 0; a < mesh->dimension; a++) {
      const int i =
          cell.global[a] * (mesh->degree + 1) + layout_node_along(&mesh->layout, in_cell, a);
      image = image * lines[a].shape[p][i] + value * lines[a].image[p][i];
      value *= lines[a].shape[p][i];
      mean *= lines[a].mean[p];
      node.is_fixed |= lines[a].is_fixed[i];
    }
    node.solution += value;
    node.right += image;
    node.mean += mean;
  }
  return node;
}

/* A NaN counts as infinite, which survives the maximum over the ranks. */
static double larger(double largest, long double value) {
  return isnan(value) ? INFINITY : fmax(largest, fabs((double)value));
}

/* A singular problem gets a constant on top of its right-hand side, which must not matter. */
static PetscErrorCode compare(const Mesh *mesh, const Line lines[], const Case *problem,
                              bool is_singular, Diagonalisation *solver) {
  const int count = mesh_owned_cells(mesh) * mesh->layout.cell_nodes;
  double *const field = mesh_create_fields(mesh, 1), largest[3] = {0, 0, 0};
  for (int n = 0; n < count; n++) {
    const Node node = find_node(mesh, lines, n);
    field[node.index] = (double)(node.right + problem->shift * node.solution + 3 * is_singular);
  }
  PetscCall(diagonalisation_solve(solver, field));
  for (int n = 0; n < count; n++) {
    const Node node = find_node(mesh, lines, n);
    largest[0] = larger(largest[0], field[node.index] - node.solution + is_singular * node.mean);
    largest[1] = larger(largest[1], node.solution);
    if (node.is_fixed) largest[2] = larger(largest[2], field[node.index]);
  }
  free(field);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, largest, 3, MPI_DOUBLE, MPI_MAX, mesh->comm));
  if (is_first_rank(mesh->comm))
    printf("{\"case\": \"%s\", \"error\": %.3e, \"stray\": %.3e}\n", problem->name,
           largest[0] / largest[1], largest[2]);
  return PETSC_SUCCESS;
}

static PetscErrorCode check(const Mesh *mesh, const Case *problem) {
  Line lines[MAX_AXES] = {0};
  AxisOperator axes[MAX_AXES];
  bool is_singular = problem->shift == 0;
  for (int a = 0; a < mesh->dimension; a++) {
    const End *const walls = problem->walls[a];
    lines[a] = line_create(&mesh->axis[a], walls);
    axes[a] = (AxisOperator){lines[a].matrix, lines[a].is_fixed};
    is_singular &= mesh->axis[a].periodic || (walls[0] == CLOSED && walls[1] == CLOSED);
  }
  Diagonalisation *solver = NULL;
  PetscErrorCode code = diagonalisation_create(mesh, axes, problem->shift, is_singular, &solver);
  if (!code) code = compare(mesh, lines, problem, is_singular, solver);
  diagonalisation_destroy(solver);
  for (int a = 0; a < MAX_AXES; a++) line_destroy(&lines[a]);
  return code;
}

static PetscErrorCode check_cases(Request *request) {
  Mesh mesh;
  PetscCall(
      mesh_create(request->comm, &request->settings.mesh, request->settings.model.pool, &mesh));
  for (int n = 0; n < LENGTH(CASES); n++) PetscCall(check(&mesh, &CASES[n]));
  return mesh_destroy(&mesh);
}

int main(int argc, char **argv) {
  return request_main(argc, argv, MPI_COMM_WORLD, check_cases);
}
