#include "convolution/split.h"

#include "base/memory.h"
#include "convolution/remainder.h"
#include "convolution/separated.h"

/* The equal cells grow in number with those of the mesh, so that a finer mesh is better in every
 * respect. There are more of them if the kinks lie close to the origin: one for each cell of the
 * mesh and each stretch of this many radii of the Gaussians along the domain. */
static const double RADII_A_REFINEMENT = 4;
/* These limit the equal cells for each cell of the mesh: along an axis, and in all. */
static const double LEAST_REFINEMENT = 1.5, MOST_CELL_RATIO = 16;
/* A small mesh gets this many equal cells in all, which cost little. */
static const double FEWEST_CELLS = 600;
/* The error is estimated with this part of the equal cells, so that few of the faces coincide. */
static const double COARSER = 0.7;

struct SplitSum {
  const Mesh *mesh;
  SeparatedSum *near; /* NULL if W depends on the direction near the origin */
  RemainderSum *remainder, *coarser;
};

static double choose_refinement(const Mesh *mesh, double radius) {
  double longest = 0, useful = 0;
  for (int a = 0; a < mesh->dimension; a++) {
    const Axis *const axis = &mesh->axis[a];
    longest = fmax(longest, axis->length);
    useful = fmax(useful, axis->length / axis->cells / axis->smallest_width);
  }
  const double wanted = radius > 0 ? longest / (RADII_A_REFINEMENT * radius) : INFINITY;
  const double most = fmin(useful, pow(MOST_CELL_RATIO, 1.0 / mesh->dimension));
  const double least = pow(FEWEST_CELLS / (double)mesh_cell_count(mesh), 1.0 / mesh->dimension);
  return fmax(fmax(LEAST_REFINEMENT, least), fmin(wanted, most));
}

PetscErrorCode split_create(const Mesh *mesh, const Kernels *kernels, int index,
                            SplitSum **result) {
  SplitSum *const sum = *result = allocate(1, sizeof *sum);
  double radius;
  Separation *const near = separation_near_origin(mesh, kernels, index, &radius);
  const double refinement = choose_refinement(mesh, radius);
  sum->mesh = mesh;
  if (near) sum->near = separated_create(mesh, kernels, near);
  PetscCall(remainder_create(mesh, kernels, index, near, refinement, &sum->remainder));
  return remainder_create(mesh, kernels, index, near, COARSER * refinement, &sum->coarser);
}

PetscErrorCode split_set_up(SplitSum *sum) {
  if (sum->near) PetscCall(separated_set_up(sum->near));
  PetscCall(remainder_set_up(sum->remainder));
  return remainder_set_up(sum->coarser);
}

PetscErrorCode split_destroy(SplitSum *sum) {
  if (!sum) return PETSC_SUCCESS;
  PetscCall(remainder_destroy(sum->remainder));
  PetscCall(remainder_destroy(sum->coarser));
  PetscCall(separated_destroy(sum->near));
  free(sum);
  return PETSC_SUCCESS;
}

PetscErrorCode split_add(const SplitSum *sum, const double *density, double *potential) {
  if (sum->near) PetscCall(separated_add(sum->near, density, potential));
  return remainder_add(sum->remainder, density, potential);
}

/* The integral over the owned cells of |density| (|grad potential| + rate |potential|), with the
 * slopes along the axes added up. */
static double integrate_force(const Mesh *mesh, const double *density, const double *potential,
                              double rate) {
  const Layout *const layout = &mesh->layout;
  double sum = 0;
  for (int n = 0; n < mesh_owned_cells(mesh); n++) {
    const Cell cell = mesh_cell(mesh, n);
    double rho[MAX_CELL_NODES], values[MAX_CELL_NODES];
    cell_read(mesh, &cell, density, rho);
    cell_read(mesh, &cell, potential, values);
    for (int p = 0; p < layout->cell_nodes; p++) {
      double force = rate * fabs(values[p]);
      for (int a = 0; a < mesh->dimension; a++) {
        const int r = layout_node_along(layout, p, a), stride = layout_node_stride(layout, a);
        double slope = 0;
        for (int s = 0; s <= mesh->degree; s++)
          slope +=
              mesh->axis[a].basis.derivative[r][s] * (values[p + (s - r) * stride] - values[p]);
        force += fabs(slope) / (cell.upper[a] - cell.lower[a]);
      }
      sum += cell.volume * cell_share(mesh, &cell, p) * fabs(rho[p]) * force;
    }
  }
  return sum;
}

/* A uniform state has no force. So one that changes the potential by a hundredth across the domain
 * counts as present in any case. */
PetscErrorCode split_add_error(const SplitSum *sum, const double *source, const double *target,
                               double *potential, double *force_error) {
  static const double LEAST_CHANGE = 0.01;
  const Mesh *const mesh = sum->mesh;
  const double length = pow(mesh_volume(mesh), 1.0 / mesh->dimension);
  double *const whole = mesh_create_fields(mesh, 2), *const error = whole + mesh->layout.size;
  PetscCall(remainder_add(sum->remainder, source, whole));
  PetscCall(remainder_add(sum->coarser, source, error));
  for (size_t n = 0; n < mesh->layout.size; n++) potential[n] += error[n] -= whole[n];
  if (sum->near) PetscCall(separated_add(sum->near, source, whole));
  double forces[2] = {integrate_force(mesh, target, error, 0),
                      integrate_force(mesh, target, whole, LEAST_CHANGE / length)};
  free(whole);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, forces, 2, MPI_DOUBLE, MPI_SUM, mesh->comm));
  *force_error = forces[0] == 0 ? 0 : forces[0] / forces[1];
  return PETSC_SUCCESS;
}

Workload split_workload(const SplitSum *sum) {
  const Workload far = remainder_workload(sum->remainder);
  const Workload near = sum->near ? separated_workload(sum->near) : (Workload){0};
  return (Workload){near.products + far.products,
                    near.bytes + far.bytes + remainder_workload(sum->coarser).bytes};
}

void split_describe(const SplitSum *sum, Text *text) {
  const Mesh *const uniform = remainder_mesh(sum->remainder);
  text_append(text, "split into %d terms and an FFT on ",
              sum->near ? separated_terms(sum->near) : 0);
  for (int a = 0; a < uniform->dimension; a++)
    text_append(text, "%s%d", a ? " x " : "", uniform->axis[a].cells);
  text_append(text, " equal cells");
}
