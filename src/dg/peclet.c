#include "dg/peclet.h"

#include "base/memory.h"
#include "dg/extension.h"

/* A cell takes the paper's form above the second number, and Fick's again below the first. Up to
 * there Fick's form at degree 2 misses the slope of exp(-V) by 1e-4 of it. Beyond, the layer at a
 * wall is so thin that the next cell sees no pole. */
static const double FICKIAN_BELOW = 0.4, ENTROPIC_ABOVE = 0.6;
/* At an open wall both are this many times as large. Beyond that Fick's form may be unstable. */
static const double AT_WALL = 4;

enum { REST, MOBILITY, DIFFUSIVITY, NODAL_FIELDS };

bool peclet_matters(const Vacuum *vacuum) {
  const Model *const model = vacuum->model;
  bool flows = model_has_interaction(model) || model_has_drift(model) ||
               model_has_velocity(model) || model_has_varying_confinement(model);
  for (int a = 0; a < model->count; a++)
    flows |=
        model->species[a].confinement != EXPR_ZERO || split_potential(vacuum, a).rest != EXPR_ZERO;
  return flows && model_has_open_species(model);
}

Peclet peclet_create(const Operator *op) {
  const Model *const model = op->model;
  Peclet peclet = {.op = op};
  if (!model_has_open_species(model)) return peclet;
  peclet.share[0] = mesh_create_fields(op->mesh, model->count);
  for (size_t n = 0; n < model->count * op->mesh->layout.size; n++) peclet.share[0][n] = 1;
  if (!peclet_matters(&op->vacuum)) return peclet;
  peclet.share[1] = mesh_create_fields(op->mesh, model->count);
  peclet.values = mesh_create_fields(op->mesh, NODAL_FIELDS);
  peclet.number = allocate(op->graph.count * model->count * model->dimension, sizeof(double));
  for (int a = 0; a < model->count; a++) {
    const Expr formulas[NODAL_FIELDS] = {split_potential(&op->vacuum, a).rest,
                                         op->formulas[a].mobility, own_diffusivity(&op->vacuum, a)};
    if (model_is_open(model, a))
      peclet.nodal[a] = sampler_create(op->mesh, model->pool, NODAL_FIELDS, formulas);
  }
  return peclet;
}

void peclet_destroy(Peclet *peclet) {
  for (int a = 0; a < MAX_SPECIES; a++) sampler_destroy(&peclet->nodal[a]);
  free(peclet->values);
  free(peclet->number);
  free(peclet->share[0]);
  free(peclet->share[1]);
}

static double *numbers_of(const Peclet *peclet, int a, int axis) {
  return peclet->number +
         (size_t)(a * peclet->op->mesh->dimension + axis) * peclet->op->graph.count;
}

/* The steps of the potential along the lines of a cell, in the mean over them: their sum, and how
 * much the sum of their sizes exceeds the size of that. */
static void find_rise(const Peclet *peclet, const double *potential, int axis, size_t start,
                      double *rise, double *excess) {
  const Layout *const layout = &peclet->op->mesh->layout;
  const double *const rest = peclet->values + REST * layout->size;
  const size_t stride = (size_t)layout_node_stride(layout, axis) * layout->lanes;
  const int n = layout->nodes[axis], lines = layout->cell_nodes / n;
  *rise = *excess = 0;
  for (int line = 0; line < lines; line++)
    for (size_t r = 1, at = start + (size_t)layout_line_start(layout, axis, line) * layout->lanes;
         r < (size_t)n; r++, at += stride) {
      const double step = (rest[at + stride] - rest[at] +
                           (potential ? potential[at + stride] - potential[at] : 0)) /
                          lines;
      *rise += step;
      *excess += fabs(step);
    }
  *excess -= fabs(*rise);
}

/* The mean flux that is carried along the axis, over the one that diffusion would drive if the
 * density fell to 0 across the cell. A hump of the potential within the cell adds to its size. Away
 * from the walls it is no larger than the span of log(rho) along the axis. */
static double find_number(const Peclet *peclet, const Stage *stage, int a, int axis, size_t cell) {
  const Operator *const op = peclet->op;
  const Layout *const layout = &op->mesh->layout;
  const size_t size = layout->size, start = layout_cell_start(layout, cell),
               component = (size_t)(a * layout->dimension + axis) * size;
  const double width = op->graph.width[axis][cell];
  double rise, hump, carried = 0, held_back = 0, diffusing = 0, layers[MAX_NODES] = {0};
  find_rise(peclet, stage->potential.now ? stage->potential.now + a * size : NULL, axis, start,
            &rise, &hump);
  for (size_t p = 0, at = start; p < (size_t)layout->cell_nodes; p++, at += layout->lanes) {
    const double rho = stage->in[a * size + at],
                 factor = stage->mobility_factor ? stage->mobility_factor[component + at] : 1;
    const double mobility = factor * peclet->values[MOBILITY * size + at];
    carried += mobility * ((stage->drift ? width * stage->drift[component + at] : 0) - rise);
    if (stage->velocity) carried += rho * width * stage->velocity[component + at];
    held_back += mobility * hump;
    diffusing += factor * rho * peclet->values[DIFFUSIVITY * size + at];
    layers[layout_node_along(layout, (int)p, axis)] += rho;
  }
  if (!(diffusing > 0)) return 0;
  double least = INFINITY, most = 0;
  for (int r = 0; r < layout->nodes[axis]; r++) {
    least = fmin(least, layers[r]);
    most = fmax(most, layers[r]);
  }
  const double span =
      walls_touch(&op->extension->walls[a], axis, cell) ? INFINITY : log(most / least);
  return copysign(fmin((fabs(carried) + held_back) / diffusing, span), carried);
}

static bool touches_open_wall(const Operator *op, int a, size_t cell) {
  for (int axis = 0; axis < op->mesh->dimension; axis++)
    if (walls_touch(&op->extension->walls[a], axis, cell)) return true;
  return false;
}

void peclet_measure(const Peclet *peclet, const Stage *stage) {
  const Operator *const op = peclet->op;
  for (int a = 0; a < op->model->count; a++) {
    if (!peclet->nodal[a].program) continue;
    sampler_fields(&peclet->nodal[a], 0, stage->in, peclet->values);
    for (int axis = 0; axis < op->mesh->dimension; axis++)
      for (int n = 0; n < op->graph.owned_count; n++)
        numbers_of(peclet, a, axis)[op->graph.owned[n]] =
            find_number(peclet, stage, a, axis, op->graph.owned[n]);
  }
}

static bool wants_entropic(const Peclet *peclet, int a, size_t cell) {
  const Operator *const op = peclet->op;
  const double limit = op->roughness.memory[a][cell].is_entropic ? FICKIAN_BELOW : ENTROPIC_ABOVE;
  double squared = 0;
  for (int axis = 0; peclet->number && axis < op->mesh->dimension; axis++)
    squared += pow(numbers_of(peclet, a, axis)[cell], 2);
  return sqrt(squared) > limit &&
         (sqrt(squared) > AT_WALL * limit || !touches_open_wall(op, a, cell));
}

int peclet_propose(const Peclet *peclet) {
  const Operator *const op = peclet->op;
  int changed = 0;
  for (int a = 0; a < op->model->count; a++)
    for (int n = 0; peclet->number && op->vacuum.species[a].is_fickian && n < op->graph.owned_count;
         n++) {
      const size_t cell = op->graph.owned[n];
      const bool is_entropic = op->roughness.proposal[a][cell].is_entropic =
          wants_entropic(peclet, a, cell);
      changed += is_entropic != op->roughness.memory[a][cell].is_entropic;
    }
  return changed;
}

void peclet_adopt(const Peclet *peclet) {
  const Operator *const op = peclet->op;
  const Layout *const layout = &op->mesh->layout;
  for (int a = 0; peclet->number && a < op->model->count; a++)
    for (size_t cell = 0; cell < (size_t)layout->rows * layout->slots; cell++)
      for (size_t p = 0, at = a * layout->size + layout_cell_start(layout, cell);
           p < (size_t)layout->cell_nodes; p++, at += layout->lanes) {
        peclet->share[1][at] = op->roughness.memory[a][cell].is_entropic;
        peclet->share[0][at] = 1 - peclet->share[1][at];
      }
}

/* A polynomial follows the layer up to a Peclet number of k + 1, as it does any exponential. */
static bool has_thin_layer(const Peclet *peclet, int a, int side, size_t cell) {
  return peclet->number &&
         (side % 2 ? 1 : -1) * numbers_of(peclet, a, side / 2)[cell] > peclet->op->mesh->degree + 1;
}

void peclet_disguise_walls(const Peclet *peclet, const Walls *walls, double *state) {
  const Layout *const layout = &peclet->op->mesh->layout;
  const int a = walls->component;
  const double bound = peclet->op->model->upper_bound;
  double *const rho = state + a * layout->size;
  for (int side = 0; side < MAX_SIDES; side++) {
    const Side *const wall = &walls->sides[side];
    const ptrdiff_t inwards =
        (ptrdiff_t)(side % 2 ? -1 : 1) * layout_node_stride(layout, side / 2) * layout->lanes;
    for (const WallNode *node = wall->nodes;
         wall->kind == WALL_VALUE && node < wall->nodes + wall->count; node++) {
      double *const value = rho + node->index;
      const size_t cell = place_of_node(layout, node->index);
      if (has_thin_layer(peclet, a, side, cell))
        *value = 0;
      else if (!wants_entropic(peclet, a, cell) &&
               fmin(*value, bound - *value) < fmin(value[inwards], bound - value[inwards]))
        *value = value[inwards];
    }
  }
}
