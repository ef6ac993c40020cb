/* Where one rate crosses, the other branch leaves along its mode. Where a symmetry makes the rate
 * multiple, branches leave along the modes that keep most of the symmetry. Such a mode is the
 * projection onto the null space of a set with that symmetry: a corner of the box gives squares or
 * hexagons, a side gives stripes, and the diagonal gives oblique ones. */
#include "steady/switching.h"

#include "base/memory.h"

static const double MODE_TOLERANCE = 1e-9;

/* Two directions are one if the cosine between them exceeds this. */
static const double SAME_DIRECTION = 0.99;

/* A set gives no direction if the modes on it are below this share of their mean size. */
static const double LEAST_TRACE = 1e-3;

typedef struct {
  Curve *curve;
  int size, count;
  Vec *basis; /* orthonormal */
  double directions[MOST_DIRECTIONS][MOST_RATES];
} NullSpace;

static PetscErrorCode orthonormalise(const NullSpace *space, int n) {
  double product;
  for (int m = 0; m <= n; m++) {
    PetscCall(curve_dot(space->curve, space->basis[n], 0, space->basis[m], 0, &product));
    if (m < n) PetscCall(VecAXPY(space->basis[n], -product, space->basis[m]));
  }
  return product > 0 ? VecScale(space->basis[n], 1 / sqrt(product)) : PETSC_SUCCESS;
}

/* The modes that follow those which grow on both sides of the point. */
static PetscErrorCode find_null_space(Point *point, int multiplicity, NullSpace *space) {
  const Stability stability = point->stability;
  const int end = stability.growing + multiplicity;
  Spectrum spectrum;
  PetscCall(curve_spectrum(space->curve, point, end, MODE_TOLERANCE, &spectrum));
  point->stability = stability;
  space->size = spectrum.count < end ? 0 : multiplicity;
  for (int n = 0; n < space->size; n++) {
    PetscCall(VecDuplicate(point->u, &space->basis[n]));
    PetscCall(
        spectrum_mode(&spectrum, stability.growing + n, space->basis[n], space->curve->scratch));
    PetscCall(orthonormalise(space, n));
  }
  return spectrum_destroy(&spectrum);
}

/* The set with the bits `axes` holds the nodes at the lower end of each of those axes. The set 0 is
 * the diagonal of the plane (x, y), as far as nodes lie on it. */
static bool is_in_set(const Mesh *mesh, const double position[], unsigned axes) {
  static const double ROUNDING = 1e-9;
  double shares[MAX_AXES] = {0};
  for (int axis = 0; axis < mesh->dimension; axis++) {
    shares[axis] = (position[axis] - mesh->axis[axis].faces[0]) / mesh->axis[axis].length;
    if ((axes >> axis & 1) && shares[axis] > ROUNDING) return false;
  }
  return axes || fabs(shares[0] - shares[1]) < ROUNDING;
}

static PetscErrorCode mark_set(const System *system, unsigned axes, Vec set) {
  const Mesh *const mesh = system->equation.op->mesh;
  memset(system->work, 0, system->equation.op->size * sizeof(double));
  for (int n = 0; n < mesh_owned_cells(mesh); n++) {
    const Cell cell = mesh_cell(mesh, n);
    double marks[MAX_CELL_NODES], position[MAX_AXES];
    for (int p = 0; p < mesh->layout.cell_nodes; p++) {
      cell_position(mesh, &cell, p, position);
      marks[p] = is_in_set(mesh, position, axes);
    }
    cell_write(mesh, &cell, marks, system->work);
  }
  PetscCall(unknowns_from_state(&system->unknowns, system->work, set));
  return VecPointwiseMult(set, set, system->volumes);
}

static void add_direction(NullSpace *space, const double coefficients[], double least) {
  double *const direction = space->directions[space->count], norm = 0;
  for (int n = 0; n < space->size; n++) norm = hypot(norm, coefficients[n]);
  if (!(norm > least) || space->count == MOST_DIRECTIONS) return;
  for (int n = 0; n < space->size; n++) direction[n] = coefficients[n] / norm;
  for (int known = 0; known < space->count; known++) {
    double cosine = 0;
    for (int n = 0; n < space->size; n++) cosine += direction[n] * space->directions[known][n];
    if (fabs(cosine) > SAME_DIRECTION) return;
  }
  space->count++;
}

/* Modes that vanish on all sets are taken as they come. */
static PetscErrorCode list_directions(NullSpace *space) {
  const System *const system = space->curve->here.system;
  const int dimension = system->equation.op->mesh->dimension;
  const unsigned sets = 1U << dimension;
  Vec set = space->curve->scratch;
  double largest, volume;
  PetscCall(VecNorm(space->basis[0], NORM_INFINITY, &largest));
  for (unsigned axes = 1; space->size > 1 && axes < sets + (dimension > 1); axes++) {
    double traces[MOST_RATES];
    PetscCall(mark_set(system, axes % sets, set));
    PetscCall(VecSum(set, &volume));
    PetscCall(VecMDot(set, space->size, space->basis, traces));
    add_direction(space, traces, LEAST_TRACE * largest * volume);
  }
  for (int n = space->count ? space->size : 0; n < space->size; n++) {
    double unit[MOST_RATES] = {0};
    unit[n] = 1;
    add_direction(space, unit, 0);
  }
  return PETSC_SUCCESS;
}

/* Replaces the tangent by the part of (mode, slope) that lies across it. */
static PetscErrorCode turn_aside(const Curve *curve, Point *point, Vec mode, double slope) {
  double along, length;
  PetscCall(curve_dot(curve, point->tangent, point->slope, mode, slope, &along));
  PetscCall(VecAYPX(point->tangent, -along, mode));
  point->slope = slope - along * point->slope;
  return curve_normalise(curve, point, &length);
}

PetscErrorCode switching_direction(Curve *curve, Point *point, int multiplicity, int index,
                                   bool *exists) {
  Vec mode = curve->step;
  PetscCall(curve_visit(curve, point));
  PetscCall(curve_set_metric(curve, point));
  *exists = index == 0;
  if (multiplicity == DIES_OUT) {
    point->slope = -point->slope;
    return VecScale(point->tangent, -1);
  }
  if (multiplicity == TURNS_BACK) {
    PetscCall(VecZeroEntries(mode));
    return turn_aside(curve, point, mode, curve->end - curve->start);
  }
  NullSpace *const space = allocate(1, sizeof(NullSpace));
  space->curve = curve;
  space->basis = allocate(multiplicity, sizeof(Vec));
  PetscCall(find_null_space(point, multiplicity, space));
  if (space->size) PetscCall(list_directions(space));
  if ((*exists = index < space->count)) {
    PetscCall(VecZeroEntries(mode));
    PetscCall(VecMAXPY(mode, space->size, space->directions[index], space->basis));
    PetscCall(turn_aside(curve, point, mode, 0));
  }
  for (int n = 0; n < space->size; n++) PetscCall(VecDestroy(&space->basis[n]));
  free((void *)space->basis);
  free(space);
  return PETSC_SUCCESS;
}
