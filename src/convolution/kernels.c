#include "convolution/kernels.h"

#include "base/memory.h"
#include "formula/transform.h"
#include "mesh/survey.h"

/* Under the Lobatto rule, W * 1 may vary by this part of |W| * 1 on a periodic axis. That is below
 * the smallest perturbation of a uniform state that the steps follow. */
static const double LARGEST_RIPPLE = 1e-10;

/* W(x - length * round(x / length)) along the axes that see the nearest image. */
static Expr wrap(const Mesh *mesh, const Kernels *kernels, Expr kernel) {
  Pool *const pool = kernels->pool;
  for (int a = 0; a < mesh->dimension; a++) {
    if (!kernels->nearest_image[a]) continue;
    const double length = mesh->axis[a].length;
    const Expr x = expr_variable(pool, VAR_X + a);
    const Expr turns =
        expr_unary(pool, OP_FLOOR, expr_shift(pool, expr_scale(pool, 1 / length, x), 0.5));
    kernel = expr_substitute(pool, kernel, VAR_X + a,
                             expr_subtract(pool, x, expr_scale(pool, length, turns)));
  }
  return kernel;
}

static double integrate_line(Program *program, const double through[], int axis, double from,
                             double to) {
  const GaussRule rule = gauss_rule(MAX_GAUSS_POINTS);
  double sum = 0;
  for (int i = 0; i < rule.count; i++) {
    double point[VAR_COUNT] = {through[0], through[1], through[2]};
    point[axis] += from + (to - from) * rule.node[i];
    sum += (to - from) * rule.weight[i] * program_value(program, point);
  }
  return sum;
}

/* A Gauss rule across a smooth point agrees with the two that end there. */
static bool is_smooth_at(Program *program, const double point[], int axis, double width,
                         double size) {
  const double whole = integrate_line(program, point, axis, -0.3 * width, 0.7 * width);
  const double halves = integrate_line(program, point, axis, -0.3 * width, 0) +
                        integrate_line(program, point, axis, 0, 0.7 * width);
  return fabs(whole - halves) <= 1e-11 * (size * width + fabs(halves));
}

static bool has_kink(const Mesh *mesh, Pool *pool, Expr kernel, const double reach[]) {
  Switches switches = switches_create(pool, kernel, mesh->dimension);
  Breaks breaks = {0};
  enum { LINES = 33 }; /* across each other axis */
  const int lines = (int)lround(pow(LINES, mesh->dimension - 1));
  for (int axis = 0; axis < mesh->dimension; axis++)
    for (int line = 0; line < lines && !breaks.count; line++) {
      double point[MAX_AXES] = {0};
      for (int a = 0, rest = line; a < mesh->dimension; a++) {
        if (a == axis) continue;
        point[a] = reach[a] * (rest % LINES) / (LINES - 1);
        rest /= LINES;
      }
      switches_find_breaks(&switches, point, axis, -reach[axis], 0, &breaks);
      switches_find_breaks(&switches, point, axis, 0, reach[axis], &breaks);
    }
  switches_destroy(&switches);
  return breaks.count > 0;
}

/* Surveys the kernel on cells as wide as the widest of the mesh. On a mesh of a few cells, a kernel
 * as wide as the domain is no worse resolved than the density, so it does not count as narrow. */
static bool is_narrow(const Mesh *mesh, Pool *pool, Expr kernel, const double reach[]) {
  enum { FEWEST_CELLS = 16 };
  Axis axes[MAX_AXES] = {0};
  for (int a = 0; a < mesh->dimension; a++) {
    double widest = 0;
    for (int i = 0; i < mesh->axis[a].cells; i++)
      widest = fmax(widest, axis_width(&mesh->axis[a], i));
    widest = fmin(widest, mesh->axis[a].length / FEWEST_CELLS);
    Axis *const axis = &axes[a];
    *axis = (Axis){.cells = 2 * (int)fmax(1, round(reach[a] / widest)),
                   .length = 2 * reach[a],
                   .uniform = true};
    axis->basis = mesh->axis[a].basis;
    axis->faces = allocate((size_t)axis->cells + 1, sizeof *axis->faces);
    for (int i = 0; i <= axis->cells; i++) axis->faces[i] = reach[a] * (2.0 * i / axis->cells - 1);
  }
  Survey survey = survey_create(pool, 1, &kernel, mesh->dimension, axes);
  const bool narrow = survey_narrowness(&survey, 0) >= 1;
  survey_destroy(&survey);
  for (int a = 0; a < mesh->dimension; a++) free(axes[a].faces);
  return narrow;
}

/* The Lobatto rule for W * 1 and |W| * 1 at `target`, on a line through it along the axis. */
static void sum_over_line(const Mesh *mesh, Program *program, int a, double target,
                          double sums[2]) {
  const Axis *const axis = &mesh->axis[a];
  const double *variables[VAR_COUNT] = {NULL};
  double gaps[MAX_NODES], values[MAX_NODES];
  variables[VAR_X + a] = gaps;
  sums[0] = sums[1] = 0;
  for (int i = 0; i < axis->cells; i++) {
    for (int s = 0; s < axis->basis.count; s++) gaps[s] = target - axis_node(axis, i, s);
    program_run(program, axis->basis.count, variables, (double *[]){values});
    for (int s = 0; s < axis->basis.count; s++) {
      sums[0] += axis_width(axis, i) * axis->basis.weight[s] * values[s];
      sums[1] += axis_width(axis, i) * axis->basis.weight[s] * fabs(values[s]);
    }
  }
}

/* Whether the Lobatto rule would exert a force on a uniform state along a periodic axis. */
static bool makes_ripples(const Mesh *mesh, Program *program, int a) {
  enum { TARGETS = 7 };
  const Axis *const axis = &mesh->axis[a];
  double first[2], sums[2];
  sum_over_line(mesh, program, a, axis->faces[0], first);
  for (int n = 1; n <= TARGETS; n++) {
    const int cell = (int)((int64_t)axis->cells * n / (TARGETS + 1));
    const double target = axis->faces[cell] + axis_width(axis, cell) * n / (TARGETS + 1);
    sum_over_line(mesh, program, a, target, sums);
    if (fabs(sums[0] - first[0]) > LARGEST_RIPPLE * first[1]) return true;
  }
  return false;
}

/* Why the Lobatto rule would lose its order, or NULL. */
static const char *find_roughness(const Mesh *mesh, const Kernels *kernels, Expr plain,
                                  const Kernel *kernel, const double reach[]) {
  Program *const program = program_create(kernels->pool, 1, &kernel->formula);
  const char *roughness = NULL;
  bool is_coarse = is_narrow(mesh, kernels->pool, plain, reach);
  for (int a = 0; a < mesh->dimension; a++)
    is_coarse = is_coarse || (kernels->nearest_image[a] && makes_ripples(mesh, program, a));
  if (is_coarse) roughness = "the nodes are too far apart for W";
  for (int a = 0; a < mesh->dimension; a++) {
    const double width = mesh->axis[a].length / mesh->axis[a].cells;
    double seam[MAX_AXES] = {0};
    seam[a] = reach[a];
    bool is_smooth = is_smooth_at(program, seam, a, width, kernel->size);
    for (int other = 0; other < mesh->dimension; other++)
      if (other != a) seam[other] = 0.37 * reach[other];
    is_smooth &= is_smooth_at(program, seam, a, width, kernel->size);
    if (kernels->nearest_image[a] && !is_smooth) roughness = "W has a kink where its images meet";
    if (!is_smooth_at(program, (double[MAX_AXES]){0}, a, width, kernel->size))
      roughness = "W has a kink or a narrow peak at the origin";
  }
  if (has_kink(mesh, kernels->pool, plain, reach)) roughness = "W has a kink or a jump";
  if (!isfinite(program_value(program, (double[VAR_COUNT]){0})))
    roughness = "W is singular at the origin";
  program_destroy(program);
  return roughness;
}

static int add_kernel(const Mesh *mesh, const Model *model, int a, int b, const double reach[],
                      Kernels *kernels) {
  const Expr plain = model->species[a].interaction[b], wrapped = wrap(mesh, kernels, plain);
  if (plain == EXPR_ZERO) return NO_KERNEL;
  for (int index = 0; index < kernels->count; index++)
    if (kernels->distinct[index].formula == wrapped) return index;
  Kernel *const kernel = &kernels->distinct[kernels->count];
  *kernel = (Kernel){wrapped, plain, kernel_typical_size(model, plain, reach),
                     .option = model_kernel_option(model, a, b)};
  kernels->all_mirrored &= kernel_is_mirrored(model, plain, reach);
  if (!kernels->reason) kernels->reason = find_roughness(mesh, kernels, plain, kernel, reach);
  return kernels->count++;
}

bool kernels_create(const Mesh *mesh, Model *model, const ConvolutionSettings *settings,
                    Kernels *kernels, Message *why) {
  *kernels = (Kernels){.pool = model->pool,
                       .species = model->count,
                       .mesh_moves = settings->mesh_moves,
                       .all_mirrored = true};
  double *const reach = kernels->reach;
  for (int a = 0; a < mesh->dimension; a++) {
    kernels->nearest_image[a] = settings->nearest_image[a];
    reach[a] = mesh->axis[a].length / (settings->nearest_image[a] ? 2 : 1);
    kernels->period[a] = settings->nearest_image[a] ? mesh->axis[a].length : 0;
  }
  if (mesh->radial) reach[0] = 2 * mesh->axis[0].faces[mesh->axis[0].cells];
  if (!model_check_kernels(model, reach, why)) return false;
  for (int a = 0; a < model->count; a++)
    for (int b = 0; b < model->count; b++)
      kernels->of_pair[a][b] = add_kernel(mesh, model, a, b, reach, kernels);
  kernels->rule = kernels->reason ? RULE_EXACT : RULE_QUADRATURE;
  if (!kernels->reason) kernels->reason = "W is smooth";
  if (settings->rule != RULE_AUTO) {
    kernels->rule = settings->rule;
    kernels->reason = "as asked";
  }
  return true;
}

Cubature *kernel_cubature(const Mesh *mesh, const Kernels *kernels, int index) {
  const Kernel *const kernel = &kernels->distinct[index];
  return cubature_create(kernels->pool, kernel->formula, mesh->dimension, mesh->degree,
                         kernel->size, true);
}

void kernel_check_values(const Kernels *kernels, int index, size_t count, const double values[],
                         Message *why) {
  for (size_t n = 0; n < count; n++)
    if (!isfinite(values[n])) {
      message_set(why, "%s is not finite at %s", kernels->distinct[index].option.text,
                  kernels->rule == RULE_QUADRATURE
                      ? "a node, so the Lobatto rule cannot integrate it. Use -convolution exact."
                      : "some distance. It may be singular at the origin only.");
      return;
    }
}
