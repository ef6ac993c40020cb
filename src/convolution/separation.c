#include "convolution/separation_parts.h"

#include "base/memory.h"
#include "formula/transform.h"

Expr kernel_on_ray(const KernelView *view, const double direction[MAX_AXES]) {
  Pool *const pool = view->kernels->pool;
  const Expr x = expr_variable(pool, VAR_X);
  Expr ray = view->kernel->plain;
  for (int a = 0; a < MAX_AXES; a++)
    ray = expr_substitute(pool, ray, VAR_X + a, expr_scale(pool, direction[a], x));
  return ray;
}

void kernel_cut_ray(const KernelView *view, const double direction[MAX_AXES], double from,
                    double to, Cuts *cuts) {
  Features features = features_create(view->kernels->pool, kernel_on_ray(view, direction), 1);
  features.negligible = SEPARATION_TOLERANCE * view->kernel->size;
  features_cut(&features, &(Box){{from}, {to}}, 0, cuts);
  features_destroy(&features);
}

double kernel_error_weight(const KernelView *view, int axis, double x) {
  return view->kernels->rule == RULE_EXACT ? fmin(1, fabs(x) / view->gap[axis]) : 1;
}

void separation_destroy(Separation *separation) {
  if (!separation) return;
  for (int a = 0; a < MAX_AXES; a++) {
    for (int t = 0; t < separation->count; t++) free(separation->terms[t].factor[a].series);
    free(separation->pieces[a].ends);
  }
  free(separation->terms);
  free(separation);
}

static bool agrees_at(const KernelView *view, const Separation *separation,
                      const double point[VAR_COUNT]) {
  const int dimension = view->mesh->dimension;
  double sum = 0, square = 0, weight = 1;
  for (int a = 0; a < dimension; a++) {
    square += point[a] * point[a];
    if (separation->pieces[a].count) weight *= kernel_error_weight(view, a, point[a]);
  }
  if (square > 0 && square < separation->core * separation->core) return true;
  for (const SeparatedTerm *term = separation->terms; term < separation->terms + separation->count;
       term++) {
    double product = term->coefficient;
    for (int a = 0; a < dimension && product != 0; a++)
      product *= factor_value(&term->factor[a], point[a]);
    sum += product;
  }
  const double value = program_value(view->program, point);
  return isfinite(value) && weight * fabs(sum - value) <=
                                SEPARATION_TOLERANCE * (separation->size + weight * fabs(value));
}

/* Point n of an additive recurrence with irrational steps, which fills (0, 1)^3 evenly. */
static double scattered(int n, int axis) {
  static const double step[MAX_AXES] = {0.8191725133961645, 0.6710436067037893, 0.5497004779019703};
  return fmod(0.5 + (n + 1) * step[axis % MAX_AXES], 1);
}

/* At every scale and in all directions. The Lobatto rule also reads W on the coordinate planes. */
static bool agrees_at_all_scales(const KernelView *view, const Separation *separation) {
  enum { POINTS = 512 };
  const unsigned planes = view->kernels->rule == RULE_EXACT ? 1 : 1U << view->mesh->dimension;
  for (int n = 0; n < POINTS; n++) {
    double point[VAR_COUNT] = {0};
    for (int a = 0; a < view->mesh->dimension; a++) {
      const double reach = view->kernels->reach[a];
      if (n % planes >> a & 1) continue;
      point[a] = reach * pow(view->gap[a] / reach, (double)n / POINTS) * (2 * scattered(n, a) - 1);
    }
    if (!agrees_at(view, separation, point)) return false;
  }
  return true;
}

/* Between any two features on the diagonal, which finds even the thinnest shell. */
static bool agrees_between_features(const KernelView *view, const Separation *separation) {
  double direction[MAX_AXES];
  Cuts cuts;
  for (int a = 0; a < MAX_AXES; a++) direction[a] = view->kernels->reach[a] / view->diagonal;
  kernel_cut_ray(view, direction, view->gap[0], view->diagonal, &cuts);
  for (int n = 0; n + 1 < cuts.count; n++) {
    double point[VAR_COUNT] = {0};
    for (int a = 0; a < MAX_AXES; a++)
      point[a] = direction[a] * (cuts.cut[n].at + cuts.cut[n + 1].at) / 2;
    if (!agrees_at(view, separation, point)) return false;
  }
  return true;
}

static Box part_of_box(const Box *box, int dimension, unsigned part) {
  Box result = *box;
  for (int a = 0; a < dimension; a++)
    (part >> a & 1 ? result.lower : result.upper)[a] = (box->lower[a] + box->upper[a]) / 2;
  return result;
}

/* In boxes that are halved wherever the formula may hold a kink or a narrow feature. W is even, so
 * half of its range will do. */
static bool agrees_near_features(const KernelView *view, const Separation *separation) {
  enum { FEWEST_BOXES = 256, MOST_BOXES = 4096, POINTS = 3 };
  const int dimension = view->mesh->dimension, parts = 1 << dimension;
  Features features = features_create(view->kernels->pool, view->kernel->plain, dimension);
  features.negligible = SEPARATION_TOLERANCE * separation->size;
  Box *const boxes = allocate(MOST_BOXES, sizeof(Box));
  for (int a = 0; a < dimension; a++) {
    boxes->lower[a] = a ? -view->kernels->reach[a] : 0;
    boxes->upper[a] = view->kernels->reach[a];
  }
  bool agrees = true;
  for (int n = 0, count = 1; n < count && agrees; n++) {
    const Box *const box = &boxes[n];
    bool is_wide = false;
    for (int i = 0; i < POINTS; i++) {
      double point[VAR_COUNT] = {0};
      for (int a = 0; a < dimension; a++) {
        point[a] = box->lower[a] + (box->upper[a] - box->lower[a]) * scattered(POINTS * n + i, a);
        is_wide |= box->upper[a] - box->lower[a] > view->gap[a];
      }
      agrees &= agrees_at(view, separation, point);
    }
    if (count + parts > MOST_BOXES) continue;
    if (count >= FEWEST_BOXES && !(is_wide && features_in(&features, box))) continue;
    for (int part = 0; part < parts; part++) boxes[count++] = part_of_box(box, dimension, part);
  }
  free(boxes);
  features_destroy(&features);
  return agrees;
}

/* Passes on a candidate that is right, and destroys any other. */
static Separation *verified(const KernelView *view, Separation *candidate) {
  if (candidate && agrees_at_all_scales(view, candidate) &&
      agrees_between_features(view, candidate) && agrees_near_features(view, candidate))
    return candidate;
  separation_destroy(candidate);
  return NULL;
}

/* The step 0.23 suffices for log r, 1/r and exp(-r), whose error is about exp(-pi^2 / (2 step)); a
 * kernel that adds a Gaussian to those needs half of it. */
static const double GAUSSIAN_STEPS[] = {0.23, 0.19, 0.14, 0.1};

/* The cheapest form comes first. Polynomials, Gaussians and waves are a few tables. */
static Separation *search(const KernelView *view) {
  enum { FEW_TERMS = 24, MOST_TERMS = 512, FEW_SAMPLES = 1 << 17, MOST_SAMPLES = 1 << 23 };
  const size_t few_samples = view->mesh->dimension == 2 ? FEW_SAMPLES : MOST_SAMPLES / 4;
  Separation *found = NULL;
  if (view->is_bounded)
    found = verified(view, approximate_by_crosses(view, few_samples, FEW_TERMS));
  for (int n = 0; !found && n < LENGTH(GAUSSIAN_STEPS); n++)
    found = verified(view, fit_gaussians(view, GAUSSIAN_STEPS[n], INFINITY));
  /* On a small mesh, a search that may fail should not cost much more than the direct sum. */
  const double samples = fmin(MOST_SAMPLES, 8 * pow((double)mesh_node_count(view->mesh), 2));
  return found ? found : verified(view, approximate_by_crosses(view, (size_t)samples, MOST_TERMS));
}

static KernelView view_create(const Mesh *mesh, const Kernels *kernels, int index) {
  const Kernel *const kernel = &kernels->distinct[index];
  KernelView view = {mesh, kernels, kernel,
                     .program = program_create(kernels->pool, 1, &kernel->plain)};
  view.is_bounded = isfinite(program_value(view.program, (double[VAR_COUNT]){0}));
  for (int a = 0; a < mesh->dimension; a++) {
    const Axis *const axis = &mesh->axis[a];
    view.gap[a] = fmin(axis->smallest_width * axis->basis.node[1], kernels->reach[a] / 4);
    view.diagonal = hypot(view.diagonal, kernels->reach[a]);
  }
  return view;
}

Separation *separation_create(const Mesh *mesh, const Kernels *kernels, int index) {
  const KernelView view = view_create(mesh, kernels, index);
  Separation *const separation = search(&view);
  program_destroy(view.program);
  return separation;
}

/* The radius shrinks until the first kink lies beyond it. No verification is needed, because the
 * remainder takes up whatever the Gaussians miss. */
Separation *separation_near_origin(const Mesh *mesh, const Kernels *kernels, int index,
                                   double *radius) {
  static const double SHRINKING = 0.8;
  const KernelView view = view_create(mesh, kernels, index);
  const double least = mesh_smallest_width(mesh);
  Separation *found = NULL;
  for (*radius = view.diagonal; !found && *radius > least;)
    found = fit_gaussians(&view, GAUSSIAN_STEPS[0], *radius *= SHRINKING);
  if (!found) *radius = 0;
  program_destroy(view.program);
  return found;
}
