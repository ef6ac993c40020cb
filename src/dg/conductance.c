#include "dg/conductance.h"

#include "base/warning.h"
#include "formula/features.h"
#include "mesh/halo.h"
#include "mesh/legendre.h"
#include "mesh/sampler.h"

/* The density falls across a layer, so one that is moved by this share of the domain misplaces up
 * to twice that share of the mass. */
static const double NOTABLE_SHIFT = 0.005;

typedef struct {
  const Mesh *mesh;
  Features features;
  Program *program;
  int axis;
  GaussRule along, across;
  double shift; /* the largest of the centre of a cell's resistance, as a share of the domain */
} Averager;

/* A walk over the points of a Gauss rule on each piece of a line. */
typedef struct {
  const GaussRule *rule;
  Cuts cuts;
  int axis, visited;
  double at[VAR_COUNT]; /* the present point */
  double weight, width; /* its weight in the rule, and the width of its piece */
} Walk;

/* The line crosses the box along an axis, through `point`. */
static void walk_start(Averager *averager, const Box *box, int axis, const double point[VAR_COUNT],
                       const GaussRule *rule, Walk *walk) {
  Box line;
  for (int a = 0; a < MAX_AXES; a++) {
    line.lower[a] = a == axis ? box->lower[a] : point[a];
    line.upper[a] = a == axis ? box->upper[a] : point[a];
  }
  features_cut(&averager->features, &line, axis, &walk->cuts);
  memcpy(walk->at, point, sizeof walk->at);
  walk->rule = rule;
  walk->axis = axis;
  walk->visited = 0;
}

/* Moves to the next point, and returns false if there is none. */
static bool walk_advance(Walk *walk) {
  const int piece = walk->visited / walk->rule->count, i = walk->visited % walk->rule->count;
  if (piece + 1 >= walk->cuts.count) return false;
  const double lower = walk->cuts.cut[piece].at;
  walk->width = walk->cuts.cut[piece + 1].at - lower;
  walk->weight = walk->rule->weight[i];
  walk->at[walk->axis] = lower + walk->width * walk->rule->node[i];
  walk->visited++;
  return true;
}

/* Returns the least resistivity, or the first that is negative or undefined. */
static double find_modes(Averager *averager, const Box *box, const double point[VAR_COUNT],
                         double modes[MAX_NODES]) {
  const int axis = averager->axis, count = averager->mesh->degree + 1;
  const double length = box->upper[axis] - box->lower[axis];
  double least = INFINITY;
  Walk walk;
  walk_start(averager, box, axis, point, &averager->along, &walk);
  while (walk_advance(&walk)) {
    double polynomials[MAX_NODES];
    const double resistivity = 1 / program_value(averager->program, walk.at);
    least = resistivity >= 0 ? fmin(least, resistivity) : resistivity;
    if (!(least >= 0)) return least;
    legendre_evaluate(count, (walk.at[axis] - box->lower[axis]) / length, polynomials);
    for (int m = 0; m < count; m++)
      modes[m] += (2 * m + 1) * walk.width / length * walk.weight * resistivity * polynomials[m];
  }
  return least;
}

/* Adds `weight` times the conductances at the nodes of the line. The projection shrinks about its
 * mean until it is nowhere much below the least resistivity, which keeps the scheme's stiffness. */
static void add_line(Averager *averager, const Box *box, const double point[VAR_COUNT],
                     double weight, double values[]) {
  static const double LEAST_SHARE = 0.5;
  const Axis *const axis = &averager->mesh->axis[averager->axis];
  const int k = axis->basis.degree;
  double modes[MAX_NODES] = {0}, deviation[MAX_NODES] = {0}, polynomials[MAX_NODES], share = k > 1;
  const double least = find_modes(averager, box, point, modes),
               room = modes[0] - LEAST_SHARE * least;
  for (int s = 0; s <= k && isfinite(modes[0]); s++) {
    legendre_evaluate(k, axis->basis.node[s], polynomials);
    for (int m = 1; m < k; m++) deviation[s] += modes[m] * polynomials[m];
    if (-deviation[s] > room) share = fmin(share, room / -deviation[s]);
  }
  for (int s = 0; s <= k; s++)
    values[s] += least >= 0 ? weight / (modes[0] + share * deviation[s]) : least;
  const double width = (box->upper[averager->axis] - box->lower[averager->axis]) / axis->length;
  const double shift = isfinite(modes[0]) ? (1 - share) * fabs(modes[1]) / (6 * modes[0]) : 0.5;
  if (least > 0 && least < INFINITY) averager->shift = fmax(averager->shift, shift * width);
}

/* Adds the mean over the lines of the box that differ along the axes up to `level`. */
// NOLINTNEXTLINE(misc-no-recursion): one level per axis
static void add_lines(Averager *averager, const Box *box, int level, const double point[VAR_COUNT],
                      double weight, double values[]) {
  if (level == averager->axis) level--;
  if (level < 0) {
    add_line(averager, box, point, weight, values);
    return;
  }
  const double length = box->upper[level] - box->lower[level];
  Walk walk;
  walk_start(averager, box, level, point, &averager->across, &walk);
  while (walk_advance(&walk))
    add_lines(averager, box, level - 1, walk.at, weight * walk.weight * walk.width / length,
              values);
}

/* Without the faces of the cell, on which a jump needs no mean. */
static Box inner_box(const Mesh *mesh, const Cell *cell) {
  Box box = {0};
  for (int a = 0; a < mesh->dimension; a++) {
    box.lower[a] = cell->lower[a] + axis_inset(&mesh->axis[a], cell->global[a]);
    box.upper[a] = cell->upper[a] - axis_inset(&mesh->axis[a], cell->global[a]);
  }
  return box;
}

/* Each line of nodes stands for a part of the cell that is as large as its weight. */
static void average_cell(Averager *averager, const Cell *cell, const Box *inner, double *field) {
  const Mesh *const mesh = averager->mesh;
  const Layout *const layout = &mesh->layout;
  for (int line = 0; line < layout->cell_nodes / layout->nodes[0]; line++) {
    const int first = layout_line_start(layout, averager->axis, line);
    double centre[VAR_COUNT] = {0}, values[MAX_NODES] = {0};
    Box box = *inner;
    for (int a = 0; a < mesh->dimension; a++) {
      if (a != averager->axis) box.upper[a] = inner->lower[a];
      for (int s = 0; a != averager->axis && s <= layout_node_along(layout, first, a); s++) {
        box.lower[a] = box.upper[a];
        box.upper[a] += (inner->upper[a] - inner->lower[a]) * mesh->axis[a].basis.weight[s];
      }
      centre[a] = (box.lower[a] + box.upper[a]) / 2;
    }
    add_lines(averager, &box, mesh->dimension - 1, centre, 1, values);
    for (int s = 0; s <= mesh->degree; s++)
      field[cell->index + (size_t)(first + s * layout_node_stride(layout, averager->axis)) *
                              layout->lanes] = values[s];
  }
}

static PetscErrorCode conclude(Averager *averager, const char *option, double *field) {
  const Mesh *const mesh = averager->mesh;
  Halo halo;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &averager->shift, 1, MPI_DOUBLE, MPI_MAX, mesh->comm));
  if (averager->shift > NOTABLE_SHIFT)
    issue_warning(
        mesh->comm,
        "%s has a jump or a thin layer inside a cell. The cell has the right resistance, "
        "but spreads it out, so the profile may be off by 1%% or more. Use more -cells, or "
        "put faces at the jumps.",
        option);
  PetscCall(halo_create(mesh, 1, &halo));
  PetscCall(halo_exchange(&halo, field));
  return halo_destroy(&halo);
}

PetscErrorCode conductance_sample(const Mesh *mesh, Pool *pool, Expr formula, int axis,
                                  const char *option, double *field) {
  enum { POINTS_ALONG = 8 };
  Sampler sampler = sampler_create(mesh, pool, 1, &formula);
  Averager averager = {mesh,
                       features_create(pool, formula, mesh->dimension),
                       sampler.program,
                       axis,
                       gauss_rule(POINTS_ALONG),
                       gauss_rule(mesh->dimension == 2 ? 2 : 1),
                       0};
  if (averager.features.switches.count) sampler_take_limits(&sampler);
  sampler_fields(&sampler, 0, NULL, field);
  const bool varies = !expr_is_constant(pool, formula);
  for (int n = 0; varies && n < mesh_owned_cells(mesh); n++) {
    const Cell cell = mesh_cell(mesh, n);
    const Box inner = inner_box(mesh, &cell);
    if (features_near(&averager.features, &inner)) average_cell(&averager, &cell, &inner, field);
  }
  features_destroy(&averager.features);
  sampler_destroy(&sampler);
  return varies ? conclude(&averager, option, field) : PETSC_SUCCESS;
}
