/* The options -wall_value and -wall_outflux. The most specific one holds on each wall: that of the
 * component comes before a shared one, and then that of the side before one for all sides. */
#include "options/scope.h"

static const char *const KEYS[] = {[WALL_VALUE] = "wall_value", [WALL_OUTFLUX] = "wall_outflux"};
enum { ALL_SIDES = -1 };

static Key wall_key(WallKind kind, int side) {
  Key key;
  snprintf(key.text, sizeof key.text, "%s%s%s", KEYS[kind], side == ALL_SIDES ? "" : "_",
           side == ALL_SIDES ? "" : SIDE_NAMES[side]);
  return key;
}

/* The option that is given under exactly this key, with its kind. */
static const Option *find_given(const EquationReader *equation, int a, bool is_own, int side,
                                WallKind *kind) {
  const Option *found = NULL;
  for (WallKind tried = WALL_VALUE; tried <= WALL_OUTFLUX; tried++) {
    const Key key = wall_key(tried, side);
    const Option *const option = options_find(
        equation->reader->given, is_own ? own_key(equation, a, key.text).text : key.text);
    if (option && found)
      refuse_option(equation->reader, option,
                    "contradicts -%s: a wall has a value or a flux, not both. Leave one out.",
                    found->key);
    if (!option) continue;
    found = option;
    *kind = tried;
  }
  return found;
}

static void refuse_missing_wall(const EquationReader *equation, const Option *option, int side) {
  const Model *const model = equation->model;
  if (side == ALL_SIDES)
    refuse_option(equation->reader, option,
                  "finds no wall, because every axis is periodic. Change -boundary.");
  else if (side / 2 >= model->dimension)
    refuse_option(equation->reader, option,
                  "needs a %dD -domain. The walls across x are left and right.", side / 2 + 1);
  else if (equation->settings->mesh.axis[side / 2].periodic)
    refuse_option(equation->reader, option,
                  "finds no wall, because %c is periodic. Change -boundary, or leave it out.",
                  AXIS_NAMES[side / 2]);
  else
    refuse_option(equation->reader, option,
                  "finds no wall at the origin of a radial problem. Start -domain at a radius "
                  "above 0, or leave it out.");
}

static Wall read_wall(const EquationReader *equation, int a, int side, const Option *given,
                      WallKind kind) {
  const Model *const model = equation->model;
  Wall wall = {.kind = kind};
  snprintf(wall.option.text, sizeof wall.option.text, "-%s", given->key);
  const Key key = own_key(equation, a, wall_key(kind, side).text);
  Option *const option = take_given_as(equation->reader, key.text, given);
  wall.formula =
      read_in(equation, option, kind == WALL_VALUE ? SPACE | TIME | COUPLED : ANYTHING, a);
  const bool may_be_circular = kind == WALL_VALUE && a >= model->count;
  if (may_be_circular &&
      expr_uses(model->pool, wall.formula,
                uses_variables(((1U << model->field_count) - 1) << model->count)))
    refuse_option(equation->reader, given,
                  "cannot use a field, as it is the value of one. Tie them with an outflux "
                  "instead, such as 1e6*(c - d).");
  return wall;
}

void read_walls(const EquationReader *equation, int a) {
  Model *const model = equation->model;
  for (int side = 0; side < MAX_SIDES; side++) {
    const bool exists = model->sides >> side & 1;
    bool is_read = false;
    for (int rank = 0; rank < (a < model->count ? 4 : 2); rank++) {
      const int named = rank % 2 ? ALL_SIDES : side;
      WallKind kind = WALL_CLOSED;
      const Option *const given = find_given(equation, a, rank < 2, named, &kind);
      if (given && !exists && (named == side || !model->sides))
        refuse_missing_wall(equation, given, named);
      if (!given || !exists || is_read) continue;
      model->walls[a][side] = read_wall(equation, a, side, given, kind);
      is_read = true;
    }
  }
}
