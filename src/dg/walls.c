#include "dg/walls.h"

#include "base/memory.h"

/* Relative to the initial peak: a wall with less is empty, and a value that is negative by less is
 * rounding. */
static const double NEGLIGIBLE_DENSITY = 1e-9;

bool walls_touch(const Walls *walls, int axis, size_t place) {
  const int i = layout_cell_index(&walls->mesh->layout, place, axis);
  for (int side = 2 * axis; side < 2 * axis + 2; side++)
    if (walls->sides[side].kind != WALL_CLOSED &&
        axis_is_beyond(&walls->mesh->axis[axis], i + (side % 2 ? 1 : -1)))
      return true;
  return false;
}

static size_t offset_of(const Walls *walls) {
  return walls->component * walls->mesh->layout.size;
}

/* Of the fields of the walls that hold the node; NULL stands for 0. */
static double mean_over_sides(const HeldNode *held, const double *const fields[MAX_SIDES]) {
  double sum = 0;
  for (int side = 0; side < MAX_SIDES; side++)
    if ((held->sides >> side & 1) && fields[side]) sum += fields[side][held->index];
  return sum / __builtin_popcount(held->sides);
}

double walls_hold(Walls *walls, double time, double *state) {
  const bool is_species = walls->component < walls->model->count;
  const double *values[MAX_SIDES] = {NULL};
  double change = 0, size = 0;
  for (int side = 0; side < MAX_SIDES; side++)
    if (walls->sides[side].kind == WALL_VALUE)
      values[side] = forcing_at(&walls->sides[side].formula, time, state);
  for (const HeldNode *held = walls->held; held < walls->held + walls->held_count; held++) {
    double value = mean_over_sides(held, values);
    double *const node = state + offset_of(walls) + held->index;
    if (is_species && value < 0) value = 0;
    if (is_species && value > walls->model->upper_bound) value = walls->model->upper_bound;
    change = fmax(change, fabs(value - *node));
    size = fmax(size, fabs(value));
    *node = value;
  }
  return change > 0 ? change / fmax(size, change) : 0;
}

static double mass_at(const Mesh *mesh, size_t index) {
  const Layout *const layout = &mesh->layout;
  const Cell cell = mesh_cell_of_place(mesh, place_of_node(layout, index));
  return cell.volume * cell_share(mesh, &cell, (int)(index / layout->lanes % layout->cell_nodes));
}

void walls_hold_keeping_mass(Walls *walls, double time, double *state) {
  const Layout *const layout = &walls->mesh->layout;
  double *const rho = state + offset_of(walls);
  double *const before = allocate(walls->held_count, sizeof(double));
  for (int n = 0; n < walls->held_count; n++) before[n] = rho[walls->held[n].index];
  walls_hold(walls, time, state);
  for (int n = 0; n < walls->held_count; n++) {
    size_t inner = walls->held[n].index;
    for (int side = 0; side < MAX_SIDES; side++)
      if (walls->held[n].sides >> side & 1)
        inner +=
            (ptrdiff_t)(side % 2 ? -1 : 1) * layout_node_stride(layout, side / 2) * layout->lanes;
    const double lost =
        (before[n] - rho[walls->held[n].index]) * mass_at(walls->mesh, walls->held[n].index);
    if (walls->held_at[inner] == NOT_HELD)
      rho[inner] =
          fmin(walls->model->upper_bound, fmax(0, rho[inner] + lost / mass_at(walls->mesh, inner)));
  }
  free(before);
}

void walls_copy_held(const Walls *walls, const double *from, double *to) {
  for (int n = 0; n < walls->held_count; n++) {
    const size_t at = offset_of(walls) + walls->held[n].index;
    to[at] = from[at];
  }
}

void walls_release(const Walls *walls, double *state) {
  for (int n = 0; n < walls->held_count; n++) state[offset_of(walls) + walls->held[n].index] = 0;
}

Outflux walls_add_outflux(Walls *walls, double time, const double *state, double *rate) {
  Outflux outflux = {0};
  for (int side = 0; side < MAX_SIDES; side++) {
    Side *const wall = &walls->sides[side];
    if (wall->kind != WALL_OUTFLUX) continue;
    const double *const flux = forcing_at(&wall->formula, time, state);
    const double *const slope = forcing_at(&wall->slope, time, state);
    for (const WallNode *node = wall->nodes; node < wall->nodes + wall->count; node++) {
      const size_t at = offset_of(walls) + node->index;
      rate[at] -= node->lift * flux[node->index];
      outflux.through[side] += node->area * flux[node->index];
      if (slope && isfinite(slope[node->index]))
        outflux.turnover += node->area * fabs(slope[node->index] * state[at]);
    }
  }
  return outflux;
}

void walls_add_held_mass(const Walls *walls, const double *state, double mass[MAX_SIDES]) {
  for (const HeldNode *held = walls->held; held < walls->held + walls->held_count; held++)
    for (int side = 0; side < MAX_SIDES; side++)
      mass[side] += held->weight[side] * state[offset_of(walls) + held->index];
}

void walls_take_rate(const Walls *walls, double *rate, Outflux *outflux) {
  walls_add_held_mass(walls, rate, outflux->through);
  walls_release(walls, rate);
}

void walls_add_storing_rate(Walls *walls, double time, const double *state,
                            double rate[MAX_SIDES]) {
  const double *slopes[MAX_SIDES] = {NULL};
  for (int side = 0; side < MAX_SIDES; side++)
    if (walls->sides[side].kind == WALL_VALUE)
      slopes[side] = forcing_at(&walls->sides[side].slope, time, state);
  for (const HeldNode *held = walls->held; held < walls->held + walls->held_count; held++)
    for (int side = 0; side < MAX_SIDES; side++)
      rate[side] += held->weight[side] * mean_over_sides(held, slopes);
}

double walls_stiffness(Walls *walls, double time, const double *state) {
  double sum = 0;
  for (int axis = 0; axis < MAX_AXES; axis++) {
    double largest = 0;
    for (Side *wall = &walls->sides[(size_t)2 * axis]; wall < &walls->sides[2 * axis + 2]; wall++) {
      const double *const slope =
          wall->kind == WALL_OUTFLUX ? forcing_at(&wall->slope, time, state) : NULL;
      for (const WallNode *node = wall->nodes; slope && node < wall->nodes + wall->count; node++)
        if (isfinite(slope[node->index]))
          largest = fmax(largest, node->lift * fabs(slope[node->index]));
    }
    sum += largest;
  }
  return sum;
}

/* Returns what is wrong at one node, or NULL. */
static const char *find_fault(const Walls *walls, WallKind kind, double given, double when_empty,
                              double rho) {
  const Model *const model = walls->model;
  if (!isfinite(given)) return "is not finite. Correct it";
  if (walls->component >= model->count) return NULL;
  const double negligible = NEGLIGIBLE_DENSITY * model->species[walls->component].scale;
  if (kind == WALL_VALUE && given < -negligible)
    return "is negative, which no density is. Use max(..., 0)";
  if (kind == WALL_VALUE && given > model->upper_bound + negligible)
    return "lies above -upper_bound. Lower it, or raise the bound";
  if (kind == WALL_OUTFLUX && when_empty > 0 && rho <= negligible)
    return "draws on an empty wall. Make it vanish with the density, as 2*rho does, or use "
           "-wall_value 0, which takes all that arrives";
  if (kind == WALL_OUTFLUX && given < 0 && rho >= model->upper_bound - negligible)
    return "feeds a wall that is full. Make it vanish at -upper_bound";
  return NULL;
}

void walls_check(Walls *walls, double time, const double *state, Message *why) {
  for (int side = 0; side < MAX_SIDES; side++) {
    Side *const wall = &walls->sides[side];
    const double *const given = forcing_at(&wall->formula, time, state);
    const double *const when_empty = forcing_at(&wall->when_empty, time, state);
    for (int n = 0; n < wall->count && !why->text[0]; n++) {
      const size_t at = wall->nodes[n].index;
      const char *const fault =
          find_fault(walls, wall->kind, given[at], when_empty ? when_empty[at] : 0,
                     state[offset_of(walls) + at]);
      if (fault)
        message_set(why, "at t = %.10g on the %s wall, %s %s.", time, SIDE_NAMES[side],
                    walls->model->walls[walls->component][side].option.text, fault);
    }
  }
}
