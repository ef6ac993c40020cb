#include "dg/initial.h"

#include "base/set_up.h"
#include "dg/clipping.h"
#include "formula/enclosure.h"
#include "mesh/cubature.h"
#include "mesh/sampler.h"

/* The moments of a shell are taken along the radius, without the area. That is a polynomial which
 * the nodes interpolate, so they also give the mass. A constant then makes up for the error of the
 * shell's own rule. */
static void project_shell(const Mesh *mesh, const Cell *cell, double moments[]) {
  const Basis *const basis = &mesh->axis[0].basis;
  double mass = 0;
  for (int s = 0; s < basis->count; s++) {
    mass += moments[s] * mesh->metrics.shells->area[cell->index + (size_t)s * mesh->layout.lanes];
    moments[s] /= cell->upper[0] - cell->lower[0];
  }
  basis_project(basis, moments, 1);
  const double missing = mass / cell->volume - cell_mean(mesh, cell, moments);
  for (int s = 0; s < basis->count; s++) moments[s] += missing;
}

void project_moments(const Mesh *mesh, const Cell *cell, double moments[]) {
  const Layout *const layout = &mesh->layout;
  const int n = layout->nodes[0];
  if (mesh->radial) {
    project_shell(mesh, cell, moments);
    return;
  }
  for (int p = 0; p < layout->cell_nodes; p++) moments[p] /= cell->volume;
  for (int axis = 0; axis < mesh->dimension; axis++)
    for (int line = 0; line < layout->cell_nodes / n; line++)
      basis_project(&mesh->axis[0].basis, moments + layout_line_start(layout, axis, line),
                    layout_node_stride(layout, axis));
}

static PetscErrorCode reduce(const Mesh *mesh, int count, MPI_Op operation, double values[]) {
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, values, count, MPI_DOUBLE, operation, mesh->comm));
  return PETSC_SUCCESS;
}

static PetscErrorCode find_peak(const Mesh *mesh, const double *field, double *peak) {
  *peak = 0;
  for (int n = 0; n < mesh_owned_cells(mesh); n++) {
    const Cell cell = mesh_cell(mesh, n);
    double values[MAX_CELL_NODES];
    cell_read(mesh, &cell, field, values);
    for (int p = 0; p < mesh->layout.cell_nodes; p++)
      if (isfinite(values[p])) *peak = fmax(*peak, values[p]);
  }
  return reduce(mesh, 1, MPI_MAX, peak);
}

static void refuse_value(const char *option, double value, Place place, Message *why) {
  if (why->text[0]) return;
  if (isfinite(value))
    message_set(why, "%s is negative (%g) at %s. A density cannot be: use max(..., 0).", option,
                value, place.text);
  else
    message_set(why,
                "%s is not finite at %s. Note that 0 times an undefined value is undefined: "
                "use c ? a : b or max(..., 0) to cut a formula off.",
                option, place.text);
}

static void check_nodes(const Mesh *mesh, const Cell *cell, const double values[], double peak,
                        const char *option, Message *why) {
  for (int p = 0; p < mesh->layout.cell_nodes; p++) {
    if (isfinite(values[p]) && values[p] >= -1e-13 * peak) continue;
    double position[MAX_AXES];
    cell_position(mesh, cell, p, position);
    refuse_value(option, values[p], mesh_place(mesh, position), why);
  }
}

/* How far interpolation is from the true integrals. */
typedef struct {
  double mass, mass_gap;
  double largest_mean, largest_gap;
} Comparison;

/* No projection leaves the range of the data, beyond which the model may be undefined. The bound
 * at 0 is left to the limiter. */
static Interval range_of_data(const Mesh *mesh, Pool *pool, Expr formula) {
  Interval box[VAR_COUNT] = {{0}};
  for (int a = 0; a < mesh->dimension; a++)
    box[VAR_X + a] = (Interval){mesh->axis[a].faces[0], mesh->axis[a].faces[mesh->axis[a].cells]};
  Enclosure enclosure = enclosure_create(pool, 1, &formula);
  const Interval range = enclosure_evaluate(&enclosure, box);
  enclosure_destroy(&enclosure);
  return (Interval){range.lower > 0 ? range.lower : -INFINITY, range.upper};
}

/* Whether the data of a cut cell fill only a small part of it. The foot of a slope does so too, but
 * its nodes see it, and it is low. */
static bool is_like_point(const Mesh *mesh, const double sampled[], double mean, double peak) {
  static const double NARROW = 0.3, LOW = 0.1;
  double seen = 0;
  for (int p = 0; p < mesh->layout.cell_nodes; p++) seen = fmax(seen, sampled[p]);
  return mean > 0 && mean < NARROW * peak && isfinite(peak) && !(seen > mean && seen < LOW * peak);
}

/* A cell that dips below 0 is left to the limiter, which scales it about its mean and so cannot
 * keep its moments. Clipping it first would only steepen it, so here it is scaled too. But the
 * place of a point matters. `sampled` is NULL unless the cell is cut. */
static void hold_in_range(const Mesh *mesh, const Cell *cell, Interval range, const double *sampled,
                          double values[]) {
  const int count = mesh->layout.cell_nodes;
  double least = INFINITY, most = -INFINITY;
  for (int p = 0; p < count; p++) {
    least = fmin(least, values[p]);
    most = fmax(most, values[p]);
  }
  const double mean = cell_mean(mesh, cell, values);
  if (sampled && least < 0 && is_like_point(mesh, sampled, mean, range.upper))
    range.lower = fmax(0, range.lower);
  if (least >= 0 || isfinite(range.lower))
    cell_clip(mesh, cell, range, values);
  else if (most > range.upper && mean < range.upper)
    for (int p = 0; p < count; p++)
      values[p] = mean + (range.upper - mean) / (most - mean) * (values[p] - mean);
}

/* A bump between the nodes is kept however light it is, because a source may multiply it. In a tail
 * the nodes find too much mass, and never too little. */
static bool hides_mass(double mean, double sampled_mean) {
  static const double MOST_HIDDEN = 0.5; /* of the mass of the cell */
  return mean > 0 && mean - sampled_mean > MOST_HIDDEN * mean;
}

/* Projects every cell into `projected`, and copies those that are cut or hide mass into `field`. */
static Comparison project_cells(const Mesh *mesh, Cubature *cubature, Interval range, double peak,
                                const char *option, double *field, double *projected,
                                Message *why) {
  Comparison comparison = {0};
  SetUpMonitor *const monitor = set_up_monitor(mesh->comm);
  for (int n = 0; n < mesh_owned_cells(mesh) && !why->text[0]; n++) {
    if (!set_up_continues(monitor, "integrating the initial data",
                          (double)n / mesh_owned_cells(mesh)))
      break;
    const Cell cell = mesh_cell(mesh, n);
    double sampled[MAX_CELL_NODES], values[MAX_CELL_NODES];
    cell_read(mesh, &cell, field, sampled);
    check_nodes(mesh, &cell, sampled, peak, option, why);
    Box box;
    memcpy(box.lower, cell.lower, sizeof box.lower);
    memcpy(box.upper, cell.upper, sizeof box.upper);
    const bool is_cut = cubature_moments(cubature, &box, values);
    project_moments(mesh, &cell, values);
    hold_in_range(mesh, &cell, range, is_cut ? sampled : NULL, values);
    cell_write(mesh, &cell, values, projected);
    const double mean = cell_mean(mesh, &cell, values),
                 gap = is_cut ? 0 : cell_mean(mesh, &cell, sampled) - mean;
    if (is_cut || hides_mass(mean, mean + gap)) cell_write(mesh, &cell, values, field);
    if (!(isfinite(mean) && mean >= -1e-12 * peak))
      refuse_value(option, mean, cell_place(mesh, &cell), why);
    comparison.mass += cell.volume * mean;
    comparison.mass_gap += cell.volume * gap;
    comparison.largest_mean = fmax(comparison.largest_mean, mean);
    comparison.largest_gap = fmax(comparison.largest_gap, fabs(gap));
  }
  return comparison;
}

PetscErrorCode initial_from_formula(const Mesh *mesh, Pool *pool, Expr formula, const char *option,
                                    double *field, Message *warning) {
  double peak;
  Message why = {0};
  sample_once(mesh, pool, 1, &formula, 0, NULL, field);
  PetscCall(find_peak(mesh, field, &peak));
  Cubature *const cubature =
      cubature_create(pool, formula, mesh->dimension, mesh->degree, 1e-2 * peak, false);
  double *const projected = mesh_create_fields(mesh, 1);
  const Comparison local = project_cells(mesh, cubature, range_of_data(mesh, pool, formula), peak,
                                         option, field, projected, &why);
  cubature_destroy(cubature);

  double mass[2] = {local.mass, local.mass_gap},
         largest[2] = {local.largest_mean, local.largest_gap};
  PetscCall(reduce(mesh, 2, MPI_SUM, mass));
  PetscCall(reduce(mesh, 2, MPI_MAX, largest));
  if (fabs(mass[1]) > 1e-3 * mass[0] || largest[1] > 0.1 * largest[0]) {
    memcpy(field, projected, mesh->layout.size * sizeof *field);
    message_set(
        warning,
        "%s is under-resolved: its values at the nodes miss the mass by %.2g%%, and a cell "
        "mean by %.2g%% of the largest. Each cell was given its true mass instead; use more "
        "cells or a higher degree.",
        option, 100 * fabs(mass[1]) / mass[0], 100 * largest[1] / largest[0]);
  }
  free(projected);
  PetscCall(set_up_conclude(mesh->comm));
  return fail_together(mesh->comm, BAD_INPUT, &why);
}

static PetscErrorCode find_mass(const Mesh *mesh, const double *field, double *mass) {
  long double sum = 0;
  for (int n = 0; n < mesh_owned_cells(mesh); n++) {
    const Cell cell = mesh_cell(mesh, n);
    double values[MAX_CELL_NODES];
    cell_read(mesh, &cell, field, values);
    sum += cell.volume * cell_mean(mesh, &cell, values);
  }
  *mass = (double)sum;
  return reduce(mesh, 1, MPI_SUM, mass);
}

/* Rescaling can cross an upper bound again, but by less each time. */
PetscErrorCode initial_hold_in_bounds(const Limiter *limiter, double *field) {
  enum { MOST_ROUNDS = 1000 };
  const Mesh *const mesh = limiter->mesh;
  double wanted, found;
  PetscCall(find_mass(mesh, field, &wanted));
  for (int round = 0; round < MOST_ROUNDS; round++) {
    limiter_apply(limiter, field);
    PetscCall(find_mass(mesh, field, &found));
    if (!(fabs(found - wanted) > 1e-15 * wanted && found > 0)) break;
    for (size_t n = 0; n < mesh->layout.size; n++) field[n] *= wanted / found;
  }
  return PETSC_SUCCESS;
}

/* Copies the open owned cells and zeroes the rest; mass = {kept, dropped}. */
static PetscErrorCode keep_open_cells(const Mesh *mesh, const Confinement *confinement,
                                      double *field, double mass[2], double *largest_mean) {
  double *const kept = mesh_create_fields(mesh, 1);
  long double sums[2] = {0, 0};
  *largest_mean = 0;
  for (int n = 0; n < mesh_owned_cells(mesh); n++) {
    const Cell cell = mesh_cell(mesh, n);
    const bool is_closed = confinement_is_closed(confinement, mesh, &cell);
    double values[MAX_CELL_NODES];
    cell_read(mesh, &cell, field, values);
    sums[is_closed] += cell.volume * cell_mean(mesh, &cell, values);
    if (is_closed) continue;
    cell_write(mesh, &cell, values, kept);
    *largest_mean = fmax(*largest_mean, cell_mean(mesh, &cell, values));
  }
  memcpy(field, kept, mesh->layout.size * sizeof *field);
  free(kept);
  for (int n = 0; n < 2; n++) mass[n] = (double)sums[n];
  PetscCall(reduce(mesh, 1, MPI_MAX, largest_mean));
  return reduce(mesh, 2, MPI_SUM, mass);
}

PetscErrorCode initial_finish(const Limiter *limiter, const Confinement *confinement, double mass,
                              const char *option, double *field, double *peak, Message *warning) {
  const Mesh *const mesh = limiter->mesh;
  double found[2], largest_mean;
  PetscCall(keep_open_cells(mesh, confinement, field, found, &largest_mean));
  const double total = found[0] + found[1], lost = total > 0 ? found[1] / total : 0;
  REQUIRE_INPUT(lost <= 1e-4,
                "%.3g%% of the mass of %s lies in cells where the confinement V is infinite or "
                "undefined, which act as walls. Move the data away from them, or refine the mesh.",
                100 * lost, option);
  if (lost > 1e-12)
    message_set(warning,
                "a fraction %.1e of the mass of %s lay in cells where V is not finite; it was "
                "spread over the rest in proportion.",
                lost, option);
  REQUIRE_INPUT(isnan(mass) || found[0] > 0,
                "%s is 0 everywhere, so it cannot be rescaled to a mass of %.6g. Correct it.",
                option, mass);
  const double factor = found[0] > 0 ? (isnan(mass) ? total : mass) / found[0] : 1;
  for (size_t n = 0; n < mesh->layout.size; n++) field[n] *= factor;
  REQUIRE_INPUT(factor * largest_mean <= limiter->upper * (1 + 1e-12),
                "%s reaches %.6g, above -upper_bound %.6g. Lower the data or raise the bound.",
                option, factor * largest_mean, limiter->upper);
  limiter_apply(limiter, field);
  return find_peak(mesh, field, peak);
}

PetscErrorCode initial_bound_sum(const Limiter *limiter, int species, double *state) {
  const Mesh *const mesh = limiter->mesh;
  const int count = mesh->layout.cell_nodes;
  Message why = {0};
  for (int n = 0; n < mesh_owned_cells(mesh) && !why.text[0]; n++) {
    const Cell cell = mesh_cell(mesh, n);
    double values[MAX_CELL_NODES], sums[MAX_CELL_NODES] = {0}, largest = 0;
    for (int a = 0; a < species; a++) {
      cell_read(mesh, &cell, state + a * mesh->layout.size, values);
      for (int p = 0; p < count; p++) largest = fmax(largest, sums[p] += values[p]);
    }
    const double mean = cell_mean(mesh, &cell, sums);
    if (mean > limiter->upper * (1 + 1e-9))
      message_set(&why,
                  "the initial densities add up to %g around %s, above -upper_bound %g, where the "
                  "mobilities vanish. Lower the data or raise the bound.",
                  mean, cell_place(mesh, &cell).text, limiter->upper);
    for (int a = 0; largest > fmax(limiter->upper, mean) && a < species; a++) {
      cell_read(mesh, &cell, state + a * mesh->layout.size, values);
      const double own = cell_mean(mesh, &cell, values);
      for (int p = 0; p < count; p++)
        values[p] = own + fmax(0, limiter->upper - mean) / (largest - mean) * (values[p] - own);
      cell_write(mesh, &cell, values, state + a * mesh->layout.size);
    }
  }
  return fail_together(mesh->comm, BAD_INPUT, &why);
}
