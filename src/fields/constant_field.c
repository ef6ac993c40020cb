#include "fields/constant_field.h"

#include "base/memory.h"
#include "formula/transform.h"
#include "implicit/line_jacobian.h"

/* Every rank finds all modes of an axis, which takes up to a minute at this many nodes. The longest
 * axis needs no modes, but its matrix is dense during the set-up. */
enum { MOST_MODES = 2048, MOST_NODES = 4096 };

static bool has_short_axes(const Mesh *mesh) {
  int long_axes = 0;
  for (int a = 0; a < mesh->dimension; a++) {
    const int nodes = mesh->axis[a].cells * (mesh->degree + 1);
    if (nodes > MOST_NODES) return false;
    long_axes += nodes > MOST_MODES;
  }
  return long_axes <= 1;
}

/* The constant slope of a formula in component a, or NaN unless the formula is linear in it and
 * free of the other components in `unknown`. */
static double constant_slope(const Model *model, Expr formula, int a, unsigned unknown) {
  Pool *const pool = model->pool;
  const Expr slope = expr_derivative(pool, formula, VAR_DENSITY + a);
  bool is_linear = expr_is_constant(pool, slope) &&
                   !expr_uses(pool, formula, uses_variables(unknown & ~(1U << a)));
  Expr *switches;
  for (int n = expr_switches(pool, formula, &switches) - 1; n >= 0; n--)
    is_linear &= !expr_uses(pool, switches[n], uses_variables(1U << a));
  free(switches);
  return is_linear ? expr_value(pool, slope) : NAN;
}

/* Negative decay or outflux could make the matrix indefinite, and is left to the general solver. */
static bool is_constant(const Model *model, int a, unsigned unknown) {
  const Field *const field = model_field(model, a);
  const double decay = -constant_slope(model, field->reaction, a, unknown);
  bool is_sound = expr_is_constant(model->pool, field->diffusion) &&
                  expr_value(model->pool, field->diffusion) > 0 && decay >= 0;
  bool is_anchored = decay > 0;
  for (int side = 0; side < MAX_SIDES; side++) {
    const Wall *const wall = &model->walls[a][side];
    if (wall->kind == WALL_CLOSED) continue;
    const double slope = constant_slope(model, wall->formula, a, unknown);
    is_sound &= wall->kind == WALL_VALUE ? slope == 0 : slope >= 0;
    is_anchored |= wall->kind == WALL_VALUE || slope > 0;
  }
  return is_sound && is_anchored != field->floats;
}

unsigned constant_fields(const Mesh *mesh, const Model *model) {
  if (mesh->dimension == 1 || !has_short_axes(mesh)) return 0;
  const unsigned elliptic = model_elliptic_fields(model);
  unsigned found = 0;
  for (int a = 0; elliptic >> a; a++)
    if ((elliptic >> a & 1) && is_constant(model, a, elliptic & ~found)) found |= 1U << a;
  return found;
}

/* Subtracts the derivative of the rates of one cell from the matrix of the axis. */
static void add_cell(const Axis *axis, int cell, double diffusion, double penalty, double *matrix) {
  const int nodes = axis->basis.count, count = axis->cells * nodes;
  Line line = {.basis = &axis->basis,
               .penalty = penalty,
               .joined = {axis->periodic || cell > 0, axis->periodic || cell + 1 < axis->cells}};
  LineValues slopes = {0};
  for (int c = 0; c < 3; c++)
    line.inverse_width[c] = 1 / axis_width(axis, (cell + c - 1 + axis->cells) % axis->cells);
  for (int e = 0; e < 3 * nodes; e++) {
    line.area[e % nodes] = line.values.factor[e] = slopes.xi[e] = 1;
    line.values.f[e] = diffusion;
  }
  double jacobian[MAX_NODES][LINE_ENTRIES];
  line_jacobian(&line, &slopes, jacobian);
  for (int r = 0; r < nodes; r++)
    for (int e = 0; e < 3 * nodes; e++)
      matrix[(size_t)(cell * nodes + r) * count + ((cell - 1) * nodes + e + count) % count] -=
          jacobian[r][e];
}

static void fill_axis(const Mesh *mesh, const Model *model, int a, int along, double penalty,
                      double *matrix, bool is_fixed[]) {
  const Axis *const axis = &mesh->axis[along];
  const size_t count = (size_t)axis->cells * axis->basis.count;
  const double diffusion = expr_value(model->pool, model_field(model, a)->diffusion);
  for (int cell = 0; cell < axis->cells; cell++) add_cell(axis, cell, diffusion, penalty, matrix);
  for (int is_upper = 0; is_upper < 2; is_upper++) {
    const Wall *const wall = &model->walls[a][2 * along + is_upper];
    const size_t node = is_upper ? count - 1 : 0;
    const double mass = axis_width(axis, is_upper ? axis->cells - 1 : 0) * axis->basis.weight[0];
    is_fixed[node] = wall->kind == WALL_VALUE;
    if (wall->kind == WALL_OUTFLUX)
      matrix[node * count + node] += constant_slope(model, wall->formula, a, 0) / mass;
  }
}

PetscErrorCode constant_field_create_solver(const Mesh *mesh, const Model *model, int component,
                                            double penalty, Diagonalisation **result) {
  const Field *const field = model_field(model, component);
  double *matrices[MAX_AXES];
  bool *is_fixed[MAX_AXES];
  AxisOperator axes[MAX_AXES];
  for (int a = 0; a < MAX_AXES; a++) {
    const size_t count = (size_t)mesh->axis[a].cells * mesh->axis[a].basis.count;
    matrices[a] = allocate(count * count, sizeof(double));
    is_fixed[a] = allocate(count, sizeof(bool));
    axes[a] = (AxisOperator){matrices[a], is_fixed[a]};
    if (a < mesh->dimension)
      fill_axis(mesh, model, component, a, penalty, matrices[a], is_fixed[a]);
  }
  const double decay = -constant_slope(model, field->reaction, component, 0);
  const PetscErrorCode code = diagonalisation_create(mesh, axes, decay, field->floats, result);
  for (int a = 0; a < MAX_AXES; a++) {
    free(matrices[a]);
    free(is_fixed[a]);
  }
  return code;
}
