#include "dg/roughness.h"

#include "base/memory.h"
#include "dg/roughness_measures.h"

/* A cell turns rough once log f spans k + 1 on a line of its nodes. Up to there the polynomial
 * follows an exponential to about 1% of its largest value, and the stiffness grows less than
 * tenfold. It turns smooth again only at a smaller ratio, so that it does not flicker. */
static double rough_ratio(int degree) {
  return exp(min_int(degree + 1, MAX_DEGREE));
}
static const double SMOOTH_AGAIN = 0.5;

/* A jump between two cells is rough sooner, because the polynomial on its low side undershoots. */
static const double ROUGH_JUMP = 8;

/* So is a cell in which the diffusivity varies by this factor, as where a solid melts. The
 * polynomial would ripple on the side where nothing smooths it. */
static const double DEGENERATE = 1000;

/* So is a shock or a fan under a mobility that is not linear, from this Peclet number on. Within a
 * cell the polynomial can hold a jump that violates the entropy condition for ever. */
static const double SHOCK = 10;

/* Error control lets a tail change by any factor in a step if it is light enough. Only the
 * two-point flux, which is nearly linear, bears that, so such a cell is rough too. */
static const double FAST_CHANGE = 8;

/* A cell that turns rough waits as long as its patience, which then doubles and grows by a little.
 * A run of smooth steps halves it again. */
enum { MORE_PATIENCE = 2, MOST_PATIENCE = (1 << 20) - 1, CALMING_STEPS = 64 };

/* In and next to rough cells the error in space is of the order of 1% of the change, so the error
 * in time need not be as small as elsewhere. */
static const double ROUGH_ERROR_WEIGHT = 0.1;

/* Relative to its size, a smaller difference of V across a face is rounding. */
static const double LEAST_JUMP = 1e-9;

/* The jump across a periodic seam is no force, and so no interface. Adds to the list, which is NULL
 * as long as it is empty. */
static bool *find_interfaces(const Roughness *roughness, int axis, const double *confinement,
                             bool *known) {
  const CellGraph *const graph = roughness->graph;
  const Layout *const layout = graph->layout;
  const Axis *const along = &roughness->mesh->axis[axis];
  const size_t step = layout_cell_stride(layout, axis);
  const int last = along->basis.degree * layout_node_stride(layout, axis);
  bool *const interface = known ? known : allocate(graph->count, sizeof(bool)),
              has_any = known != NULL;
  for (int n = 0; n < graph->face_count[axis]; n++) {
    const size_t cell = graph->faces[axis][n];
    const int below = layout_cell_index(layout, cell, axis);
    if (axis_is_beyond(along, below) || axis_is_beyond(along, below + 1) ||
        roughness->plan->open[cell] * roughness->plan->open[cell + step] == 0)
      continue;
    for (int line = 0; line < layout->cell_nodes / along->basis.count; line++) {
      const size_t first = layout_line_start(layout, axis, line);
      const double minus =
          confinement[layout_cell_start(layout, cell) + (first + last) * layout->lanes];
      const double plus =
          confinement[layout_cell_start(layout, cell + step) + first * layout->lanes];
      interface[cell] |= fabs(plus - minus) > LEAST_JUMP * (fabs(plus) + fabs(minus));
    }
    has_any |= interface[cell];
  }
  if (has_any) return interface;
  free(interface);
  return NULL;
}

/* Along an axis without mobility, V is no force. */
void roughness_add_interfaces(Roughness *roughness, int species, const double *potential) {
  for (int axis = 0; axis < roughness->mesh->dimension; axis++)
    if (roughness->model->species[species].mobility_factor[axis][axis] != EXPR_ZERO)
      roughness->interface[species][axis] =
          find_interfaces(roughness, axis, potential, roughness->interface[species][axis]);
}

Roughness roughness_create(const Mesh *mesh, const CellGraph *graph, StagePlan *plan,
                           const Vacuum *vacuum, const double *confinement) {
  Roughness roughness = {.mesh = mesh, .model = vacuum->model, .graph = graph, .plan = plan};
  roughness_compile(&roughness, vacuum);
  roughness.rows = allocate(mesh->layout.row_size * plan->species * NODAL_COUNT, sizeof(double));
  roughness.profiles = allocate(graph->count * plan->species * PROFILE_COUNT, sizeof(double));
  for (int a = 0; a < plan->species; a++) {
    plan->strayed[a] = allocate(graph->count, sizeof(double));
    plan->error_weight[a] = allocate(graph->count, sizeof(double));
    roughness.memory[a] = allocate(graph->count, sizeof(CellMemory));
    roughness.proposal[a] = allocate(graph->count, sizeof(CellMemory));
    if (confinement) roughness_add_interfaces(&roughness, a, confinement + a * mesh->layout.size);
  }
  return roughness;
}

void roughness_destroy(Roughness *roughness) {
  program_destroy(roughness->nodal);
  forcing_destroy(&roughness->reaction);
  free(roughness->rows);
  free(roughness->profiles);
  for (int a = 0; a < MAX_SPECIES; a++) {
    free(roughness->memory[a]);
    free(roughness->proposal[a]);
    for (int axis = 0; axis < MAX_AXES; axis++) free(roughness->interface[a][axis]);
  }
}

/* Marks both cells of every face across which a quantity jumps by this factor. `quantity` names
 * its least value in a cell, and the next profile is its largest. */
static void find_jumps(const Roughness *roughness, int a, int quantity, double factor) {
  CellMemory *const cells = roughness->proposal[a];
  const CellGraph *const graph = roughness->graph;
  const double *const open = roughness->plan->open;
  const double *const least = profiles_of(roughness, a, quantity);
  const double *const largest = profiles_of(roughness, a, quantity + 1);
  for (int axis = 0; axis < roughness->mesh->dimension; axis++)
    for (int n = 0; n < graph->face_count[axis]; n++) {
      const size_t below = graph->faces[axis][n],
                   above = below + layout_cell_stride(graph->layout, axis);
      if ((least[below] > factor * largest[above] || least[above] > factor * largest[below]) &&
          open[below] * open[above] > 0 && !roughness_is_interface(roughness, a, axis, below))
        cells[below].is_rough = cells[above].is_rough = true;
    }
}

static bool looks_rough(const Roughness *roughness, int a, size_t cell, double most_ratio,
                        bool has_moved) {
  const CellMemory *const old = &roughness->memory[a][cell];
  const double *const profile = profiles_of(roughness, a, 0) + cell;
  const size_t stride = roughness->graph->count;
  const double level = profile[PROFILE_DENSITY * stride], margin = old->is_rough ? SMOOTH_AGAIN : 1;
  const double most_change = margin * FAST_CHANGE;
  return !(profile[PROFILE_LEAST_MOBILITY * stride] > 0) ||
         !(profile[PROFILE_RATIO * stride] < margin * most_ratio) ||
         profile[PROFILE_DIFFUSIVITY * stride] >
             margin * DEGENERATE * profile[PROFILE_LEAST_DIFFUSIVITY * stride] ||
         profile[PROFILE_STEEPENING * stride] > margin * SHOCK ||
         (has_moved && (level > most_change * old->level || old->level > most_change * level)) ||
         roughness->plan->strayed[a][cell] > 0 || level < roughness->least_smooth[a];
}

/* `cell` comes with how it looks now. */
static void count_steps(const CellMemory *old, CellMemory *cell) {
  cell->patience = old->patience;
  cell->wait = old->wait;
  if (cell->is_rough && !old->is_rough) {
    cell->wait = old->patience;
    cell->patience = min_int(MOST_PATIENCE, 2 * old->patience + MORE_PATIENCE);
  } else if (!cell->is_rough && old->is_rough && old->wait > 0) {
    cell->is_rough = true;
    cell->wait--;
  } else if (!cell->is_rough) {
    cell->wait = (old->wait + 1) % CALMING_STEPS;
    if (cell->wait == 0) cell->patience /= 2;
  }
}

static void propose(Roughness *roughness, int a, double dt) {
  const CellGraph *const graph = roughness->graph;
  const double most_ratio = rough_ratio(roughness->mesh->degree);
  CellMemory *const cells = roughness->proposal[a];
  for (int n = 0; n < graph->owned_count; n++) {
    const size_t cell = graph->owned[n];
    cells[cell].level = profiles_of(roughness, a, PROFILE_DENSITY)[cell];
    cells[cell].is_rough = !roughness->keeps_smooth[a] && roughness->plan->open[cell] > 0 &&
                           looks_rough(roughness, a, cell, most_ratio, dt > 0);
  }
  if (roughness->keeps_smooth[a]) return;
  find_jumps(roughness, a, PROFILE_LEAST_MOBILITY, ROUGH_JUMP);
  find_jumps(roughness, a, PROFILE_LEAST_DIFFUSIVITY, DEGENERATE);
  for (int n = 0; n < graph->owned_count; n++)
    count_steps(&roughness->memory[a][graph->owned[n]], &cells[graph->owned[n]]);
}

Inspection roughness_inspect(Roughness *roughness, const Stage *stage, double time, double dt) {
  Inspection found = {0};
  roughness_measure(roughness, stage, time);
  for (int a = 0; a < roughness->plan->species; a++) {
    propose(roughness, a, dt);
    roughness_bound_rates(roughness, stage, a, dt, &found);
  }
  return found;
}

void roughness_accept(Roughness *roughness) {
  for (int a = 0; a < roughness->plan->species; a++) {
    CellMemory *const old = roughness->memory[a];
    roughness->memory[a] = roughness->proposal[a];
    roughness->proposal[a] = old;
  }
}

void roughness_reset(Roughness *roughness) {
  for (int a = 0; a < roughness->plan->species; a++)
    memset(roughness->plan->strayed[a], 0, roughness->graph->count * sizeof(double));
}

/* Node 0 of a cell holds its flags and its counts as the digits of one whole number, and node 1
 * holds its level. */
void roughness_export(const Roughness *roughness, double *state) {
  const CellGraph *const graph = roughness->graph;
  const Layout *const layout = graph->layout;
  memset(state, 0, roughness->plan->species * layout->size * sizeof *state);
  for (int a = 0; a < roughness->plan->species; a++)
    for (int n = 0; n < graph->owned_count; n++) {
      const CellMemory *const cell = &roughness->memory[a][graph->owned[n]];
      double *const nodes = state + a * layout->size + layout_cell_start(layout, graph->owned[n]);
      nodes[0] =
          cell->is_rough +
          2.0 * (cell->wait + (MOST_PATIENCE + 1.0) *
                                  (cell->patience + (MOST_PATIENCE + 1.0) * cell->is_entropic));
      nodes[layout->lanes] = cell->level;
    }
}

static void set_plan(const Roughness *roughness, int a) {
  const CellGraph *const graph = roughness->graph;
  const CellMemory *const cells = roughness->memory[a];
  StagePlan *const plan = roughness->plan;
  for (size_t cell = 0; cell < graph->count; cell++) {
    plan->smooth[a][cell] = cells[cell].is_rough ? 0 : plan->open[cell];
    plan->error_weight[a][cell] = 1;
  }
  for (int axis = 0; axis < graph->layout->dimension; axis++)
    for (int n = 0; n < graph->face_count[axis]; n++) {
      const size_t cell = graph->faces[axis][n],
                   above = cell + layout_cell_stride(graph->layout, axis);
      plan->joined[a][axis][cell] = plan->smooth[a][cell] * plan->smooth[a][above] *
                                    !roughness_is_interface(roughness, a, axis, cell);
      if (cells[cell].is_rough || cells[above].is_rough)
        plan->error_weight[a][cell] = plan->error_weight[a][above] = ROUGH_ERROR_WEIGHT;
    }
}

void roughness_import(Roughness *roughness, const double *state) {
  const Layout *const layout = roughness->graph->layout;
  for (int a = 0; a < roughness->plan->species; a++) {
    for (size_t cell = 0; cell < (size_t)layout->rows * layout->slots; cell++) {
      const double *const nodes = state + a * layout->size + layout_cell_start(layout, cell);
      const int64_t digits = (int64_t)nodes[0];
      const int64_t upper = digits / 2 / (MOST_PATIENCE + 1);
      roughness->memory[a][cell] =
          (CellMemory){digits % 2, upper > MOST_PATIENCE, (int)(upper % (MOST_PATIENCE + 1)),
                       (int)(digits / 2 % (MOST_PATIENCE + 1)), nodes[layout->lanes]};
    }
    set_plan(roughness, a);
  }
}
