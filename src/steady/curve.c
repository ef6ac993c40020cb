#include "steady/curve.h"

#include "base/memory.h"

/* A density counts in the length by its relative change, until it has fallen to this share of its
 * size at the start. */
static const double LEAST_SIZE = 0.2;

/* The weight of the densities beside the parameter. A pattern that forms changes them by several
 * times their size, while the parameter runs through its range once. */
static const double STATE_WEIGHT = 0.5;

/* Only the signs of the rates matter for a count. */
static const double COUNT_TOLERANCE = 1e-7;

static PetscErrorCode release(const Curve *curve, Member *member) {
  if (!member->system) return PETSC_SUCCESS;
  Equation equation = member->system->equation;
  PetscCall(system_destroy(member->system));
  free(member->system);
  member->system = NULL;
  return curve->family.release(curve->family.context, &equation);
}

PetscErrorCode curve_move(Curve *curve, double parameter, bool *is_valid) {
  Equation equation;
  *is_valid = true;
  if (curve->here.system && curve->here.parameter == parameter) return PETSC_SUCCESS;
  Member next = curve->there;
  if (!next.system || next.parameter != parameter) {
    PetscCall(curve->family.build(curve->family.context, parameter, &equation, &curve->why));
    if (!(*is_valid = equation.op != NULL)) return PETSC_SUCCESS;
    PetscCall(release(curve, &curve->there));
    next = (Member){allocate(1, sizeof(System)), parameter};
    PetscCall(system_create(&equation, curve->setting, next.system));
  }
  curve->there = curve->here;
  curve->here = next;
  return PETSC_SUCCESS;
}

PetscErrorCode curve_visit(Curve *curve, const Point *point) {
  bool is_valid;
  PetscCall(curve_move(curve, point->parameter, &is_valid));
  PetscCheck(is_valid, PETSC_COMM_SELF, RUN_FAILED, "%s", curve->why.text);
  return system_evaluate(curve->here.system, point->u, CELLS_ANEW, curve->rate);
}

PetscErrorCode curve_create(Family family, Setting *setting, double start, double end,
                            Curve *curve) {
  bool is_valid;
  *curve = (Curve){.family = family, .setting = setting, .start = start, .end = end};
  PetscCall(curve_move(curve, start, &is_valid));
  PetscCheck(is_valid, PETSC_COMM_SELF, RUN_FAILED, "%s", curve->why.text);
  Vec *const vectors[] = {&curve->metric,   &curve->rate,    &curve->step,
                          &curve->response, &curve->scratch, &curve->solved};
  for (int n = 0; n < LENGTH(vectors); n++)
    PetscCall(VecDuplicate(curve->here.system->volumes, vectors[n]));
  return bordered_create(curve->here.system, &curve->bordered);
}

PetscErrorCode curve_destroy(Curve *curve) {
  Vec vectors[] = {curve->metric,   curve->rate,    curve->step,
                   curve->response, curve->scratch, curve->solved};
  for (int n = 0; n < LENGTH(vectors); n++) PetscCall(VecDestroy(&vectors[n]));
  PetscCall(bordered_destroy(&curve->bordered));
  PetscCall(release(curve, &curve->there));
  return release(curve, &curve->here);
}

PetscErrorCode point_create(const Curve *curve, Point *point) {
  *point = (Point){0};
  PetscCall(VecDuplicate(curve->metric, &point->u));
  PetscCall(VecDuplicate(curve->metric, &point->tangent));
  return VecZeroEntries(point->tangent);
}

PetscErrorCode point_destroy(Point *point) {
  PetscCall(VecDestroy(&point->u));
  return VecDestroy(&point->tangent);
}

PetscErrorCode point_copy(const Point *from, Point *to) {
  Vec u = to->u, tangent = to->tangent;
  *to = *from;
  to->u = u;
  to->tangent = tangent;
  PetscCall(VecCopy(from->u, u));
  return VecCopy(from->tangent, tangent);
}

PetscErrorCode curve_set_metric(Curve *curve, Point *point) {
  const System *const system = curve->here.system;
  const Operator *const op = system->equation.op;
  double squares[MAX_STATE_VARIABLES], factors[MAX_STATE_VARIABLES] = {0}, *metric;
  PetscCall(VecPointwiseMult(curve->scratch, point->u, point->u));
  PetscCall(system_integrals(system, curve->scratch, false, squares));
  for (int a = 0; a < op->model->count; a++) {
    const double least = pow(LEAST_SIZE * curve->setting->reference[a], 2) / mesh_volume(op->mesh);
    factors[a] = STATE_WEIGHT * STATE_WEIGHT / op->model->count / fmax(squares[a], least);
  }
  PetscCall(VecCopy(system->volumes, curve->metric));
  PetscCall(VecGetArray(curve->metric, &metric));
  for (PetscInt n = 0; n < system->unknowns.count; n++)
    metric[n] *= factors[system_variable(system, n)];
  PetscCall(VecRestoreArray(curve->metric, &metric));
  return curve_normalise(curve, point, &(double){0});
}

PetscErrorCode curve_dot(const Curve *curve, Vec v, double p, Vec w, double q, double *product) {
  const double *first, *second, *metric, range = curve->end - curve->start;
  PetscInt count;
  *product = 0;
  PetscCall(VecGetLocalSize(v, &count));
  PetscCall(VecGetArrayRead(v, &first));
  PetscCall(VecGetArrayRead(w, &second));
  PetscCall(VecGetArrayRead(curve->metric, &metric));
  for (PetscInt n = 0; n < count; n++) *product += metric[n] * first[n] * second[n];
  PetscCall(VecRestoreArrayRead(curve->metric, &metric));
  PetscCall(VecRestoreArrayRead(w, &second));
  PetscCall(VecRestoreArrayRead(v, &first));
  PetscCallMPI(
      MPI_Allreduce(MPI_IN_PLACE, product, 1, MPI_DOUBLE, MPI_SUM, curve->here.system->comm));
  *product += p / range * q / range;
  return PETSC_SUCCESS;
}

PetscErrorCode curve_normalise(const Curve *curve, Point *point, double *length) {
  PetscCall(curve_dot(curve, point->tangent, point->slope, point->tangent, point->slope, length));
  *length = sqrt(*length);
  if (!(*length > 0 && isfinite(*length))) return PETSC_SUCCESS;
  point->slope /= *length;
  return VecScale(point->tangent, 1 / *length);
}

PetscErrorCode curve_distance(const Curve *curve, const Point *a, const Point *b,
                              double *distance) {
  const double change = b->parameter - a->parameter;
  PetscCall(VecWAXPY(curve->scratch, -1, a->u, b->u));
  PetscCall(curve_dot(curve, curve->scratch, change, curve->scratch, change, distance));
  *distance = sqrt(*distance);
  return PETSC_SUCCESS;
}

PetscErrorCode curve_size(Curve *curve, const Point *point, double *size) {
  double squares[MAX_STATE_VARIABLES];
  PetscCall(curve_visit(curve, point));
  const Operator *const op = curve->here.system->equation.op;
  PetscCall(VecPointwiseMult(curve->scratch, point->u, point->u));
  PetscCall(system_integrals(curve->here.system, curve->scratch, false, squares));
  *size = 0;
  for (int a = 0; a < op->model->count; a++)
    *size = hypot(*size, sqrt(squares[a] * mesh_volume(op->mesh)) / curve->setting->reference[a]);
  return PETSC_SUCCESS;
}

bool curve_is_vertical(const Curve *curve, const Point *point) {
  static const double NOISY_SLOPE = 1e-6;
  return fabs(point->slope / (curve->end - curve->start)) < NOISY_SLOPE;
}

PetscErrorCode curve_predict(const Curve *curve, const Point *from, double length, Point *result) {
  PetscCall(point_copy(from, result));
  result->parameter += length * from->slope;
  return system_advance(curve->here.system, from->u, length, from->tangent, result->u);
}

PetscErrorCode curve_spectrum(Curve *curve, Point *point, int count, double tolerance,
                              Spectrum *spectrum) {
  Stability *const stability = &point->stability;
  const SpectrumRequest request = {
      count, true, true, true, tolerance, stability->shift, curve_is_vertical(curve, point)};
  PetscCall(curve_visit(curve, point));
  PetscCall(spectrum_find(curve->here.system, point->u, &request, spectrum));
  const bool is_counted = spectrum->is_complete && spectrum->growing < MOST_RATES;
  stability->growing = is_counted ? spectrum->growing : -1;
  stability->has_neutral = spectrum->has_neutral;
  stability->count = min_int(spectrum->count, MOST_RATES);
  stability->shift = is_counted ? spectrum->next_shift : 0;
  memcpy(stability->rates, spectrum->rates, stability->count * sizeof(Rate));
  return PETSC_SUCCESS;
}

PetscErrorCode curve_count_growing(Curve *curve, Point *point) {
  Spectrum spectrum;
  PetscCall(curve_spectrum(curve, point, 1, COUNT_TOLERANCE, &spectrum));
  return spectrum_destroy(&spectrum);
}
