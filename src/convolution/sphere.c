#include "convolution/sphere.h"

#include "base/memory.h"
#include "convolution/cell_rule.h"
#include "formula/features.h"

/* Two Gauss rules must agree to this part of the integral of |W|, or the panel is halved. */
static const double TOLERANCE = 1e-11;
/* The mean over a sphere is an integrand of the integral over the radius, so it is the finer. */
static const double RADIAL_TOLERANCE = 1e-10;
enum { MOST_HALVINGS = 40 };

struct SphereKernel {
  const Mesh *mesh;
  ConvolutionRule rule;
  Program *program;
  double size;      /* of W */
  Cuts cuts;        /* the distances at which W has a kink, a jump or a narrow feature */
  bool is_harmonic; /* then K(r, s) = W(max(r, s)), as Newton showed */
  GaussRule gauss[2];
};

/* The distance between the two points runs from `near` to `far` as t runs from 0 to 1. In 2D, t is
 * their angle over pi. In 3D the distance is linear in t, and the measure is in proportion to it.
 */
typedef struct {
  double near, far;
} Chords;

static double chord_at(int dimension, Chords chords, double t) {
  if (dimension == 3) return chords.near + (chords.far - chords.near) * t;
  const double sine = sin(M_PI / 2 * t);
  return sqrt(chords.near * chords.near +
              (chords.far - chords.near) * (chords.far + chords.near) * sine * sine);
}

static double parameter_of(int dimension, Chords chords, double distance) {
  const double part = (distance - chords.near) / (chords.far - chords.near);
  if (dimension == 3) return part;
  return 2 / M_PI * asin(sqrt(part * (distance + chords.near) / (chords.far + chords.near)));
}

// NOLINTNEXTLINE(misc-no-recursion): at most MOST_HALVINGS deep
static double integrate_chords(const SphereKernel *kernel, Chords chords, double from, double to,
                               int halvings) {
  const int dimension = kernel->mesh->radial;
  double sums[2] = {0, 0};
  for (int fine = 0; fine < 2; fine++) {
    const GaussRule *const rule = &kernel->gauss[fine];
    double distance[MAX_GAUSS_POINTS], values[MAX_GAUSS_POINTS];
    for (int i = 0; i < rule->count; i++)
      distance[i] = chord_at(dimension, chords, from + (to - from) * rule->node[i]);
    program_run(kernel->program, rule->count, (const double *[VAR_COUNT]){distance},
                (double *[]){values});
    for (int i = 0; i < rule->count; i++)
      sums[fine] += (to - from) * rule->weight[i] * values[i] *
                    (dimension == 3 ? 2 * distance[i] / (chords.near + chords.far) : 1);
  }
  if (!(fabs(sums[1] - sums[0]) > TOLERANCE * (kernel->size + fabs(sums[1]))) ||
      halvings == MOST_HALVINGS)
    return sums[1];
  return integrate_chords(kernel, chords, from, (from + to) / 2, halvings + 1) +
         integrate_chords(kernel, chords, (from + to) / 2, to, halvings + 1);
}

static double value_at(const SphereKernel *kernel, double distance) {
  return program_value(kernel->program, (double[VAR_COUNT]){distance});
}

static double sphere_mean(const SphereKernel *kernel, double r, double s) {
  const Chords chords = {fabs(r - s), r + s};
  if (!(chords.far > chords.near)) return value_at(kernel, chords.far);
  double sum = 0, from = 0;
  for (int n = 0; n < kernel->cuts.count; n++) {
    const double cut = kernel->cuts.cut[n].at;
    if (cut <= chords.near || cut >= chords.far) continue;
    const double to = parameter_of(kernel->mesh->radial, chords, cut);
    sum += integrate_chords(kernel, chords, from, to, 0);
    from = to;
  }
  return sum + integrate_chords(kernel, chords, from, 1, 0);
}

void sphere_kernel_values(const SphereKernel *kernel, double r, int count, const double s[],
                          double means[]) {
  double larger[MAX_GAUSS_POINTS];
  for (int i = 0; i < count; i++)
    if (kernel->is_harmonic)
      larger[i] = r > s[i] ? r : s[i];
    else
      means[i] = sphere_mean(kernel, r, s[i]);
  if (kernel->is_harmonic)
    program_run(kernel->program, count, (const double *[VAR_COUNT]){larger}, &means);
}

/* Tests Newton's theorem on spheres of every size that the mesh can tell. */
static bool is_harmonic(const SphereKernel *kernel) {
  static const double NEARLY = 0.999, BELOW_A_CELL = 1e-4, AGREEMENT = 1e-9;
  const Axis *const axis = &kernel->mesh->axis[0];
  const double largest = axis->faces[axis->cells];
  for (int level = 0; ldexp(largest, -level) > BELOW_A_CELL * axis->smallest_width; level++) {
    const double r = ldexp(largest, -level), value = value_at(kernel, r);
    const double size = fabs(value) + fabs(value_at(kernel, r / 2));
    if (!(fabs(sphere_mean(kernel, r, NEARLY * r) - value) <= AGREEMENT * size)) return false;
  }
  return true;
}

/* Whether cut n is twice as far from the first cut as the one before it. */
static bool doubles(const Cut cuts[], int n) {
  static const double ROUNDING = 1e-9;
  return fabs((cuts[n].at - cuts->at) / (cuts[n - 1].at - cuts->at) - 2) <= ROUNDING;
}

/* A steep origin brings a cut at every halving, and each splits both nested integrals. A few of
 * them are enough for the Gauss rules to see every scale. */
static void thin_cuts(Cuts *cuts) {
  enum { HALVINGS_A_PIECE = 4 };
  const Cuts all = *cuts;
  cuts->count = 0;
  for (int n = 0; n < all.count; n++) {
    const bool is_halving =
        n > 1 && n + 1 < all.count && doubles(all.cut, n) && doubles(all.cut, n + 1);
    if (!is_halving || n % HALVINGS_A_PIECE == 0) cuts->cut[cuts->count++] = all.cut[n];
  }
}

SphereKernel *sphere_kernel_create(const Mesh *mesh, const Kernels *kernels, int index) {
  const Kernel *const plain = &kernels->distinct[index];
  const Axis *const axis = &mesh->axis[0];
  SphereKernel *const kernel = allocate(1, sizeof *kernel);
  *kernel =
      (SphereKernel){.mesh = mesh,
                     .rule = kernels->rule,
                     .program = program_create(kernels->pool, 1, &plain->formula),
                     .size = plain->size,
                     .gauss = {gauss_rule(7 + mesh->degree / 2), gauss_rule(9 + mesh->degree / 2)}};
  /* A singularity at the origin is left to the halving, which goes only as deep as a chord needs.
   */
  const Box distances = {{axis->smallest_width / 16}, {2 * axis->faces[axis->cells]}};
  Features features = features_create(kernels->pool, plain->formula, 1);
  features.negligible = TOLERANCE * plain->size;
  features_cut(&features, &distances, 0, &kernel->cuts);
  features_destroy(&features);
  thin_cuts(&kernel->cuts);
  kernel->is_harmonic = is_harmonic(kernel);
  if (kernel->is_harmonic) kernel->cuts.count = 0;
  return kernel;
}

bool sphere_kernel_is_harmonic(const SphereKernel *kernel) {
  return kernel->is_harmonic;
}

void sphere_kernel_destroy(SphereKernel *kernel) {
  if (!kernel) return;
  program_destroy(kernel->program);
  free(kernel);
}

/* One target and one source cell. */
typedef struct {
  const SphereKernel *kernel;
  double radius;
  const Cell *source;
  double *moments; /* of K times the area */
} Pair;

static void apply_rule(const Pair *pair, const GaussRule *rule, double from, double to,
                       double moments[]) {
  const Mesh *const mesh = pair->kernel->mesh;
  const double inner = pair->source->lower[0], width = pair->source->upper[0] - inner;
  double s[MAX_GAUSS_POINTS] = {0}, means[MAX_GAUSS_POINTS], basis[MAX_NODES];
  for (int i = 0; i < rule->count; i++) s[i] = from + (to - from) * rule->node[i];
  sphere_kernel_values(pair->kernel, pair->radius, rule->count, s, means);
  for (int i = 0; i < rule->count; i++) {
    const double weight =
        (to - from) * rule->weight[i] * means[i] * sphere_area(mesh->radial, s[i]);
    basis_evaluate(&mesh->axis[0].basis, (s[i] - inner) / width, basis);
    for (int p = 0; p <= mesh->degree; p++) moments[p] += weight * basis[p];
  }
}

// NOLINTNEXTLINE(misc-no-recursion): at most MOST_HALVINGS deep
static void add_panel(const Pair *pair, double from, double to, int halvings) {
  static const double NARROWEST = 1e-12; /* of the radius; Gauss points stay clear of the target */
  const SphereKernel *const kernel = pair->kernel;
  double moments[2][MAX_NODES] = {{0}}, gap = 0, size = kernel->size * pair->source->volume;
  if (to - from <= NARROWEST * to) return;
  for (int fine = 0; fine < 2; fine++)
    apply_rule(pair, &kernel->gauss[fine], from, to, moments[fine]);
  for (int p = 0; p <= kernel->mesh->degree; p++) {
    gap += fabs(moments[1][p] - moments[0][p]);
    size += fabs(moments[1][p]);
  }
  if (gap > RADIAL_TOLERANCE * size && halvings < MOST_HALVINGS) {
    add_panel(pair, from, (from + to) / 2, halvings + 1);
    add_panel(pair, (from + to) / 2, to, halvings + 1);
    return;
  }
  for (int p = 0; p <= kernel->mesh->degree; p++) pair->moments[p] += moments[1][p];
}

/* K loses its smoothness at s = r, and where the shortest or the longest chord meets a cut of W. */
static double next_break(const Pair *pair, double after) {
  const double r = pair->radius;
  double next = r > after ? fmin(r, pair->source->upper[0]) : pair->source->upper[0];
  for (int n = 0; n < pair->kernel->cuts.count; n++) {
    const double cut = pair->kernel->cuts.cut[n].at, breaks[2] = {fabs(r - cut), r + cut};
    for (int side = 0; side < 2; side++)
      if (breaks[side] > after && breaks[side] < next) next = breaks[side];
  }
  return next;
}

static void integrate_weights(const Pair *pair, const double volume[]) {
  const Mesh *const mesh = pair->kernel->mesh;
  const Cell *const cell = pair->source;
  memset(pair->moments, 0, (mesh->degree + 1) * sizeof *pair->moments);
  for (double from = cell->lower[0]; from < cell->upper[0];) {
    const double to = next_break(pair, from);
    add_panel(pair, from, to, 0);
    from = to;
  }
  shell_weights(mesh, cell->global[0], volume, pair->moments);
}

static void sample_weights(const Pair *pair, const CellRule *nodes) {
  for (int p = 0; p < nodes->count; p++) {
    const double mass = nodes->weight[p][p];
    double mean = 0;
    if (mass > 0) sphere_kernel_values(pair->kernel, pair->radius, 1, &nodes->position[p], &mean);
    pair->moments[p] = mass * mean;
  }
}

/* A harmonic K is constant on a shell that lies inside the target, so the masses of the nodes are
 * exact. On a shell that lies outside, it is the same for every target. */
void sphere_kernel_columns(const SphereKernel *kernel, const Cell *source, int count,
                           const double radii[], double *columns) {
  const Mesh *const mesh = kernel->mesh;
  const CellRule nodes = cell_rule(mesh, 0, source->global[0], RULE_QUADRATURE, NULL);
  double volume[MAX_NODES] = {0}, weights[MAX_NODES] = {0};
  shell_integrals(mesh, source->global[0], &kernel->gauss[0], volume);
  for (int n = 0; n < count; n++) {
    const Pair pair = {kernel, radii[n], source, weights};
    const bool repeats =
        n && (radii[n - 1] == radii[n] ||
              (kernel->is_harmonic && fmax(radii[n - 1], radii[n]) <= source->lower[0]));
    if (kernel->rule != RULE_EXACT || (kernel->is_harmonic && radii[n] >= source->upper[0]))
      sample_weights(&pair, &nodes);
    else if (!repeats)
      integrate_weights(&pair, volume);
    for (int p = 0; p <= mesh->degree; p++) columns[(size_t)p * count + n] = weights[p];
  }
}
