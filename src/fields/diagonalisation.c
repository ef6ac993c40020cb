#include "fields/diagonalisation.h"

#include "base/memory.h"
#include "tensor/axis_modes.h"
#include "tensor/exchange.h"
#include "tensor/skyline.h"

/* The block in which a rank holds whole lines along one axis, and the ways from the block before it
 * and back. */
typedef struct {
  Block block;
  BlockExchange *there, *back;
  bool stays; /* it is the block before it, on this rank */
} Pencil;

/* The axes of the blocks are those of the mesh in another order, with the longest last. */
struct Diagonalisation {
  const Mesh *mesh;
  int last, mesh_axis[MAX_AXES];
  Block own;
  Pencil pencils[MAX_AXES];
  AxisModes modes[MAX_AXES];
  Skyline skyline;
  bool holds_constant; /* the problem is singular, and line 0 of this rank has its null vector */
  double *values[2];
};

static AxisProblem axis_problem(const Axis *axis, const AxisOperator *given, bool is_singular) {
  const int nodes = axis->basis.count, n = axis->cells * nodes;
  const bool held[2] = {given->is_fixed && given->is_fixed[0],
                        given->is_fixed && given->is_fixed[n - 1]};
  const AxisProblem problem = {n,
                               allocate((size_t)n * n, sizeof(double)),
                               allocate(n, sizeof(double)),
                               {held[0], n - held[0] - held[1]},
                               is_singular};
  for (int i = 0; i < n; i++)
    problem.mass[i] = axis_width(axis, i / nodes) * axis->basis.weight[i % nodes];
  for (size_t i = held[0]; i < (size_t)range_end(problem.free); i++)
    for (size_t j = held[0]; j < (size_t)range_end(problem.free); j++)
      problem.stiffness[i * n + j] = problem.mass[i] * given->matrix[i * n + j];
  return problem;
}

static void order_axes(Diagonalisation *solver) {
  const Mesh *const mesh = solver->mesh;
  const Block own = block_of_mesh(mesh, ALL_NODES);
  int longest = solver->last;
  for (int a = solver->last; a >= 0; a--)
    if (mesh->axis[a].cells > mesh->axis[longest].cells) longest = a;
  for (int a = 0; a < MAX_AXES; a++) {
    solver->mesh_axis[a] = a > solver->last ? a : a == solver->last ? longest : a + (a >= longest);
    solver->own.along[a] = own.along[solver->mesh_axis[a]];
  }
}

/* The ranks that share a line of the mesh divide the next axis among them instead. */
static PetscErrorCode create_pencil(Diagonalisation *solver, int a, const int place[]) {
  const Mesh *const mesh = solver->mesh;
  const Axis *const axis = &mesh->axis[solver->mesh_axis[a]];
  const Block *const before = a ? &solver->pencils[a - 1].block : &solver->own;
  Pencil *const pencil = &solver->pencils[a];
  pencil->block = solver->own;
  pencil->block.along[a] = (Range){0, axis->cells * axis->basis.count};
  Range *const next = &pencil->block.along[a < solver->last ? a + 1 : a - 1];
  const Range share = range_share(next->count, axis->ranks, place[solver->mesh_axis[a]]);
  *next = (Range){next->first + share.first, share.count};
  pencil->stays = !memcmp(before, &pencil->block, sizeof(Block));
  PetscCall(block_exchange_create(mesh->comm, before, &pencil->block, &pencil->there));
  return block_exchange_create(mesh->comm, &pencil->block, before, &pencil->back);
}

/* The lines of the padding get the shift of the last mode, which keeps them definite. */
static double *list_shifts(const Diagonalisation *solver, const Block *block, double shift) {
  const size_t lines = block_stride(block, solver->last), pitch = block_pitch(block);
  double *const shifts = allocate(lines, sizeof(double));
  for (size_t line = 0; line < lines; line++) {
    const int index[2] = {(int)(line % pitch), (int)(line / pitch)};
    shifts[line] = shift;
    for (int a = 0; a < solver->last && a < LENGTH(index); a++) {
      const AxisModes *const modes = &solver->modes[a];
      const bool is_padding = index[a] >= block->along[a].count;
      shifts[line] += modes->eigenvalue[is_padding ? modes->forward.rows.count - 1
                                                   : block->along[a].first + index[a]];
    }
  }
  return shifts;
}

/* A held node gets the equation x = 0. */
static bool factorise(Diagonalisation *solver, const Block *block, const AxisProblem *problem,
                      double shift) {
  for (int i = 0; i < problem->count; i++) {
    if (i >= problem->free.first && i < range_end(problem->free)) continue;
    problem->mass[i] = 0;
    problem->stiffness[(size_t)i * problem->count + i] = 1;
  }
  double *const shifts = list_shifts(solver, block, shift);
  solver->skyline = skyline_create(solver->mesh->isa, problem->count, problem->stiffness,
                                   problem->mass, block_stride(block, solver->last), shifts);
  free(shifts);
  solver->holds_constant = problem->is_level;
  for (int a = 0; a < solver->last; a++)
    solver->holds_constant &= block->along[a].first == 0 && block->along[a].count > 0;
  if (solver->holds_constant) skyline_pin(&solver->skyline, 0);
  return skyline_is_definite(&solver->skyline);
}

PetscErrorCode diagonalisation_create(const Mesh *mesh, const AxisOperator axes[], double shift,
                                      bool is_singular, Diagonalisation **result) {
  PetscCheck(mesh->dimension > 1, PETSC_COMM_SELF, PETSC_ERR_SUP, "a line has no other axes");
  Diagonalisation *const solver = *result = allocate(1, sizeof *solver);
  *solver = (Diagonalisation){.mesh = mesh, .last = mesh->dimension - 1};
  int place[MAX_AXES];
  PetscCall(mesh_rank_place(mesh, place));
  order_axes(solver);
  size_t size = block_size(&solver->own);
  bool is_definite = true;
  for (int a = 0; a <= solver->last; a++) {
    PetscCall(create_pencil(solver, a, place));
    size = PetscMax(size, block_size(&solver->pencils[a].block));
    const int along = solver->mesh_axis[a];
    const AxisProblem problem = axis_problem(&mesh->axis[along], &axes[along], is_singular);
    is_definite &= a < solver->last ? axis_modes_create(&problem, &solver->modes[a])
                                    : factorise(solver, &solver->pencils[a].block, &problem, shift);
    free(problem.stiffness);
    free(problem.mass);
  }
  for (int n = 0; n < 2; n++) solver->values[n] = allocate(size, sizeof(double));
  Message why = {0};
  if (!is_definite)
    message_set(&why, "the equation of a field has no stable solution, or is too close to having "
                      "none. Give it more decay, or a wall that holds its value.");
  return fail_together(mesh->comm, BAD_INPUT, &why);
}

void diagonalisation_destroy(Diagonalisation *solver) {
  if (!solver) return;
  for (int a = 0; a < MAX_AXES; a++) {
    PetscCallAbort(solver->mesh->comm, block_exchange_destroy(solver->pencils[a].there));
    PetscCallAbort(solver->mesh->comm, block_exchange_destroy(solver->pencils[a].back));
    axis_modes_destroy(&solver->modes[a]);
  }
  skyline_destroy(&solver->skyline);
  free(solver->values[0]);
  free(solver->values[1]);
  free(solver);
}

double diagonalisation_products(const Diagonalisation *solver) {
  double products = 0;
  for (const AxisModes *modes = solver->modes; modes < solver->modes + solver->last; modes++)
    products += (modes->is_folded ? 1 : 2) * modes->forward.rows.count;
  return products;
}

/* A node has two blocks and at most the factors of a periodic axis. An axis has its operator, its
 * stiffness, and the two matrices of its modes. */
double diagonalisation_bytes(const Mesh *mesh) {
  enum { AXIS_MATRICES = 4 };
  double count = (2 + 2.0 * (mesh->degree + 2)) * mesh_owned_cells(mesh) * mesh->layout.cell_nodes;
  for (int a = 0; a < mesh->dimension; a++)
    count += AXIS_MATRICES * pow(mesh->axis[a].cells * (mesh->degree + 1.0), 2);
  return sizeof(double) * count;
}

static PetscErrorCode move_values(Diagonalisation *solver, int a, bool goes_back) {
  const Pencil *const pencil = &solver->pencils[a];
  double **const values = solver->values;
  PetscCall(block_exchange_run(goes_back ? pencil->back : pencil->there, values[0],
                               values[!pencil->stays]));
  if (!pencil->stays) swap_arrays(&values[0], &values[1]);
  return PETSC_SUCCESS;
}

/* All other lines belong to modes with the mean 0. */
static void remove_mean(const Diagonalisation *solver) {
  const Skyline *const skyline = &solver->skyline;
  if (!solver->holds_constant) return;
  double sum = 0, length = 0, *const line = solver->values[0];
  for (int i = 0; i < skyline->rows; i++) {
    sum += skyline->mass[i] * line[i * skyline->lines];
    length += skyline->mass[i];
  }
  for (int i = 0; i < skyline->rows; i++) line[i * skyline->lines] -= sum / length;
}

PetscErrorCode diagonalisation_solve(Diagonalisation *solver, double *field) {
  const Mesh *const mesh = solver->mesh;
  FieldView view = {ALL_NODES, {0}};
  for (int a = 0; a < MAX_AXES; a++)
    view.stride[solver->mesh_axis[a]] = block_stride(&solver->own, a);
  block_read_field(mesh, &view, field, solver->values[0]);
  for (int a = 0; a <= solver->last; a++) {
    PetscCall(move_values(solver, a, false));
    if (a < solver->last)
      axis_modes_forward(mesh->isa, &solver->modes[a], a, &solver->pencils[a].block,
                         solver->values);
  }
  remove_mean(solver);
  skyline_solve(&solver->skyline, solver->values[0]);
  remove_mean(solver);
  for (int a = solver->last; a >= 0; a--) {
    if (a < solver->last)
      axis_modes_backward(mesh->isa, &solver->modes[a], a, &solver->pencils[a].block,
                          solver->values);
    PetscCall(move_values(solver, a, true));
  }
  block_write_field(mesh, &view, solver->values[0], false, field);
  return PETSC_SUCCESS;
}
