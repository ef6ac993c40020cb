#include "mesh/partition.h"

#include "base/memory.h"

static bool fits(const MeshSettings *settings, int axis, int ranks) {
  if (axis >= settings->dimension) return ranks == 1;
  const AxisSettings *const along = &settings->axis[axis];
  return ranks <= along->cells && (!along->ranks || along->ranks == ranks);
}

/* Counts padding and ghosts as work. A cut across x costs a little more: its halo cannot overlap
 * with the sweep. */
static double busiest_work(const MeshSettings *settings, int lanes, const int ranks[]) {
  int cells[MAX_AXES] = {1, 1, 1};
  for (int axis = 0; axis < settings->dimension && axis < MAX_AXES; axis++)
    cells[axis] = divide_up(settings->axis[axis].cells, ranks[axis]);
  const Layout layout = layout_create(settings->dimension, settings->degree, cells, lanes);
  return (double)(layout.slots + (ranks[0] > 1 ? lanes : 0)) * layout.rows;
}

static bool best_grid(const MeshSettings *settings, int lanes, int size, int best[MAX_AXES]) {
  double least = INFINITY;
  for (int along_x = 1; along_x <= size; along_x++) {
    if (size % along_x || !fits(settings, 0, along_x)) continue;
    for (int along_y = 1, rest = size / along_x; along_y <= rest; along_y++) {
      const int ranks[MAX_AXES] = {along_x, along_y, rest / along_y};
      if (rest % along_y || !fits(settings, 1, ranks[1]) || !fits(settings, 2, ranks[2])) continue;
      const double work = busiest_work(settings, lanes, ranks);
      if (work >= least) continue;
      least = work;
      for (int axis = 0; axis < MAX_AXES; axis++) best[axis] = ranks[axis];
    }
  }
  return isfinite(least);
}

bool partition_choose(const MeshSettings *settings, int lanes, int size, int ranks[MAX_AXES],
                      Message *why) {
  if (best_grid(settings, lanes, size, ranks)) return true;
  if (settings->axis[0].ranks || settings->axis[1].ranks || settings->axis[2].ranks)
    return REFUSE(why,
                  "-da_processors_x%s must multiply to the %d ranks, with at "
                  "least one cell per rank along each axis. Correct them or leave them out.",
                  settings->dimension == 3 ? ", -da_processors_y and -da_processors_z"
                                           : " and -da_processors_y",
                  size);
  Text counts = {0};
  int unused[MAX_AXES];
  for (int fewer = size - 1, found = 0; fewer > 0 && found < 3; fewer--)
    if (best_grid(settings, lanes, fewer, unused))
      text_append(&counts, "%s%d", found++ ? ", " : "", fewer);
  for (int more = size + 1; more <= 2 * size; more++)
    if (best_grid(settings, lanes, more, unused)) {
      text_append(&counts, " or %d", more);
      break;
    }
  message_set(why,
              "the mesh cannot be split among %d ranks: they must form a grid with at least one "
              "cell per rank along each axis. Use %s ranks, or more cells.",
              size, text_string(&counts));
  text_destroy(&counts);
  return false;
}
