#include "run/first_mesh.h"

#include "adapt/pins.h"
#include "base/memory.h"
#include "mesh/partition.h"

/* Along each axis, by dimension. */
static const int FIRST_CELLS[MAX_AXES] = {5, 4, 3};

/* The axes may have different units, so their cells follow their lengths only up to this ratio. */
static const double MOST_ASPECT = 4;

/* The cells are made a multiple of at most this. */
static const int MOST_MULTIPLE[MAX_AXES] = {200, 20, 10};

static double fraction_of(const AxisSettings *axis, double position) {
  return (position - axis->lower) / (axis->upper - axis->lower);
}

/* The fewest equal cells that have a face on every plane, or 0. */
static int cells_that_fit(const MeshSettings *mesh, int a, const Pins *planes) {
  static const double ON_FACE = 1e-14; /* of the axis */
  for (int cells = 1; cells <= MOST_MULTIPLE[mesh->dimension - 1]; cells++) {
    bool fits = true;
    for (int n = 0; n < planes->count; n++)
      fits &=
          fabs(remainder(fraction_of(&mesh->axis[a], planes->at[n]) * cells, 1)) < ON_FACE * cells;
    if (fits) return cells;
  }
  return 0;
}

/* Gives each piece between two planes its share of the cells, and at least one. The grading is
 * linear in each piece. Returns the number of cells. */
static int grade_to_fit(const MeshSettings *mesh, int a, const Pins *planes, Text *grading) {
  const int wanted = FIRST_CELLS[mesh->dimension - 1];
  int *const below = allocate((size_t)planes->count + 2, sizeof *below);
  double *const ends = allocate((size_t)planes->count + 2, sizeof *ends);
  for (int n = 1; n <= planes->count + 1; n++) {
    ends[n] = n <= planes->count ? fraction_of(&mesh->axis[a], planes->at[n - 1]) : 1;
    below[n] = below[n - 1] + max_int(1, (int)lround(wanted * (ends[n] - ends[n - 1])));
  }
  const int cells = below[planes->count + 1];
  for (int n = 0; n <= planes->count; n++)
    text_append(grading, "%s%.17g*min(max((%d*s - %d)/%d, 0), 1)", n ? " + " : "",
                ends[n + 1] - ends[n], cells, below[n], below[n + 1] - below[n]);
  free(below);
  free(ends);
  return cells;
}

/* Equal cells fit the jumps of the data too, if they can. */
static int fitting_cells(const Request *request, int a, Text *grading) {
  static const char *const options[MAX_AXES] = {"mesh_x", "mesh_y", "mesh_z"};
  const Settings *const settings = &request->settings;
  const MeshSettings *const mesh = &settings->mesh;
  if (settings->adapt.moves_mesh || mesh->axis[a].grading != EXPR_ZERO) return 1;
  Pins planes = pins_of_model(&settings->model, mesh, a);
  int cells = cells_that_fit(mesh, a, &planes);
  if (cells) {
    for (int n = 0; n < settings->model.count; n++)
      pins_add_planes(settings->model.pool, settings->initial[n].formula, mesh, a, &planes);
    cells = max_int(cells, cells_that_fit(mesh, a, &planes));
  } else if (planes.count < MOST_MULTIPLE[mesh->dimension - 1] &&
             !options_find(&request->options, options[a])) {
    cells = grade_to_fit(mesh, a, &planes, grading);
  }
  pins_destroy(&planes);
  return max_int(1, cells);
}

/* The mesh grows until the ranks can share it. If they never can, the first run says why. */
void first_mesh_choose(const Request *request, Ladder *ladder, Text gradings[MAX_AXES]) {
  MeshSettings mesh = request->settings.mesh;
  double shortest = INFINITY;
  int size, ranks[MAX_AXES];
  Message ignored;
  MPI_Comm_size(request->comm, &size);
  for (int a = 0; a < mesh.dimension; a++) {
    ladder->multiple[a] = fitting_cells(request, a, &gradings[a]);
    /* Many solutions peak at the centre, where an odd degree has a node only between two cells. */
    if (ladder->rung.degree % 2 && ladder->multiple[a] % 2) ladder->multiple[a] *= 2;
  }
  for (int a = 0; a < mesh.dimension; a++)
    shortest = fmin(shortest, mesh.axis[a].upper - mesh.axis[a].lower);
  for (int least = FIRST_CELLS[mesh.dimension - 1];; least += 1 + least / 4) {
    for (int a = 0; a < mesh.dimension; a++) {
      const double aspect = fmin(MOST_ASPECT, (mesh.axis[a].upper - mesh.axis[a].lower) / shortest);
      mesh.axis[a].cells = ladder->rung.cells[a] =
          ladder->multiple[a] * divide_up((int)lround(aspect * least), ladder->multiple[a]);
    }
    if (least >= size ||
        partition_choose(&mesh, isa_lanes(request->pool->isa), size, ranks, &ignored))
      return;
  }
}
