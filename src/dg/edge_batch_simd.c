#include "base/simd.h"
#include "dg/edge_batch.h"

#define NEXT_LANE(lane) (lane) + 1
#define LAST_LANE(lane) (lane) + LANES - 1

INLINE Mask has_edge(const EdgeBlock *block) {
  return (Mask)(simd_load(block->weight[0]) + simd_load(block->weight[1]) > 0);
}

/* The distance to the block into which a shifted node reaches, or 0 if no edge goes there. That
 * block need not exist then. */
INLINE ptrdiff_t reach(const Layout *layout, const EdgeBlock *block, int shift) {
  const int lane = shift > 0 ? LANES - 1 : 0;
  return block->weight[0][lane] + block->weight[1][lane] > 0
             ? (ptrdiff_t)shift * layout->cell_nodes * LANES
             : 0;
}

INLINE Simd load_node(const Layout *layout, const EdgeBlock *block, BlockNode node,
                      const double *line) {
  const Simd own = simd_load(line + node.index);
  if (!node.shift) return own;
  const Simd other = simd_load(line + node.index + reach(layout, block, node.shift));
  return node.shift > 0 ? SHUFFLE(own, other, NEXT_LANE) : SHUFFLE(other, own, LAST_LANE);
}

INLINE void add_to(double *to, Simd value) {
  simd_store(to, simd_load(to) + value);
}

INLINE void add_to_node(const Layout *layout, const EdgeBlock *block, BlockNode node, Simd value,
                        double *line) {
  const Simd none = {0};
  double *const own = line + node.index;
  if (!node.shift) {
    add_to(own, value);
    return;
  }
  const Simd forward[2] = {SHUFFLE(none, value, LAST_LANE), SHUFFLE(value, none, LAST_LANE)};
  const Simd backward[2] = {SHUFFLE(value, none, NEXT_LANE), SHUFFLE(none, value, NEXT_LANE)};
  add_to(own, node.shift > 0 ? forward[0] : backward[0]);
  add_to(own + reach(layout, block, node.shift), node.shift > 0 ? forward[1] : backward[1]);
}

INLINE Simd rise_of(const Layout *layout, const EdgeBlock *block, const double *line) {
  return load_node(layout, block, block->rise[1], line) - simd_load(line + block->rise[0].index);
}

INLINE Simd find_rise(const EdgeWalk *walk, const EdgeBlock *block, int offset) {
  const Layout *const layout = walk->layout;
  const PotentialView *const potential = &walk->stage->potential;
  const size_t at = walk->species * layout->size + offset;
  const Simd now = potential->now ? rise_of(layout, block, potential->now + at) : simd_splat(0);
  Simd rise = now;
  for (int n = 0; n < POTENTIAL_MEMORY && potential->past[0]; n++)
    rise += potential->weight[n] * (rise_of(layout, block, potential->past[n] + at) - now);
  if (!walk->stage->drift) return rise;
  const double *const drift = walk->stage->drift +
                              (walk->species * layout->dimension + block->axis) * layout->size +
                              offset;
  return rise -
         simd_load(block->distance) *
             (simd_load(drift + block->rise[0].index) + simd_load(drift + block->rise[1].index)) /
             2;
}

/* Of a coefficient along the edge, at the two nodes of its rise. */
INLINE Simd mean_on_edge(const EdgeWalk *walk, const EdgeBlock *block, int offset,
                         const double *fields) {
  const Layout *const layout = walk->layout;
  const double *const line =
      fields + (walk->species * layout->dimension + block->axis) * layout->size + offset;
  return (simd_load(line + block->rise[0].index) + load_node(layout, block, block->rise[1], line)) /
         2;
}

/* Returns whether the line is needed. */
INLINE bool gather_line(const EdgeWalk *walk, const EdgeBlock *block, int offset, EdgeBatch *batch,
                        size_t at) {
  const Layout *const layout = walk->layout;
  const double *const own = walk->stage->in + walk->species * layout->size + offset;
  const Simd p = simd_load(own + block->node[0].index),
             q = load_node(layout, block, block->node[1], own);
  if (walk->skips_empty && !simd_any(has_edge(block) & ((Mask)(p != 0) | (Mask)(q != 0))))
    return false;
  simd_store(batch->density[walk->species][0] + at, p);
  simd_store(batch->density[walk->species][1] + at, q);
  for (unsigned b = 0, others = walk->uses & ~(1U << walk->species); others >> b; b++)
    for (int end = 0; end < 2 && ((others >> b) & 1); end++)
      simd_store(
          batch->density[b][end] + at,
          load_node(layout, block, block->node[end], walk->stage->in + b * layout->size + offset));
  simd_store(batch->rise + at, find_rise(walk, block, offset));
  if (walk->stage->mobility_factor)
    simd_store(batch->factor + at, mean_on_edge(walk, block, offset, walk->stage->mobility_factor));
  if (walk->stage->velocity)
    simd_store(batch->travel + at, simd_load(block->distance) *
                                       mean_on_edge(walk, block, offset, walk->stage->velocity));
  return true;
}

static void gather(EdgeWalk *given, EdgeBatch *batch) {
  EdgeWalk walk = *given;
  const Layout *const layout = walk.layout;
  const int lines = layout->cell_nodes / layout->nodes[0];
  int offsets[MAX_AXES][MAX_CELL_LINES], count = 0;
  for (int axis = 0; axis < layout->dimension; axis++)
    for (int line = 0; line < lines; line++)
      offsets[axis][line] = layout_line_start(layout, axis, line) * LANES;
  while (count < BATCH / LANES && walk.next < walk.edges->count) {
    const EdgeBlock *const block = batch->blocks[count] = &walk.edges->blocks[walk.next];
    const int offset = batch->offsets[count] = offsets[block->axis][walk.next_line];
    count += gather_line(&walk, block, offset, batch, (size_t)count * LANES);
    if (++walk.next_line < lines) continue;
    walk.next_line = 0;
    walk.next++;
  }
  batch->count = count;
  *given = walk;
}

static void scatter(const Layout *layout, const EdgeBatch *batch, double *rate) {
  for (size_t n = 0; n < (size_t)batch->count; n++) {
    const EdgeBlock *const block = batch->blocks[n];
    const Simd flux = simd_where(has_edge(block), simd_load(batch->results[0] + n * LANES));
    double *const line = rate + batch->offsets[n];
    add_to(line + block->node[0].index, simd_load(block->weight[0]) * flux);
    add_to_node(layout, block, block->node[1], -simd_load(block->weight[1]) * flux, line);
  }
}

const EdgeKernels ISA_SYMBOL(edge_kernels) = {gather, scatter};
