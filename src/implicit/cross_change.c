#include "implicit/cross_change.h"

#include "base/memory.h"
#include "formula/transform.h"
#include "implicit/slopes.h"

/* The pointwise formulas on which the cross terms of one species depend. */
enum {
  AT_POTENTIAL = GRADIENT_FORMULAS,
  AT_DRIFT,
  AT_RATIOS = AT_DRIFT + MAX_AXES,
  FORMULAS = AT_RATIOS + RATIOS
};

/* The fields of one species about which the change is taken. */
enum {
  KEPT_RHO,
  KEPT_PARTS,
  KEPT_FORCE = KEPT_PARTS + GRADIENT_FORMULAS,
  KEPT_RATIOS = KEPT_FORCE + MAX_AXES,
  KEPT = KEPT_RATIOS + RATIOS
};

struct CrossChange {
  Extension *extension;
  Sampler slopes[MAX_SPECIES][MAX_STATE_VARIABLES];
  double *slope_values[MAX_SPECIES][MAX_STATE_VARIABLES]; /* NULL where all slopes are 0 */
  unsigned is_zero[MAX_SPECIES][MAX_STATE_VARIABLES];     /* the formulas whose slope is, as bits */
  double *kept[MAX_SPECIES];
  double *changes, *force; /* of the formulas and of u, for one species */
};

static void compile(CrossChange *cross, int a) {
  const Operator *const op = cross->extension->op;
  const Model *const model = op->model;
  Expr formulas[FORMULAS], slopes[FORMULAS];
  gradient_formulas(&op->vacuum, a, formulas);
  formulas[AT_POTENTIAL] = model->species[a].varying_confinement;
  memcpy(formulas + AT_DRIFT, model->species[a].drift, MAX_AXES * sizeof(Expr));
  ratio_formulas(model, a, formulas + AT_RATIOS);
  for (int b = 0; b < model_variables(model); b++) {
    for (int k = 0; k < FORMULAS; k++) {
      slopes[k] = expr_derivative(model->pool, formulas[k], VAR_DENSITY + b);
      if (slopes[k] == EXPR_ZERO) cross->is_zero[a][b] |= 1U << k;
    }
    if (cross->is_zero[a][b] == (1U << FORMULAS) - 1) continue;
    cross->slopes[a][b] = sampler_with_limits(op->mesh, model->pool, FORMULAS, slopes);
    cross->slope_values[a][b] = mesh_create_fields(op->mesh, FORMULAS);
  }
  cross->kept[a] = mesh_create_fields(op->mesh, KEPT);
}

CrossChange *cross_change_create(Extension *extension) {
  const Operator *const op = extension->op;
  CrossChange *const cross = allocate(1, sizeof *cross);
  cross->extension = extension;
  cross->changes = mesh_create_fields(op->mesh, FORMULAS);
  cross->force = mesh_create_fields(op->mesh, MAX_AXES);
  for (int a = 0; a < op->model->count; a++) compile(cross, a);
  return cross;
}

void cross_change_destroy(CrossChange *cross) {
  if (!cross) return;
  for (int a = 0; a < MAX_SPECIES; a++) {
    for (int b = 0; b < MAX_STATE_VARIABLES; b++) {
      sampler_destroy(&cross->slopes[a][b]);
      free(cross->slope_values[a][b]);
    }
    free(cross->kept[a]);
  }
  free(cross->changes);
  free(cross->force);
  free(cross);
}

void cross_change_linearise(CrossChange *cross, double time) {
  const Coefficients *const coefficients = &cross->extension->coefficients;
  const Model *const model = cross->extension->op->model;
  const double *const state = cross->extension->latest.in;
  const size_t size = cross->extension->op->mesh->layout.size, bytes = size * sizeof(double);
  for (int a = 0; a < model->count; a++) {
    double *const kept = cross->kept[a];
    memcpy(kept + KEPT_RHO * size, state + a * size, bytes);
    memcpy(kept + KEPT_PARTS * size, coefficients->part_values + size * a * GRADIENT_FORMULAS,
           GRADIENT_FORMULAS * bytes);
    memcpy(kept + KEPT_FORCE * size, coefficients->force + size * a * model->dimension,
           model->dimension * bytes);
    memcpy(kept + KEPT_RATIOS * size, coefficients->ratio_values + size * a * RATIOS,
           RATIOS * bytes);
    for (int b = 0; b < model_variables(model); b++) {
      if (!cross->slope_values[a][b]) continue;
      sampler_fields(&cross->slopes[a][b], time, state, cross->slope_values[a][b]);
      clear_undefined(FORMULAS * size, cross->slope_values[a][b]);
    }
  }
}

static void find_changes(const CrossChange *cross, int a, const double *state,
                         const double *potential) {
  const Operator *const op = cross->extension->op;
  const size_t size = op->mesh->layout.size;
  memset(cross->changes, 0, FORMULAS * size * sizeof(double));
  if (potential)
    memcpy(cross->changes + AT_POTENTIAL * size, potential + a * size, size * sizeof(double));
  for (int b = 0; b < model_variables(op->model); b++)
    for (size_t k = 0; k < FORMULAS; k++)
      for (size_t n = 0; !(cross->is_zero[a][b] >> k & 1) && n < size; n++)
        cross->changes[k * size + n] +=
            cross->slope_values[a][b][k * size + n] * state[b * size + n];
}

PetscErrorCode cross_change_apply(const CrossChange *cross, const double *state,
                                  const double *potential, double *drift) {
  const Operator *const op = cross->extension->op;
  const size_t size = op->mesh->layout.size, each = op->mesh->dimension * size;
  memset(drift, 0, op->model->count * each * sizeof *drift);
  for (int a = 0; a < op->model->count; a++) {
    const double *const kept = cross->kept[a], *const changes = cross->changes;
    const GradientInput input = {kept + KEPT_RHO * size, kept + KEPT_PARTS * size, NULL, NULL};
    const GradientInput change = {state + a * size, changes, changes + AT_POTENTIAL * size,
                                  changes + AT_DRIFT * size};
    find_changes(cross, a, state, potential);
    gradient_find(op, a, &input, &change, cross->force);
    subtract_cross_terms(op->mesh, kept + KEPT_RATIOS * size, cross->force, drift + a * each);
    subtract_cross_terms(op->mesh, changes + AT_RATIOS * size, kept + KEPT_FORCE * size,
                         drift + a * each);
  }
  return halo_exchange(&cross->extension->coefficients.drift_halo, drift);
}
