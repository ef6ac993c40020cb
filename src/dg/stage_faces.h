/* Part of stage_simd.c: the faces of one row. */
#pragma once
#include "dg/stage_lines.h"

/* A cell has n nodes along each axis. Both numbers are literals in every kernel. */
typedef struct {
  int n, dimension;
} CellShape;

/* n to the power of `axes`: the distance between neighbouring nodes along that axis. */
INLINE size_t nodes_in(CellShape shape, int axes) {
  return (size_t)(axes > 0 ? shape.n : 1) * (axes > 1 ? shape.n : 1) * (axes > 2 ? shape.n : 1);
}

/* The first node of a line along the axis; see layout_line_start. */
INLINE size_t line_start(CellShape shape, int axis, size_t line) {
  const size_t stride = nodes_in(shape, axis);
  return axis == shape.dimension - 1 ? line : line % stride + line / stride * stride * shape.n;
}

/* The lower ends of a row's lines are laid out by slot, so that the end of the next cell is one
 * load away. */
INLINE void store_trace(Variant variant, double *to, size_t pitch, Trace trace) {
  simd_store(to, trace.xi);
  simd_store(to + pitch, trace.u);
  simd_store(to + 2 * pitch, trace.rho);
  if (!variant.is_linear) simd_store(to + 3 * pitch, trace.f);
  if (!variant.is_linear) simd_store(to + 4 * pitch, trace.g);
  if (!variant.is_uniform) simd_store(to + 5 * pitch, trace.factor);
}

INLINE Trace load_trace(Variant variant, const double *from, size_t pitch, Simd inverse_width) {
  const Simd rho = simd_load(from + 2 * pitch);
  return (Trace){simd_load(from),
                 simd_load(from + pitch),
                 variant.is_linear ? rho : simd_load(from + 3 * pitch),
                 variant.is_linear ? rho : simd_load(from + 4 * pitch),
                 rho,
                 line_scale(variant, inverse_width),
                 variant.is_uniform ? simd_splat(1) : simd_load(from + 5 * pitch)};
}

/* Where the upper face of a line is kept. Along x, the face of the slot before is one entry back.
 */
INLINE size_t face_of(CellShape shape, const Layout *layout, int axis, size_t line, size_t slot) {
  return axis ? slot * nodes_in(shape, shape.dimension - 1) + line * LANES
              : line * (layout->slots + LANES) + LANES + slot;
}

INLINE Mask is_set(const double *flags) {
  return (Mask)(simd_load(flags) > 0);
}

INLINE void solve_x_faces(CellShape shape, Variant variant, FaceWork *work, const RowView *row,
                          int j, Faces faces) {
  const StagePlan *const plan = work->plan;
  const double *const joined = plan->joined[work->species][0] + layout_cell(&plan->layout, -1, j);
  const double *const inverse = plan->metrics->inverse_width[0];
  const size_t slots = plan->layout.slots, cell_nodes = nodes_in(shape, shape.dimension);
  const size_t pitch = slots + LANES;
  for (size_t s = 0; s < nodes_in(shape, shape.dimension - 1); s++) {
    const size_t line = s * shape.n * LANES;
    for (size_t slot = 0; slot < slots; slot += LANES)
      store_trace(variant, plan->traces + slot, pitch,
                  find_trace(shape.n, variant, work->gradient, row, 0, slot * cell_nodes + line,
                             LANES, simd_load(inverse + slot), 0));
    for (size_t slot = 0; slot < slots; slot += LANES) {
      const size_t face = face_of(shape, &plan->layout, 0, s, slot);
      solve_face(variant, work,
                 find_trace(shape.n, variant, work->gradient, row, 0, slot * cell_nodes + line,
                            LANES, simd_load(inverse + slot), 1),
                 load_trace(variant, plan->traces + slot + 1, pitch, simd_load(inverse + slot + 1)),
                 is_set(joined + slot), faces.jump + face, faces.flux + face);
    }
  }
}

/* The faces between row j and the next row along y or z. */
INLINE void solve_row_faces(CellShape shape, Variant variant, FaceWork *work, int axis,
                            const RowView *below, const RowView *above, int j, Faces faces) {
  const StagePlan *const plan = work->plan;
  const Layout *const layout = &plan->layout;
  const double *const joined = plan->joined[work->species][axis] + layout_cell(layout, -1, j);
  const double *const inverse = plan->metrics->inverse_width[axis] + j + layout->ghost_rows;
  const Simd inverse_below = simd_splat(inverse[0]);
  const Simd inverse_above = simd_splat(inverse[layout->row_step[axis]]);
  const int stride = (int)nodes_in(shape, axis) * LANES;
  for (size_t slot = 0; slot < (size_t)layout->slots; slot += LANES) {
    const Mask open = is_set(joined + slot);
    for (size_t line = 0; line < nodes_in(shape, shape.dimension - 1); line++) {
      const size_t at =
          slot * nodes_in(shape, shape.dimension) + line_start(shape, axis, line) * LANES;
      const size_t face = face_of(shape, layout, axis, line, slot);
      solve_face(
          variant, work,
          find_trace(shape.n, variant, work->gradient, below, axis, at, stride, inverse_below, 1),
          find_trace(shape.n, variant, work->gradient, above, axis, at, stride, inverse_above, 0),
          open, faces.jump + face, faces.flux + face);
    }
  }
}
