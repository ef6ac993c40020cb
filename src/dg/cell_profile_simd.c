#include "base/simd.h"
#include "dg/cell_profile.h"

#include <math.h>

/* Two-point fluxes stay within this multiple of the DG scheme's radius, also at their border. */
static double rough_radius(int degree) {
  return degree > 1 ? 2 : 4;
}

INLINE Simd load_or_zero(const double *field, size_t at) {
  return field ? simd_load(field + at) : simd_splat(0);
}

INLINE void raise_to(Simd *largest, Simd value) {
  *largest = simd_max(value, *largest);
}

/* Leaves the stiffness of the source in that of a rough cell. */
INLINE void measure_nodes(int count, const ProfileInput *input, size_t at, Simd profile[]) {
  profile[PROFILE_LEAST_MOBILITY] = profile[PROFILE_LEAST_DIFFUSIVITY] = simd_splat(INFINITY);
  for (int p = 0; p < count; p++, at += LANES) {
    const Simd f = simd_load(input->nodal[NODAL_MOBILITY] + at);
    profile[PROFILE_LEAST_MOBILITY] = simd_min(f, profile[PROFILE_LEAST_MOBILITY]);
    raise_to(&profile[PROFILE_MOBILITY], f);
    raise_to(&profile[PROFILE_DENSITY], simd_abs(simd_load(input->rho + at)));
    const Simd diffusivity = f * simd_load(input->nodal[NODAL_CURVATURE] + at);
    profile[PROFILE_LEAST_DIFFUSIVITY] = simd_min(diffusivity, profile[PROFILE_LEAST_DIFFUSIVITY]);
    raise_to(&profile[PROFILE_DIFFUSIVITY], diffusivity);
    raise_to(&profile[PROFILE_SPEED], simd_load(input->nodal[NODAL_SPEED] + at));
    raise_to(&profile[PROFILE_XI_TERMS],
             f * (simd_abs(simd_load(input->nodal[NODAL_POTENTIAL] + at)) +
                  simd_abs(load_or_zero(input->potential, at))));
    if (!input->decay) continue;
    raise_to(&profile[PROFILE_ROUGH_STIFFNESS], simd_load(input->decay + at));
    raise_to(&profile[PROFILE_GROWTH], simd_load(input->growth + at));
  }
}

/* The range of f' in the cell, if it is over half of its size. */
INLINE Simd spread_of_slopes(int count, const double *slopes) {
  Simd least = simd_splat(INFINITY), largest = simd_splat(-INFINITY);
  for (size_t p = 0; p < (size_t)count; p++) {
    least = simd_min(simd_load(slopes + p * LANES), least);
    raise_to(&largest, simd_load(slopes + p * LANES));
  }
  return simd_where((Mask)(2 * (largest - least) > simd_max(largest, -least)), largest - least);
}

/* The largest size of a field in the cell, or `otherwise` if there is none. */
INLINE Simd largest_size(int count, const double *field, size_t at, double otherwise) {
  Simd largest = simd_splat(field ? 0 : otherwise);
  for (size_t p = 0; field && p < (size_t)count; p++)
    raise_to(&largest, simd_abs(simd_load(field + at + p * LANES)));
  return largest;
}

/* What is largest on the lines of a cell along one axis. The contrast is the largest f times the
 * largest curvature of a line, the velocity is |grad xi - b|, and the drift is the same without the
 * species' own part of H'. */
typedef struct {
  Simd ratio, contrast, velocity, drift;
} LineProfile;

INLINE void measure_line(int n, const double inverse_gap[], const ProfileInput *input, int axis,
                         size_t at, size_t stride, Simd inverse_width, LineProfile *profile) {
  Simd least = simd_splat(INFINITY), largest = {0}, curvature = {0}, last_xi = {0}, last_rest = {0};
  for (int r = 0; r < n; r++, at += stride) {
    const Simd f = simd_load(input->nodal[NODAL_MOBILITY] + at);
    const Simd potential = load_or_zero(input->potential, at);
    const Simd xi = simd_load(input->nodal[NODAL_POTENTIAL] + at) + potential;
    const Simd rest = simd_load(input->nodal[NODAL_CROSS] + at) + potential;
    least = simd_min(f, least);
    raise_to(&largest, f);
    raise_to(&curvature, simd_load(input->nodal[NODAL_CURVATURE] + at));
    if (r > 0) {
      const Simd drift = load_or_zero(input->drift[axis], at);
      const Simd inverse_distance = inverse_gap[r] * inverse_width;
      raise_to(&profile->velocity, simd_abs((xi - last_xi) * inverse_distance - drift));
      raise_to(&profile->drift, simd_abs((rest - last_rest) * inverse_distance - drift));
    }
    last_xi = xi;
    last_rest = rest;
  }
  raise_to(&profile->ratio, largest / least);
  raise_to(&profile->contrast, largest * curvature);
}

static void measure_row(const StagePlan *plan, const Basis *basis, int j, const ProfileInput *given,
                        double *profiles, size_t stride) {
  const Layout *const layout = &plan->layout;
  const ProfileInput input = *given;
  const int n = basis->count, lines = layout->cell_nodes / n;
  const double *const radius = DIFFUSION_RADIUS[basis->degree - 1];
  size_t starts[MAX_AXES][MAX_CELL_LINES];
  for (int axis = 0; axis < layout->dimension; axis++)
    for (int line = 0; line < lines; line++)
      starts[axis][line] = (size_t)layout_line_start(layout, axis, line) * LANES;
  double inverse_gap[MAX_NODES] = {0};
  for (int r = 1; r < n; r++) inverse_gap[r] = 1 / (basis->node[r] - basis->node[r - 1]);
  for (size_t slot = 0; slot < (size_t)layout->slots; slot += LANES) {
    const size_t block = slot * layout->cell_nodes;
    Simd profile[PROFILE_COUNT] = {0};
    measure_nodes(layout->cell_nodes, &input, block, profile);
    const Simd decay = profile[PROFILE_ROUGH_STIFFNESS], diffusivity = profile[PROFILE_DIFFUSIVITY];
    Simd area = {0}, smooth = {0}, rough = {0}, crossing_rate = {0};
    for (int axis = 0; axis < layout->dimension; axis++) {
      const double *const inverses = plan->metrics->inverse_width[axis];
      const Simd inverse =
          axis ? simd_splat(inverses[j + layout->ghost_rows]) : simd_load(inverses + slot);
      const size_t step = (size_t)layout_node_stride(layout, axis) * LANES;
      LineProfile along = {0};
      for (int line = 0; line < lines; line++)
        measure_line(n, inverse_gap, &input, axis, block + starts[axis][line], step, inverse,
                     &along);
      raise_to(&profile[PROFILE_RATIO], along.ratio);
      const Simd factor = largest_size(layout->cell_nodes, input.factor[axis], block, 1);
      const Simd carried =
          plan->lift * inverse * largest_size(layout->cell_nodes, input.velocity[axis], block, 0);
      const Simd transport = plan->lift * profile[PROFILE_SPEED] * inverse * factor;
      const Simd excess = simd_max(along.contrast - diffusivity, simd_splat(0));
      raise_to(&profile[PROFILE_FACTOR], factor);
      area += inverse * inverse * factor;
      smooth +=
          radius[1] * excess * inverse * inverse * factor + transport * along.velocity + carried;
      rough += transport * along.drift + carried;
      crossing_rate += along.velocity * inverse * factor;
    }
    profile[PROFILE_STEEPENING] =
        spread_of_slopes(layout->cell_nodes, input.nodal[NODAL_SLOPE] + block) * crossing_rate /
        (diffusivity * area);
    if (plan->metrics->shells) {
      const Simd stiffening = simd_load(plan->metrics->shells->stiffening + slot);
      area *= stiffening;
      smooth *= stiffening;
      rough *= stiffening;
    }
    profile[PROFILE_XI_TERMS] *= radius[0] * area;
    profile[PROFILE_SMOOTH_STIFFNESS] = decay + radius[0] * diffusivity * area + smooth;
    profile[PROFILE_ROUGH_STIFFNESS] =
        decay + rough_radius(basis->degree) * (radius[0] * diffusivity * area + rough);
    for (int q = 0; q < PROFILE_COUNT; q++) simd_store(profiles + q * stride + slot, profile[q]);
  }
}

const ProfileKernels ISA_SYMBOL(profile_kernels) = {measure_row};
