/* Part of stage_simd.c: what the scheme does along one line of n nodes, in LANES cells at once.
 * On a cell of width h, with J half the jump of xi and F^ the numerical flux at each face,
 *
 *   u     = ( D xi + lift (J_left e_0 + J_right e_k) ) / h - drift,
 *   rho_t = ( D_weak (f u) + lift (F^_right e_k - F^_left e_0) ) / h.
 *
 * If the mobility is f m, with a factor m that may jump, each side of a face counts in proportion
 * to the other side's m. The face then conducts with the harmonic mean of the two. */
#pragma once
#include "base/simd.h"
#include "dg/stage.h"

/* One species on one row. `drift` and `factor` are per axis, and NULL if there is none. */
typedef struct {
  const double *rho, *xi, *f, *g, *drift[MAX_AXES], *factor[MAX_AXES];
} RowView;

/* lift * J and lift * F^ at the faces of a row. */
typedef struct {
  double *jump, *flux;
} Faces;

typedef struct {
  Simd even[(MAX_NODES + 1) / 2], odd[MAX_NODES / 2];
} FoldedLine;

/* A FoldedMatrix in every lane, so that an entry is an operand and costs no instruction. */
typedef struct {
  Simd even[MAX_NODES / 2][(MAX_NODES + 1) / 2], odd[(MAX_NODES + 1) / 2][MAX_NODES / 2];
} LaneMatrix;

INLINE void spread_matrix(int n, const FoldedMatrix *matrix, LaneMatrix *lanes) {
  UNROLL
  for (int r = 0; r < n / 2; r++) {
    UNROLL
    for (int s = 0; s < (n + 1) / 2; s++) {
      lanes->even[r][s] = simd_splat(matrix->even[r][s]);
      lanes->odd[s][r] = simd_splat(matrix->odd[s][r]);
    }
  }
}

INLINE FoldedLine fold_line(int n, const Simd x[]) {
  FoldedLine line;
  UNROLL
  for (int s = 0; s < n / 2; s++) {
    line.even[s] = x[s] + x[n - 1 - s];
    line.odd[s] = x[s] - x[n - 1 - s];
  }
  if (n % 2) line.even[n / 2] = x[n / 2];
  return line;
}

/* Entries r and n - 1 - r of the product. */
INLINE void multiply_pair(int n, const LaneMatrix *matrix, const FoldedLine *line, int r,
                          Simd *near, Simd *far) {
  Simd odd = matrix->odd[r][0] * line->odd[0];
  UNROLL
  for (int s = 1; s < n / 2; s++) odd += matrix->odd[r][s] * line->odd[s];
  if (2 * r == n - 1) {
    *near = odd;
    return;
  }
  Simd even = matrix->even[r][0] * line->even[0];
  UNROLL
  for (int s = 1; s < (n + 1) / 2; s++) even += matrix->even[r][s] * line->even[s];
  *near = odd + even;
  *far = odd - even;
}

INLINE void multiply_line(int n, const LaneMatrix *matrix, const Simd x[], Simd y[]) {
  const FoldedLine line = fold_line(n, x);
  UNROLL
  for (int r = 0; r < (n + 1) / 2; r++) multiply_pair(n, matrix, &line, r, &y[r], &y[n - 1 - r]);
}

INLINE void load_line(int n, const double *from, int stride, Simd x[]) {
  UNROLL
  for (int r = 0; r < n; r++) x[r] = simd_load(from + (ptrdiff_t)r * stride);
}

/* The options of a stage that the inner loops test. Where they are literals, the tests vanish. */
typedef struct {
  /* Equal cells, no drift, factor or local flux, and nothing to measure. The lines are then worked
   * out for h = 1, and scaled once at the end. */
  bool is_uniform;
  bool is_linear; /* f = g = rho, and no upper bound */
  bool is_radial; /* the fluxes are weighed with the areas of the shells */
} Variant;

/* 1 / h as the lines see it. */
INLINE Simd line_scale(Variant variant, Simd inverse_width) {
  return variant.is_uniform ? simd_splat(1) : inverse_width;
}

/* One side of a face. `u` lacks the lifted jump. */
typedef struct {
  Simd xi, u, f, g, rho, inverse_width, factor;
} Trace;

/* One end, 0 or 1, of the line that starts at offset `at` of the row. */
INLINE Trace find_trace(int n, Variant variant, const LaneMatrix *gradient, const RowView *row,
                        int axis, size_t at, int stride, Simd inverse_width, int side) {
  Simd xi[MAX_NODES], slope[2] = {0};
  load_line(n, row->xi + at, stride, xi);
  const FoldedLine line = fold_line(n, xi);
  multiply_pair(n, gradient, &line, 0, &slope[0], &slope[1]);
  const size_t node = at + (size_t)side * (n - 1) * stride;
  const Simd rho = simd_load(row->rho + node), scale = line_scale(variant, inverse_width);
  Trace trace = {xi[side ? n - 1 : 0], slope[side] * scale, rho, rho, rho, scale, simd_splat(1)};
  if (!variant.is_linear) trace.f = simd_load(row->f + node);
  if (!variant.is_linear) trace.g = simd_load(row->g + node);
  if (!variant.is_uniform && row->drift[axis]) trace.u -= simd_load(row->drift[axis] + node);
  if (!variant.is_uniform && row->factor[axis]) trace.factor = simd_load(row->factor[axis] + node);
  return trace;
}

/* Running sums of one species, one per lane. */
typedef struct {
  Simd dissipation, speed;
} LaneSums;

/* What the face loops share. */
typedef struct {
  const StagePlan *plan;
  const LaneMatrix *gradient, *divergence;
  int species;
  Simd half_lift;
  Simd penalty;          /* per unit of the lifted jump */
  double unit[MAX_AXES]; /* of u as the lines see it */
  bool local_flux, has_factor, measure;
  double relaxation; /* see close_origin */
  LaneSums sums;
} FaceWork;

INLINE Simd smallest_sound_constant(const Trace *side, double upper) {
  const Simd room = simd_min(side->rho, upper - side->rho);
  return simd_where((Mask)(room > 0), side->f / room);
}

/* F^ = ((f u)^- + (f u)^+ + alpha (g^+ - g^-)) / 2 + sigma {f} [xi], with alpha = max |u|. It is
 * grouped so that without the penalty sigma, rounding cannot draw mass out of an empty cell. */
INLINE void solve_face(Variant variant, FaceWork *work, Trace minus, Trace plus, Mask open,
                       double *jump_out, double *flux_out) {
  const Simd jump = simd_where(open, work->half_lift * (plus.xi - minus.xi));
  const bool has_factor = !variant.is_uniform && work->has_factor;
  Simd lifted[2] = {jump, jump}, conductance = simd_splat(1);
  if (has_factor) {
    const Simd sum = minus.factor + plus.factor,
               inverse_mean = simd_where((Mask)(sum > 0), 2 / sum);
    lifted[0] *= plus.factor * inverse_mean;
    lifted[1] *= minus.factor * inverse_mean;
    conductance = minus.factor * plus.factor * inverse_mean;
  }
  const Simd u_minus = minus.u + lifted[0] * minus.inverse_width;
  const Simd u_plus = plus.u + lifted[1] * plus.inverse_width;
  const Simd alpha = simd_max(simd_abs(u_minus), simd_abs(u_plus));
  if (!variant.is_uniform && work->local_flux) {
    const Simd constant = simd_max(smallest_sound_constant(&minus, work->plan->upper),
                                   smallest_sound_constant(&plus, work->plan->upper));
    minus.g = constant * minus.rho;
    plus.g = constant * plus.rho;
  }
  const Simd inverse_width = line_scale(variant, simd_max(minus.inverse_width, plus.inverse_width));
  if (!variant.is_uniform && work->measure) {
    const Simd ratio = simd_max(simd_where((Mask)(minus.rho > 0), minus.g / minus.rho),
                                simd_where((Mask)(plus.rho > 0), plus.g / plus.rho));
    work->sums.speed = simd_max(simd_where(open, alpha * ratio * inverse_width), work->sums.speed);
  }
  const Simd penalty = work->penalty * jump * inverse_width;
  Simd flux = plus.f * (u_plus + alpha + penalty) + minus.f * (u_minus - alpha + penalty);
  if (!variant.is_linear) flux += alpha * ((plus.g - plus.f) - (minus.g - minus.f));
  if (has_factor) flux *= conductance;
  simd_store(jump_out, has_factor ? conductance * jump : jump);
  simd_store(flux_out, simd_where(open, work->half_lift * flux));
}

/* The lifted face terms at the two ends of a line. */
typedef struct {
  Simd jump[2], flux[2];
} LineEnds;

/* h rho_t / unit along one line. Returns the line's Lobatto sum of f u^2 if that is to be measured,
 * and there is no factor. */
INLINE Simd advance_line(int n, Variant variant, const FaceWork *work, const RowView *row, int axis,
                         size_t at, int stride, Simd inverse_width, const LineEnds *ends,
                         const double weight[], Simd rate[]) {
  Simd xi[MAX_NODES], u[MAX_NODES], flux[MAX_NODES], dissipation = {0};
  const double *const area = variant.is_radial ? work->plan->metrics->shells->area : NULL;
  load_line(n, row->xi + at, stride, xi);
  multiply_line(n, work->gradient, xi, u);
  const double *const factor = variant.is_uniform ? NULL : row->factor[axis];
  if (factor) {
    UNROLL
    for (int r = 0; r < n; r++) u[r] *= simd_load(factor + at + (size_t)r * stride);
  }
  u[0] += ends->jump[0];
  u[n - 1] += ends->jump[1];
  UNROLL
  for (int r = 0; r < n; r++) {
    const size_t node = at + (size_t)r * stride;
    u[r] *= line_scale(variant, inverse_width);
    if (!variant.is_uniform && row->drift[axis])
      u[r] -=
          simd_load(row->drift[axis] + node) * (factor ? simd_load(factor + node) : simd_splat(1));
    flux[r] = simd_load(row->f + node) * u[r];
    if (variant.is_radial) flux[r] *= simd_load(area + node);
  }
  if (!variant.is_uniform && work->measure && !factor) {
    UNROLL
    for (int r = 0; r < n; r++)
      dissipation += weight[(ptrdiff_t)r * stride / LANES] * flux[r] * u[r];
  }
  multiply_line(n, work->divergence, flux, rate);
  rate[0] -= variant.is_radial ? ends->flux[0] * simd_load(area + at) : ends->flux[0];
  rate[n - 1] += variant.is_radial ? ends->flux[1] * simd_load(area + at + (size_t)(n - 1) * stride)
                                   : ends->flux[1];
  return dissipation;
}
