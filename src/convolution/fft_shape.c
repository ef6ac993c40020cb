#include "base/memory.h"
#include "convolution/fft.h"

static PlaneSet plane_set(const Mesh *mesh, const Kernels *kernels, bool is_shared) {
  PlaneSet planes = {.is_shared = is_shared, .count = 1};
  for (int a = 0; a < MAX_AXES; a++) {
    const bool drops_face = is_shared && a < mesh->dimension;
    planes.per_axis[a] = mesh->layout.nodes[a] - drops_face;
    planes.extent[a] = mesh->axis[a].cells + (drops_face && !kernels->nearest_image[a]);
    planes.count *= planes.per_axis[a];
  }
  for (int plane = 0; plane < planes.count; plane++)
    for (int a = 0, stride = 1; a < mesh->dimension; stride *= planes.per_axis[a++]) {
      const int node = plane_node(&planes, plane, a);
      if (is_shared && node == 0)
        planes.on_face[plane] |= 1 << a;
      else
        planes.mirror[plane] += (mesh->degree - node) * stride;
    }
  for (int plane = 0; plane < planes.count; plane++)
    planes.flipped[plane] = plane_reflected(&planes, plane, 1U << column_axis(mesh->dimension));
  return planes;
}

/* The first even length from `least` on with no prime factor above 7. */
static int fast_length(int least) {
  for (int length = least + least % 2;; length += 2) {
    int rest = length;
    for (int prime = 2; prime <= 7; prime++)
      while (rest % prime == 0) rest /= prime;
    if (rest == 1) return length;
  }
}

/* The transpose sends one message per pair of ranks, and below a few kilobytes a message costs its
 * latency whatever it holds. So small transforms use few ranks. A 1D one has a single row. */
static int useful_ranks(const Mesh *mesh, const FftShape *shape, int species) {
  enum { MESSAGE_BYTES = 4096 };
  const double bytes = 8.0 * shape->size.length[0] * shape->sources.extent[1] *
                       shape->sources.extent[2] * shape->sources.count;
  return mesh->dimension == 1 ? 1 : max_int(1, (int)sqrt(species * bytes / MESSAGE_BYTES));
}

/* The smallest teams that keep the ranks nearly as busy as any. A team of one needs no transposes
 * within its sheets. Some ranks may be left over. */
static void form_teams(FftSize *size) {
  static const double WORTH_A_LARGER_TEAM = 0.85; /* of the time with the smaller one */
  const int sheets = size->length[0] / 2 + 1, ranks = size->ranks;
  double least = INFINITY;
  for (int members = 1; members <= min_int(ranks, size->length[1]); members++) {
    const int teams = min_int(sheets, ranks / members);
    const double work = (double)divide_up(sheets, teams) * divide_up(size->length[1], members);
    if (work > WORTH_A_LARGER_TEAM * least) continue;
    least = work;
    size->team_size = members;
    size->ranks = teams * members;
  }
}

FftShape fft_shape(const Mesh *mesh, const Kernels *kernels, int ranks) {
  FftShape shape = {.sources = plane_set(mesh, kernels, kernels->rule == RULE_QUADRATURE),
                    .targets = plane_set(mesh, kernels, true),
                    .size.dimension = mesh->dimension};
  FftSize *const size = &shape.size;
  /* The two end faces are +-n cells apart. Length 2n puts these offsets on one entry, which only a
   * mirrored kernel can share. */
  const bool ends_differ = shape.sources.is_shared && !kernels->all_mirrored;
  for (int a = 0; a < MAX_AXES; a++) {
    const int cells = mesh->axis[a].cells;
    const bool is_padded = a < mesh->dimension && !kernels->nearest_image[a];
    size->length[a] = is_padded ? fast_length(2 * cells + ends_differ) : cells;
  }
  /* A 3D grid has enough planes to fill a batch with shorter columns. */
  const int shortest = COLUMN_BATCH_ENTRIES / column_axis(mesh->dimension);
  size->is_halved = kernels->all_mirrored && size->length[column_axis(mesh->dimension)] >= shortest;
  size->ranks = size->team_size =
      min_int(mesh_rank_count(mesh), ranks ? ranks : useful_ranks(mesh, &shape, kernels->species));
  if (mesh->dimension == 3) form_teams(size);
  return shape;
}

/* The pencils of the kernel's table fill the padded grid, and are gone before those of the
 * densities and the potentials are made, which fill only its corner. */
double fft_bytes(const FftShape *shape, const Kernels *kernels) {
  const FftSize *const size = &shape->size;
  const int columns = size->length[0] / 2 + 1, height = size->length[column_axis(size->dimension)];
  const double column_count = size->dimension == 3
                                  ? (double)divide_up(columns, size->ranks / size->team_size) *
                                        divide_up(size->length[1], size->team_size)
                                  : divide_up(columns, size->ranks);
  const double sources = shape->sources.count, targets = shape->targets.count;
  const double copies = size->ranks > 1 ? 3 : 2; /* lines, by_line and by_column */
  const double filled = (double)shape->targets.extent[1] * shape->targets.extent[2] /
                        ((double)size->length[1] * size->length[2]);
  const double planes = fmax(sources, filled * kernels->species * (sources + targets));
  const double stored = size->is_halved ? divide_up(height / 2 + 1, MAX_LANES) * MAX_LANES : height;
  return column_count *
         (16 * copies * height * planes + 8 * stored * sources * targets * kernels->count);
}
