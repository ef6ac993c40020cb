/* Part of stage_simd.c: the faces of one row. */
#pragma once
#include "dg/stage_lines.h"

/* The number of nodes of a cell along x and y. */
typedef struct {
  int nx, ny;
} Shape;

/* The lower ends of a row's lines are laid out by slot, so that the end of the next cell is one
 * load away. */
INLINE void store_trace(Variant variant, double *to, size_t pitch, Trace trace) {
  simd_store(to, trace.xi);
  simd_store(to + pitch, trace.u);
  simd_store(to + 2 * pitch, trace.rho);
  if (!variant.is_linear) simd_store(to + 3 * pitch, trace.f);
  if (!variant.is_linear) simd_store(to + 4 * pitch, trace.g);
}

INLINE Trace load_trace(Variant variant, const double *from, size_t pitch, Simd inverse_width) {
  const Simd rho = simd_load(from + 2 * pitch);
  return (Trace){simd_load(from),
                 simd_load(from + pitch),
                 variant.is_linear ? rho : simd_load(from + 3 * pitch),
                 variant.is_linear ? rho : simd_load(from + 4 * pitch),
                 rho,
                 line_scale(variant, inverse_width)};
}

/* The face to the right of `slot` on line s is entry s * (slots + LANES) + LANES + slot. */
INLINE size_t x_face(const Layout *layout, int s, size_t slot) {
  return (size_t)s * (layout->slots + LANES) + LANES + slot;
}

INLINE Mask is_set(const double *flags) {
  return (Mask)(simd_load(flags) > 0);
}

INLINE void solve_x_faces(Shape shape, Variant variant, FaceWork *work, const RowView *row, int j,
                          Faces faces) {
  const StagePlan *const plan = work->plan;
  const double *const joined = plan->joined[work->species][0] + layout_cell(&plan->layout, -1, j);
  const double *const inverse = plan->metrics->inverse_width[0];
  const size_t slots = plan->layout.slots, cell_nodes = (size_t)shape.nx * shape.ny;
  const size_t pitch = slots + LANES;
  for (int s = 0; s < shape.ny; s++) {
    const size_t line = (size_t)s * shape.nx * LANES;
    for (size_t slot = 0; slot < slots; slot += LANES)
      store_trace(variant, plan->traces + slot, pitch,
                  find_trace(shape.nx, variant, work->gradient, row, 0, slot * cell_nodes + line,
                             LANES, simd_load(inverse + slot), 0));
    for (size_t slot = 0; slot < slots; slot += LANES) {
      const size_t face = x_face(&plan->layout, s, slot);
      solve_face(variant, work,
                 find_trace(shape.nx, variant, work->gradient, row, 0, slot * cell_nodes + line,
                            LANES, simd_load(inverse + slot), 1),
                 load_trace(variant, plan->traces + slot + 1, pitch, simd_load(inverse + slot + 1)),
                 is_set(joined + slot), faces.jump + face, faces.flux + face);
    }
  }
}

/* The faces between rows j and j + 1; node r of a block is entry slot * nx + r * LANES. */
INLINE void solve_y_faces(Shape shape, Variant variant, FaceWork *work, const RowView *below,
                          const RowView *above, int j, Faces faces) {
  const StagePlan *const plan = work->plan;
  const Metrics *const metrics = plan->metrics;
  const double *const joined = plan->joined[work->species][1] + layout_cell(&plan->layout, -1, j);
  const Simd inverse_below = simd_splat(metrics->inverse_width[1][j + 1]);
  const Simd inverse_above = simd_splat(metrics->inverse_width[1][j + 2]);
  const int stride = shape.nx * LANES;
  for (size_t slot = 0; slot < (size_t)plan->layout.slots; slot += LANES) {
    const Mask open = is_set(joined + slot);
    for (size_t r = 0; r < (size_t)shape.nx; r++) {
      const size_t at = slot * shape.nx * shape.ny + r * LANES, face = slot * shape.nx + r * LANES;
      solve_face(
          variant, work,
          find_trace(shape.ny, variant, work->gradient, below, 1, at, stride, inverse_below, 1),
          find_trace(shape.ny, variant, work->gradient, above, 1, at, stride, inverse_above, 0),
          open, faces.jump + face, faces.flux + face);
    }
  }
}
