/* Part of stage_simd.c: what the scheme does along one line of n nodes, in LANES cells at once.
 * On a cell of width h, with J half the jump of xi and F^ the numerical flux at each face,
 *
 *   u     = ( D xi + lift (J_left e_0 + J_right e_k) ) / h - drift,
 *   rho_t = ( D_weak (f u) + lift (F^_right e_k - F^_left e_0) ) / h. */
#pragma once
#include "base/simd.h"
#include "dg/stage.h"

/* One species on one row. `drift` is per axis, and NULL if there is none. */
typedef struct {
  const double *rho, *xi, *f, *g, *drift[MAX_AXES];
} RowView;

/* lift * J and lift * F^ at the faces of a row. */
typedef struct {
  double *jump, *flux;
} Faces;

typedef struct {
  Simd even[(MAX_NODES + 1) / 2], odd[MAX_NODES / 2];
} FoldedLine;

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
INLINE void multiply_pair(int n, const FoldedMatrix *matrix, const FoldedLine *line, int r,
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

INLINE void multiply_line(int n, const FoldedMatrix *matrix, const Simd x[], Simd y[]) {
  const FoldedLine line = fold_line(n, x);
  UNROLL
  for (int r = 0; r < (n + 1) / 2; r++) multiply_pair(n, matrix, &line, r, &y[r], &y[n - 1 - r]);
}

INLINE void load_line(int n, const double *from, int stride, Simd x[]) {
  UNROLL
  for (int r = 0; r < n; r++) x[r] = simd_load(from + (ptrdiff_t)r * stride);
}

INLINE Simd cap_speed(Simd u, Simd cap) {
  return simd_min(cap, simd_max(-cap, u));
}

/* The options of a stage that the inner loops test. Where they are literals, the tests vanish. */
typedef struct {
  bool is_plain; /* f = g = rho, no drift, nothing to measure */
  bool is_capped;
} Variant;

/* One side of a face. `u` lacks the lifted jump. */
typedef struct {
  Simd xi, u, f, g, rho, inverse_width;
} Trace;

/* Both ends of the line that starts at offset `at` of the row. */
INLINE void find_traces(int n, Variant variant, const StagePlan *plan, const RowView *row, int axis,
                        size_t at, int stride, Simd inverse_width, Trace end[2]) {
  Simd xi[MAX_NODES], slope[2];
  load_line(n, row->xi + at, stride, xi);
  const FoldedLine line = fold_line(n, xi);
  multiply_pair(n, &plan->gradient, &line, 0, &slope[0], &slope[1]);
  UNROLL
  for (int side = 0; side < 2; side++) {
    const int r = side * (n - 1);
    const size_t node = at + (size_t)r * stride;
    const Simd rho = simd_load(row->rho + node);
    end[side] = (Trace){xi[r], slope[side] * inverse_width, rho, rho, rho, inverse_width};
    if (variant.is_plain) continue;
    end[side].f = simd_load(row->f + node);
    end[side].g = simd_load(row->g + node);
    if (row->drift[axis]) end[side].u -= simd_load(row->drift[axis] + node);
  }
}

/* Running sums of one species, one per lane. */
typedef struct {
  Simd withheld, dissipation, speed;
} LaneSums;

/* What the face loops share. */
typedef struct {
  const StagePlan *plan;
  double courant; /* |u| is capped at courant * h */
  bool local_flux, measure;
  LaneSums sums;
} FaceWork;

INLINE Simd smallest_sound_constant(const Trace *side, double upper) {
  const Simd room = simd_min(side->rho, upper - side->rho);
  return simd_where((Mask)(room > 0), side->f / room);
}

/* F^ = ((f u)^- + (f u)^+ + alpha (g^+ - g^-)) / 2, with alpha = max |u|. It is grouped so that
 * rounding cannot draw mass out of an empty cell. `area` is the weight of the face node, and 0 if
 * another rank counts it. */
INLINE void solve_face(Variant variant, FaceWork *work, Trace minus, Trace plus, Mask open,
                       Simd area, double *jump_out, double *flux_out) {
  const double half_lift = work->plan->lift / 2;
  const Simd jump = simd_where(open, half_lift * (plus.xi - minus.xi));
  Simd u_minus = minus.u + jump * minus.inverse_width, u_plus = plus.u + jump * plus.inverse_width;
  Simd alpha = simd_where(open, simd_max(simd_abs(u_minus), simd_abs(u_plus)));
  if (!variant.is_plain && work->local_flux) {
    const Simd constant = simd_max(smallest_sound_constant(&minus, work->plan->upper),
                                   smallest_sound_constant(&plus, work->plan->upper));
    minus.g = constant * minus.rho;
    plus.g = constant * plus.rho;
  }
  const Simd inverse_width = simd_max(minus.inverse_width, plus.inverse_width);
  if (!variant.is_plain && work->measure) {
    const Simd ratio = simd_max(simd_where((Mask)(minus.rho > 0), minus.g / minus.rho),
                                simd_where((Mask)(plus.rho > 0), plus.g / plus.rho));
    work->sums.speed =
        simd_max(simd_where((Mask)(area > 0), alpha * ratio * inverse_width), work->sums.speed);
  }
  if (variant.is_capped && simd_any((Mask)(alpha * inverse_width > work->courant))) {
    const Simd cap = work->courant / inverse_width, capped = simd_min(cap, alpha);
    work->sums.withheld +=
        simd_where((Mask)(area > 0), area * (alpha - capped) * (minus.g + plus.g));
    alpha = capped;
    u_minus = cap_speed(u_minus, cap);
    u_plus = cap_speed(u_plus, cap);
  }
  Simd flux = plus.f * (u_plus + alpha) + minus.f * (u_minus - alpha);
  if (!variant.is_plain) flux += alpha * ((plus.g - plus.f) - (minus.g - minus.f));
  simd_store(jump_out, jump);
  simd_store(flux_out, simd_where(open, half_lift * flux));
}

/* The lifted face terms at the two ends of a line. */
typedef struct {
  Simd jump[2], flux[2];
} LineEnds;

/* h rho_t along one line. Returns the line's Lobatto sum of f u^2 if that is to be measured. */
INLINE Simd advance_line(int n, Variant variant, const FaceWork *work, const RowView *row, int axis,
                         size_t at, int stride, Simd inverse_width, Simd cap, const LineEnds *ends,
                         const double weight[], Simd rate[]) {
  Simd xi[MAX_NODES], u[MAX_NODES], flux[MAX_NODES], dissipation = {0};
  load_line(n, row->xi + at, stride, xi);
  multiply_line(n, &work->plan->gradient, xi, u);
  u[0] += ends->jump[0];
  u[n - 1] += ends->jump[1];
  UNROLL
  for (int r = 0; r < n; r++) {
    const size_t node = at + (size_t)r * stride;
    u[r] *= inverse_width;
    if (!variant.is_plain && row->drift[axis]) u[r] -= simd_load(row->drift[axis] + node);
    flux[r] = simd_load(row->f + node) * (variant.is_capped ? cap_speed(u[r], cap) : u[r]);
  }
  if (!variant.is_plain && work->measure) {
    UNROLL
    for (int r = 0; r < n; r++)
      dissipation += weight[(ptrdiff_t)r * stride / LANES] * flux[r] * u[r];
  }
  multiply_line(n, &work->plan->divergence, flux, rate);
  rate[0] -= ends->flux[0];
  rate[n - 1] += ends->flux[1];
  return dissipation;
}
