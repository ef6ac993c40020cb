#include "dg/extension_check.h"

#include "base/warning.h"
#include "dg/extension.h"
#include "dg/shape.h"

/* A minor may be negative by this share of its terms, as when a tensor of rank one is typed with
 * six digits. The diagonal may be so by this share of its largest value, as when it is a field that
 * undershoots 0. */
static const double ROUNDING = 1e-5;

static Place node_place(const Mesh *mesh, const Cell *cell, int p) {
  double position[MAX_AXES];
  cell_position(mesh, cell, p, position);
  return mesh_place(mesh, position);
}

static bool is_semi_definite(const double m[MAX_AXES][MAX_AXES], double slack) {
  double d[MAX_AXES];
  for (int i = 0; i < MAX_AXES; i++) {
    if (!(m[i][i] >= -slack && m[i][i] < INFINITY)) return false;
    d[i] = fmax(0, m[i][i]) * (1 + ROUNDING) + ROUNDING * slack;
    for (int j = 0; j < i; j++)
      if (!(m[i][j] * m[i][j] <= d[i] * d[j])) return false;
  }
  return d[0] * d[1] * d[2] + 2 * m[1][0] * m[2][0] * m[2][1] >=
         d[0] * m[2][1] * m[2][1] + d[1] * m[2][0] * m[2][0] + d[2] * m[1][0] * m[1][0];
}

static void refuse_tensor(const Operator *op, int a, double time, Place place, Message *why) {
  const OptionName option = model_option(op->model, a, "mobility");
  if (model_has_cross_mobility(op->model))
    message_set(why,
                "the tensor of %s_x, _xy, ... is not positive semi-definite at %s and t = %.10g, "
                "which is diffusion backwards in time. Its diagonal must not be negative, and no "
                "f_xy^2 may exceed f_x f_y.",
                option.text, place.text, time);
  else
    message_set(
        why, "%s is negative or not finite at %s and t = %.10g. Correct it, as with max(..., 0).",
        option.text, place.text, time);
}

static PetscErrorCode check_tensor(const Operator *op, int a, double time, const double *state,
                                   bool is_start, Message *why) {
  const Mesh *const mesh = op->mesh;
  const size_t size = mesh->layout.size;
  const int d = mesh->dimension;
  Expr formulas[MAX_AXES * MAX_AXES];
  bool varies = false;
  for (int k = 0; k < d * d; k++) {
    formulas[k] = op->model->species[a].mobility_factor[k / d][k % d];
    varies |= expr_uses(op->model->pool, formulas[k], ~(unsigned)USES_SPACE);
  }
  if (!is_start && !varies) return PETSC_SUCCESS;
  double *const values = mesh_create_fields(mesh, d * d), largest = 0;
  Sampler sampler = sampler_with_limits(mesh, op->model->pool, d * d, formulas);
  sampler_fields(&sampler, time, state, values);
  sampler_destroy(&sampler);
  for (int i = 0; i < d; i++)
    largest = fmax(
        largest,
        op->kernels->norms(&op->plan, 0, values + (size_t)i * (d + 1) * size, NULL, NULL).largest);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &largest, 1, MPI_DOUBLE, MPI_MAX, mesh->comm));
  for (int n = 0; n < mesh_owned_cells(mesh) && !why->text[0]; n++) {
    const Cell cell = mesh_cell(mesh, n);
    for (int p = 0; p < mesh->layout.cell_nodes && op->plan.open[op->graph.owned[n]] > 0; p++) {
      double m[MAX_AXES][MAX_AXES] = {{0}};
      for (int k = 0; k < d * d; k++)
        m[k / d][k % d] = values[k * size + cell.index + (size_t)p * mesh->layout.lanes];
      if (!is_semi_definite((const double(*)[MAX_AXES])m,
                            isfinite(largest) ? ROUNDING * largest : 0))
        refuse_tensor(op, a, time, node_place(mesh, &cell, p), why);
    }
  }
  free(values);
  return PETSC_SUCCESS;
}

/* An elliptic field needs diffusion or decay in every cell. */
static void check_diffusion(const Extension *extension, int a, Message *why) {
  const Mesh *const mesh = extension->op->mesh;
  const Model *const model = extension->op->model;
  const Field *const field = model_field(model, a);
  const bool may_vanish =
      field->time_scale > 0 || expr_uses(model->pool, field->reaction, uses_variables(1U << a));
  for (int n = 0; n < mesh_owned_cells(mesh) && !why->text[0]; n++) {
    const Cell cell = mesh_cell(mesh, n);
    double values[MAX_CELL_NODES] = {expr_value(model->pool, field->diffusion)}, sum = 0;
    if (extension->diffusion)
      cell_read(mesh, &cell,
                extension->diffusion +
                    (size_t)(a - model->count) * mesh->dimension * mesh->layout.size,
                values);
    for (int p = 0; p < mesh->layout.cell_nodes; p++) sum += values[p] >= 0 ? values[p] : NAN;
    if (!isfinite(sum) || (sum == 0 && !may_vanish))
      message_set(why, "%s is %s in the cell around %s. Make it positive.",
                  model_option(model, a, "diffusion").text,
                  sum == 0 ? "0, which leaves the field undefined" : "negative or not finite",
                  cell_place(mesh, &cell).text);
  }
}

static void check_held_sum(const Extension *extension, double time, const double *state,
                           Message *why) {
  const Model *const model = extension->op->model;
  for (int a = 0; a < model->count; a++)
    for (int n = 0; n < extension->walls[a].held_count && !why->text[0]; n++) {
      const size_t at = extension->walls[a].held[n].index;
      double sum = 0;
      for (int b = 0; b < model->count; b++)
        if (extension->walls[b].held_at && extension->walls[b].held_at[at] != NOT_HELD)
          sum += state[b * extension->op->mesh->layout.size + at];
      if (sum > model->upper_bound * (1 + ROUNDING))
        message_set(why,
                    "at t = %.10g the values on a wall add up to %g, above -upper_bound %g, where "
                    "the mobilities vanish. Lower them.",
                    time, sum, model->upper_bound);
    }
}

/* Only a factor of position alone gets the projection of conductance.h. */
static PetscErrorCode warn_of_rough_factor(const Operator *op, int a, double time) {
  bool is_rough = false;
  for (int axis = 0; axis < op->mesh->dimension; axis++) {
    const Expr varying = split_factor(op->model, a, axis).varying;
    if (!expr_uses(op->model->pool, varying, USES_SPACE)) continue;
    Shape shape = shape_create(op->mesh, op->model->pool, varying, varying);
    is_rough |= shape_move_to(&shape, time) && (shape.narrowness == 0 || shape.narrowness == 1);
    shape_destroy(&shape);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &is_rough, 1, MPI_C_BOOL, MPI_LOR, op->mesh->comm));
  if (is_rough)
    issue_warning(
        op->mesh->comm,
        "%s has a jump, a kink or a narrow feature inside a cell, and is not a formula of "
        "position times one without it. The nodes only sample it, so the error falls "
        "slowly with the cell size. Put a face there, or compare with more -cells.",
        model_option(op->model, a, "mobility").text);
  return PETSC_SUCCESS;
}

PetscErrorCode extension_check(Operator *op, double time, const double *state, bool is_start,
                               PetscErrorCode code) {
  Extension *const extension = op->extension;
  const Model *const model = op->model;
  Message why = {0};
  if (!extension) return PETSC_SUCCESS;
  for (int a = model->count; is_start && a < model_components(model); a++)
    check_diffusion(extension, a, &why);
  if (is_start && !why.text[0]) why = extension->trouble;
  for (int a = 0; a < model_components(model); a++)
    walls_check(&extension->walls[a], time, state, &why);
  for (int a = 0; model_has_mobility_factor(model) && a < model->count; a++) {
    PetscCall(check_tensor(op, a, time, state, is_start, &why));
    if (is_start) PetscCall(warn_of_rough_factor(op, a, time));
  }
  if (model->bounds_sum) check_held_sum(extension, time, state, &why);
  return fail_together(op->mesh->comm, code, &why);
}
