/* For the *_simd.c files. */
#pragma once
#include "base/simd.h"
#include "mesh/shells.h"

/* The part of its cell's volume for which node p stands, in the block that starts at this slot. */
INLINE Simd node_share(const Layout *layout, const Metrics *metrics, size_t slot, size_t p) {
  if (!metrics->shells) return simd_splat(metrics->node_weight[p]);
  return simd_load(metrics->shells->share + slot * layout->cell_nodes + p * LANES);
}
