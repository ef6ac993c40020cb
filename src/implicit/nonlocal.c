#include "implicit/nonlocal.h"

#include "base/memory.h"

static bool is_outflux_needed(const Nonlocal *nonlocal, int a, int side) {
  const Model *const model = nonlocal->unknowns->op->model;
  bool is_needed = a < model->count && (nonlocal->unknowns->components >> a & 1);
  for (const Total *total = model->totals;
       nonlocal->has_totals && total < model->totals + model->total_count; total++)
    is_needed |=
        total->integral == NO_INTEGRAL && total->side == side && (total->components >> a & 1);
  return is_needed && model->walls[a][side].kind != WALL_CLOSED;
}

static void create_functionals(Nonlocal *nonlocal) {
  const Model *const model = nonlocal->unknowns->op->model;
  for (int a = 0; a < model_components(model); a++) {
    for (int side = 0; side < MAX_SIDES; side++)
      if (is_outflux_needed(nonlocal, a, side))
        nonlocal->outflux[a][side] = allocate(nonlocal->length, sizeof(double));
    if (nonlocal->floating >> a & 1)
      nonlocal->balance[a] = allocate(nonlocal->length, sizeof(double));
  }
  for (int n = 0; nonlocal->has_totals && n < model->total_count; n++)
    if (model->totals[n].integral != NO_INTEGRAL)
      nonlocal->integral[n] = allocate(nonlocal->length, sizeof(double));
}

static PetscErrorCode create_response(Nonlocal *nonlocal, int row_length) {
  const Model *const model = nonlocal->unknowns->op->model;
  const int blocks =
      (nonlocal->potential != NULL) + model->total_count + (nonlocal->cross ? model->dimension : 0);
  const PetscInt rows = nonlocal->unknowns->count, length = (PetscInt)nonlocal->length;
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, rows, length, PetscMin(blocks * row_length, length),
                            NULL, &nonlocal->response));
  PetscCall(
      VecCreateSeqWithArray(PETSC_COMM_SELF, 1, length, nonlocal->inputs, &nonlocal->input_vector));
  return VecCreateSeqWithArray(PETSC_COMM_SELF, 1, rows, NULL, &nonlocal->response_vector);
}

PetscErrorCode nonlocal_create(const Unknowns *unknowns, Potential *potential, int row_length,
                               Nonlocal *nonlocal) {
  const Operator *const op = unknowns->op;
  const Model *const model = op->model;
  const bool has_species = (unknowns->components & model_species(model)) != 0;
  *nonlocal = (Nonlocal){.unknowns = unknowns,
                         .potential = has_species && potential->varies ? potential : NULL,
                         .has_totals = has_species && model->total_count > 0};
  if (!nonlocal->potential && !op->extension) return PETSC_SUCCESS;
  if (has_species && model_has_cross_mobility(model))
    nonlocal->cross = cross_change_create(op->extension);
  for (int a = model->count; a < model_components(model); a++)
    if (model_field(model, a)->floats) nonlocal->floating |= unknowns->components & 1U << a;
  nonlocal->state_at = nonlocal->potential ? op->size : 0;
  nonlocal->drift_at = nonlocal->state_at + op->size;
  nonlocal->length =
      nonlocal->drift_at +
      (nonlocal->cross ? op->mesh->layout.size * model->count * model->dimension : 0);
  nonlocal->inputs = allocate(nonlocal->length, sizeof(double));
  nonlocal->direction = nonlocal->inputs + nonlocal->state_at;
  create_functionals(nonlocal);
  if (!nonlocal->potential && !nonlocal->has_totals && !nonlocal->cross) return PETSC_SUCCESS;
  return create_response(nonlocal, row_length);
}

/* The list also holds those that are NULL. */
enum { FUNCTIONALS = MAX_SPECIES * (MAX_SIDES + 1) + MAX_STATE_VARIABLES };
static void list_functionals(const Nonlocal *nonlocal, double *rows[FUNCTIONALS]) {
  for (int a = 0; a < MAX_SPECIES; a++) {
    for (int side = 0; side < MAX_SIDES; side++) *rows++ = nonlocal->outflux[a][side];
    *rows++ = nonlocal->balance[a];
  }
  for (int n = 0; n < MAX_STATE_VARIABLES; n++) *rows++ = nonlocal->integral[n];
}

PetscErrorCode nonlocal_destroy(Nonlocal *nonlocal) {
  double *rows[FUNCTIONALS];
  list_functionals(nonlocal, rows);
  for (int n = 0; n < FUNCTIONALS; n++) free(rows[n]);
  free(nonlocal->inputs);
  cross_change_destroy(nonlocal->cross);
  PetscCall(VecDestroy(&nonlocal->input_vector));
  PetscCall(VecDestroy(&nonlocal->response_vector));
  return MatDestroy(&nonlocal->response);
}

PetscErrorCode nonlocal_begin(Nonlocal *nonlocal) {
  double *rows[FUNCTIONALS];
  list_functionals(nonlocal, rows);
  for (int n = 0; n < FUNCTIONALS; n++)
    if (rows[n]) memset(rows[n], 0, nonlocal->length * sizeof(double));
  return nonlocal->response ? MatZeroEntries(nonlocal->response) : PETSC_SUCCESS;
}

/* Entries that no row reads, such as ghosts beyond a wall, may hold anything. */
static double evaluate(const Nonlocal *nonlocal, const double *row) {
  double sum = 0;
  for (size_t n = 0; row && n < nonlocal->length; n++)
    if (row[n] != 0) sum += row[n] * nonlocal->inputs[n];
  return sum;
}

/* What the inputs make of each total, over all ranks. */
static PetscErrorCode evaluate_totals(const Nonlocal *nonlocal, double changes[]) {
  const Operator *const op = nonlocal->unknowns->op;
  for (int n = 0; n < op->model->total_count; n++) {
    const Total *const total = &op->model->totals[n];
    changes[n] = evaluate(nonlocal, nonlocal->integral[n]);
    for (int a = 0; total->integral == NO_INTEGRAL && a < model_components(op->model); a++)
      if (total->components >> a & 1)
        changes[n] += evaluate(nonlocal, nonlocal->outflux[a][total->side]);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, changes, op->model->total_count, MPI_DOUBLE, MPI_SUM,
                             op->mesh->comm));
  return PETSC_SUCCESS;
}

static void set_total(const Nonlocal *nonlocal, int total, double value) {
  const Operator *const op = nonlocal->unknowns->op;
  double *const field =
      nonlocal->direction + (model_components(op->model) + total) * op->mesh->layout.size;
  for (size_t n = 0; n < op->mesh->layout.size; n++) field[n] = value;
}

static PetscErrorCode find_cross_change(const Nonlocal *nonlocal) {
  if (!nonlocal->cross) return PETSC_SUCCESS;
  return cross_change_apply(nonlocal->cross, nonlocal->direction,
                            nonlocal->potential ? nonlocal->inputs : NULL,
                            nonlocal->inputs + nonlocal->drift_at);
}

static PetscErrorCode invert(int count, double matrix[], double inverse[][MAX_STATE_VARIABLES]) {
  double columns[MAX_STATE_VARIABLES * MAX_STATE_VARIABLES] = {0};
  Mat factors, result;
  for (int n = 0; n < count; n++) columns[n * count + n] = 1;
  PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, count, count, matrix, &factors));
  PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, count, count, columns, &result));
  Mat identity;
  PetscCall(MatDuplicate(result, MAT_COPY_VALUES, &identity));
  /* A singular matrix leaves NaN, and the step fails. */
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  const bool is_regular =
      !MatLUFactor(factors, NULL, NULL, NULL) && !MatMatSolve(factors, identity, result);
  PetscCall(PetscPopErrorHandler());
  for (int n = 0; n < count; n++)
    for (int m = 0; m < count; m++) inverse[n][m] = is_regular ? columns[m * count + n] : NAN;
  PetscCall(MatDestroy(&identity));
  PetscCall(MatDestroy(&result));
  return MatDestroy(&factors);
}

/* With G the totals as functions of themselves, this is the inverse of 1 - G'. */
static PetscErrorCode invert_feedback(Nonlocal *nonlocal) {
  const int count = nonlocal->unknowns->op->model->total_count;
  double loop[MAX_STATE_VARIABLES * MAX_STATE_VARIABLES], column[MAX_STATE_VARIABLES];
  for (int m = 0; m < count; m++) {
    memset(nonlocal->inputs, 0, nonlocal->length * sizeof(double));
    set_total(nonlocal, m, 1);
    PetscCall(find_cross_change(nonlocal));
    PetscCall(evaluate_totals(nonlocal, column));
    for (int n = 0; n < count; n++) loop[m * count + n] = (n == m) - column[n];
  }
  return invert(count, loop, nonlocal->feedback);
}

/* The rate at which the mean of a floating field is drawn to 0. Any rate gives the same solution,
 * and that of the slowest mode keeps the matrix well scaled. */
static double anchor_rate(const Operator *op, int a) {
  const Extension *const extension = op->extension;
  return extension->mean_diffusion[a - op->model->count] / pow(op->mesh->axis[0].length, 2);
}

/* The sparse matrix ties the field to 0 at one node, which is the last of its first cell on the
 * first rank. Returns the entry that does so, and 0 on the other ranks. */
static double anchor_of(const Nonlocal *nonlocal, int a, PetscInt *local) {
  const Operator *const op = nonlocal->unknowns->op;
  const int nodes = op->mesh->layout.cell_nodes;
  const Cell cell = mesh_cell(op->mesh, 0);
  *local = (__builtin_popcount(nonlocal->unknowns->components & ((1U << a) - 1)) + 1) * nodes - 1;
  if (!is_first_rank(op->mesh->comm)) return 0;
  return -anchor_rate(op, a) * mesh_volume(op->mesh) /
         (cell.volume * cell_share(op->mesh, &cell, nodes - 1));
}

PetscErrorCode nonlocal_end(Nonlocal *nonlocal, double time, Mat local) {
  for (int a = 0; nonlocal->floating >> a; a++) {
    PetscInt row;
    if (!(nonlocal->floating >> a & 1)) continue;
    const double anchor = anchor_of(nonlocal, a, &row);
    if (anchor != 0) PetscCall(MatSetValue(local, row, row, anchor, ADD_VALUES));
  }
  if (nonlocal->cross) cross_change_linearise(nonlocal->cross, time);
  if (nonlocal->has_totals) PetscCall(invert_feedback(nonlocal));
  if (!nonlocal->response) return PETSC_SUCCESS;
  PetscCall(MatAssemblyBegin(nonlocal->response, MAT_FINAL_ASSEMBLY));
  return MatAssemblyEnd(nonlocal->response, MAT_FINAL_ASSEMBLY);
}

static PetscErrorCode spread(const Nonlocal *nonlocal, Vec v) {
  const Operator *const op = nonlocal->unknowns->op;
  const int totals = nonlocal->has_totals ? op->model->total_count : 0;
  double changes[MAX_STATE_VARIABLES];
  PetscCall(unknowns_to_state(nonlocal->unknowns, v, nonlocal->direction));
  for (int n = 0; n < totals; n++) set_total(nonlocal, n, 0);
  if (op->extension) PetscCall(halo_exchange(&op->halo, nonlocal->direction));
  if (nonlocal->potential)
    PetscCall(potential_convolve(nonlocal->potential, nonlocal->direction, nonlocal->inputs));
  PetscCall(find_cross_change(nonlocal));
  if (!totals) return PETSC_SUCCESS;
  PetscCall(evaluate_totals(nonlocal, changes));
  for (int n = 0; n < totals; n++) {
    double change = 0;
    for (int m = 0; m < totals; m++) change += nonlocal->feedback[n][m] * changes[m];
    set_total(nonlocal, n, change);
  }
  return find_cross_change(nonlocal);
}

/* The equation of a floating field is its rate less the mean of that, less a multiple of its own
 * mean. */
static PetscErrorCode add_means(const Nonlocal *nonlocal, int a, double *result) {
  const Unknowns *const unknowns = nonlocal->unknowns;
  const Operator *const op = unknowns->op;
  const double *const field = nonlocal->direction + a * op->mesh->layout.size;
  double sum = evaluate(nonlocal, nonlocal->balance[a]) +
               anchor_rate(op, a) * operator_integrate(op, field, NULL);
  PetscInt row;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPI_DOUBLE, MPI_SUM, op->mesh->comm));
  const double anchor = anchor_of(nonlocal, a, &row), mean = sum / mesh_volume(op->mesh);
  const int nodes = op->mesh->layout.cell_nodes;
  result[row] -= anchor * nonlocal->direction[unknowns->place[row]];
  for (PetscInt first = row + 1 - nodes; first < unknowns->count; first += unknowns->cell_size)
    for (int p = 0; p < nodes; p++) result[first + p] -= mean;
  return PETSC_SUCCESS;
}

PetscErrorCode nonlocal_apply(const Nonlocal *nonlocal, Vec v, Vec result) {
  double *values;
  PetscCall(spread(nonlocal, v));
  if (!nonlocal->response) PetscCall(VecZeroEntries(result));
  PetscCall(VecGetArray(result, &values));
  if (nonlocal->response) {
    PetscCall(VecPlaceArray(nonlocal->response_vector, values));
    PetscCall(MatMult(nonlocal->response, nonlocal->input_vector, nonlocal->response_vector));
    PetscCall(VecResetArray(nonlocal->response_vector));
  }
  for (int a = 0; nonlocal->floating >> a; a++)
    if (nonlocal->floating >> a & 1) PetscCall(add_means(nonlocal, a, values));
  return VecRestoreArray(result, &values);
}

PetscErrorCode nonlocal_add_outflux(const Nonlocal *nonlocal, Vec v, double factor,
                                    Outflux outflux[]) {
  PetscCall(spread(nonlocal, v));
  for (int a = 0; a < nonlocal->unknowns->op->model->count; a++)
    for (int side = 0; side < MAX_SIDES; side++)
      outflux[a].through[side] += factor * evaluate(nonlocal, nonlocal->outflux[a][side]);
  return PETSC_SUCCESS;
}
