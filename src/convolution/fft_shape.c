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
    for (int a = 0; a < mesh->dimension; a++) {
      const int node = plane_node(&planes, plane, a);
      if (is_shared && node == 0)
        planes.on_face[plane] |= 1 << a;
      else
        planes.mirror[plane] += (mesh->degree - node) * (a ? planes.per_axis[0] : 1);
    }
  for (int plane = 0; plane < planes.count; plane++)
    planes.flipped[plane] = plane_node(&planes, planes.mirror[plane], 1) * planes.per_axis[0] +
                            plane_node(&planes, plane, 0);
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
  const double bytes = 8.0 * shape->length[0] * shape->sources.extent[1] * shape->sources.count;
  return mesh->dimension == 1 ? 1 : max_int(1, (int)sqrt(species * bytes / MESSAGE_BYTES));
}

FftShape fft_shape(const Mesh *mesh, const Kernels *kernels, int ranks) {
  FftShape shape = {.sources = plane_set(mesh, kernels, kernels->rule == RULE_QUADRATURE),
                    .targets = plane_set(mesh, kernels, true)};
  /* The two end faces are +-n cells apart. Length 2n puts these offsets on one entry, which only a
   * mirrored kernel can share. */
  const bool ends_differ = shape.sources.is_shared && !kernels->all_mirrored;
  for (int a = 0; a < MAX_AXES; a++) {
    const int cells = mesh->axis[a].cells;
    const bool is_padded = a < mesh->dimension && !kernels->nearest_image[a];
    shape.length[a] = is_padded ? fast_length(2 * cells + ends_differ) : cells;
  }
  shape.is_halved = kernels->all_mirrored && shape.length[1] >= COLUMN_BATCH_ENTRIES;
  shape.ranks =
      min_int(mesh_rank_count(mesh), ranks ? ranks : useful_ranks(mesh, &shape, kernels->species));
  return shape;
}

double fft_bytes(const FftShape *shape, const Kernels *kernels) {
  const int columns = divide_up(shape->length[0] / 2 + 1, shape->ranks);
  const double waves = (double)columns * shape->length[1];
  const double sources = shape->sources.count, targets = shape->targets.count;
  const double copies = shape->ranks > 1 ? 3 : 2; /* lines, by_line and by_column */
  const double slabs = 8 * copies * waves * (kernels->species * (sources + targets) + 2 * sources);
  return slabs + (shape->is_halved ? 4 : 8) * waves * sources * targets * kernels->count;
}
