/* Lists the nodes of the open walls of walls.h, and prepares their formulas. */
#include "dg/walls.h"

#include "base/memory.h"
#include "formula/transform.h"

static double wall_position(const Mesh *mesh, int side) {
  const Axis *const axis = &mesh->axis[side / 2];
  return axis->faces[side % 2 ? axis->cells : 0];
}

static void list_nodes(const Mesh *mesh, int side, const double *open, Side *wall) {
  const Layout *const layout = &mesh->layout;
  const int axis = side / 2, is_upper = side % 2, lines = layout->cell_nodes / layout->nodes[axis];
  if (!axis_is_beyond(&mesh->axis[axis], is_upper ? layout->cells[axis] : -1)) return;
  wall->nodes =
      reallocate(wall->nodes, (size_t)mesh_layer_cells(mesh, axis) * lines, sizeof(WallNode));
  for (int n = 0; n < mesh_layer_cells(mesh, axis); n++) {
    const Cell cell = mesh_layer_cell(mesh, axis, is_upper ? layout->cells[axis] - 1 : 0, n);
    const double depth = mesh->axis[axis].basis.weight[0] * (cell.upper[axis] - cell.lower[axis]);
    for (int line = 0; line < lines && open[layout_cell(layout, cell.local[0], cell.row)] > 0;
         line++) {
      const int p = layout_line_start(layout, axis, line) +
                    is_upper * mesh->degree * layout_node_stride(layout, axis);
      const double mass = cell.volume * cell_share(mesh, &cell, p);
      const double area =
          mesh->radial ? sphere_area(mesh->radial, wall_position(mesh, side)) : mass / depth;
      wall->nodes[wall->count++] =
          (WallNode){cell.index + (size_t)p * layout->lanes, area, area / mass};
    }
  }
}

/* The formula does not vary across the wall, so its jumps along the wall are integrated as those of
 * a source are. */
static Side side_create(const Walls *walls, int side, const double *open) {
  const Mesh *const mesh = walls->mesh;
  Pool *const pool = walls->model->pool;
  const Wall *const given = &walls->model->walls[walls->component][side];
  const int variable = VAR_DENSITY + walls->component;
  Side wall = {.kind = given->kind, .nodes = allocate(0, sizeof(WallNode))};
  if (wall.kind == WALL_CLOSED) return wall;
  list_nodes(mesh, side, open, &wall);
  if (!wall.count) return wall;
  const Expr formula = expr_substitute(pool, given->formula, VAR_X + side / 2,
                                       expr_constant(pool, wall_position(mesh, side)));
  wall.formula = forcing_create(mesh, pool, 1, &formula);
  const int by = wall.kind == WALL_VALUE ? VAR_TIME : variable;
  if (expr_uses(pool, formula, 1U << by)) wall.slope = forcing_create_derivative(&wall.formula, by);
  const Expr when_empty = expr_substitute(pool, formula, variable, EXPR_ZERO);
  if (wall.kind == WALL_OUTFLUX && walls->component < walls->model->count &&
      when_empty != EXPR_ZERO)
    wall.when_empty = forcing_create(mesh, pool, 1, &when_empty);
  return wall;
}

static void list_held_nodes(Walls *walls) {
  size_t most = 0;
  for (int side = 0; side < MAX_SIDES; side++) most += walls->sides[side].count;
  free(walls->held);
  walls->held = allocate(most, sizeof(HeldNode));
  walls->held_at = allocate(walls->mesh->layout.size, sizeof(int));
  for (size_t n = 0; n < walls->mesh->layout.size; n++) walls->held_at[n] = NOT_HELD;
  for (int side = 0; side < MAX_SIDES; side++)
    for (int n = 0; walls->sides[side].kind == WALL_VALUE && n < walls->sides[side].count; n++) {
      const WallNode *const node = &walls->sides[side].nodes[n];
      if (walls->held_at[node->index] == NOT_HELD)
        walls->held_at[node->index] = walls->held_count++;
      HeldNode *const held = &walls->held[walls->held_at[node->index]];
      held->index = node->index;
      held->sides |= 1U << side;
      held->weight[side] = node->area / node->lift;
    }
  for (HeldNode *held = walls->held; held < walls->held + walls->held_count; held++)
    for (int side = 0; side < MAX_SIDES; side++)
      held->weight[side] /= __builtin_popcount(held->sides);
}

/* The weight of node s in the extrapolation to node 0 from the nodes 1 to `last`. */
static double extrapolation_weight(const Basis *basis, int last, int s) {
  double weight = 1;
  for (int r = 1; r <= last; r++)
    if (r != s) weight *= basis->node[r] / (basis->node[r] - basis->node[s]);
  return weight;
}

/* Gives `side` the flux that its nodes nearby extrapolate to the corner, across the walls in
 * `left`, and takes it evenly from all walls of the corner. */
// NOLINTNEXTLINE(misc-no-recursion): one level per wall
static void extrapolate_to_corner(const Walls *walls, unsigned corner, int side, unsigned left,
                                  size_t index, double weight) {
  const Mesh *const mesh = walls->mesh;
  if (!left) {
    HeldNode *const held = &walls->held[walls->held_at[index]];
    held->weight[side] += weight;
    for (int s = 0; s < MAX_SIDES; s++)
      if (corner >> s & 1) held->weight[s] -= weight / __builtin_popcount(corner);
    return;
  }
  const int other = __builtin_ctz(left);
  const ptrdiff_t step = (ptrdiff_t)(other % 2 ? -1 : 1) *
                         layout_node_stride(&mesh->layout, other / 2) * mesh->layout.lanes;
  /* In a lone cell the last node is another corner. */
  const int last = max_int(1, mesh->degree - (mesh->axis[other / 2].cells == 1));
  for (int s = 1; s <= last; s++)
    extrapolate_to_corner(walls, corner, side, left & (left - 1), index + s * step,
                          weight * extrapolation_weight(&mesh->axis[0].basis, last, s));
}

/* The rate of a node that two walls hold is the sum of both fluxes. Sharing it evenly would be
 * accurate to first order only. */
static void share_corners(const Walls *walls) {
  for (int side = 0; side < MAX_SIDES; side++)
    for (int n = 0; walls->sides[side].kind == WALL_VALUE && n < walls->sides[side].count; n++) {
      const WallNode *const node = &walls->sides[side].nodes[n];
      const unsigned corner = walls->held[walls->held_at[node->index]].sides,
                     others = corner & ~(1U << side);
      if (others)
        extrapolate_to_corner(walls, corner, side, others, node->index, node->area / node->lift);
    }
}

Walls walls_create(const Mesh *mesh, const Model *model, int component, const double *open) {
  Walls walls = {
      .mesh = mesh, .model = model, .component = component, .held = allocate(0, sizeof(HeldNode))};
  bool has_value = false;
  for (int side = 0; side < MAX_SIDES; side++) {
    walls.sides[side] = side_create(&walls, side, open);
    has_value |= walls.sides[side].kind == WALL_VALUE;
  }
  if (!has_value) return walls;
  list_held_nodes(&walls);
  share_corners(&walls);
  return walls;
}

void walls_destroy(Walls *walls) {
  for (Side *wall = walls->sides; wall < walls->sides + MAX_SIDES; wall++) {
    free(wall->nodes);
    forcing_destroy(&wall->formula);
    forcing_destroy(&wall->slope);
    forcing_destroy(&wall->when_empty);
  }
  free(walls->held);
  free(walls->held_at);
}

double walls_typical_value(const Mesh *mesh, const Model *model, int species,
                           const double times[2]) {
  enum { POINTS = 32 };
  double largest = 0;
  for (int side = 0; side < MAX_SIDES; side++) {
    const Wall *const wall = &model->walls[species][side];
    if (wall->kind != WALL_VALUE) continue;
    Program *const program = program_create(model->pool, 1, &wall->formula);
    for (int n = 0; n < POINTS; n++) {
      double point[VAR_COUNT] = {[VAR_TIME] = times[0] + (times[1] - times[0]) * n / (POINTS - 1)};
      for (int axis = 0; axis < mesh->dimension; axis++)
        point[VAR_X + axis] = axis == side / 2
                                  ? wall_position(mesh, side)
                                  : mesh->axis[axis].faces[0] +
                                        mesh->axis[axis].length * fmod((n + 1) * cbrt(2 + axis), 1);
      const double value = program_value(program, point);
      if (isfinite(value)) largest = fmax(largest, value);
    }
    program_destroy(program);
  }
  return largest;
}
