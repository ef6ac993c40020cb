/* The spatial operator of a model on a mesh: the stage kernel with its halo, sources and drift. */
#pragma once
#include "dg/confinement.h"
#include "dg/fields.h"
#include "dg/flux_terms.h"
#include "dg/limiter.h"
#include "dg/roughness.h"
#include "dg/two_point.h"
#include "mesh/halo.h"

/* The paper's scheme limits every stage and takes H' above a fixed floor. The hybrid scheme is the
 * same with a penalty where the density is smooth, and has two-point fluxes elsewhere. */
typedef struct {
  bool is_hybrid;
  LimiterKind limiter;
  double times[2]; /* the first and the last of the run */
} SchemeSettings;

/* The formulas of one species as the scheme evaluates them. */
typedef struct {
  Expr potential, mobility, flux_g, source;
} SchemeFormulas;

typedef struct Extension Extension;

typedef struct {
  const Mesh *mesh;
  const Model *model;
  const FieldKernels *kernels;
  bool is_hybrid;
  double times[2];
  SchemeFormulas formulas[MAX_SPECIES];
  CellGraph graph;
  StagePlan plan;
  FluxTerm terms[TERM_KINDS]; /* the main one has that plan */
  Halo halo;
  Limiter limiter;
  Forcing source, drift;
  size_t size;   /* of a state */
  double *zeros; /* one field, if the model has an extension or integrals */
  int64_t evaluations;
  PetscLogEvent stage_event, halo_event, two_point_event, inspect_event;

  /* For the hybrid scheme. */
  Vacuum vacuum;
  Roughness roughness;
  TwoPoint two_point;
  Extension *extension; /* NULL unless the model has one; see dg/extension.h */

  /* For the paper's. */
  Sampler diffusivity;
  double constant_stiffness; /* if the diffusivity is a constant; otherwise NaN */
  double *row;
} Operator;

/* Collective. The mesh and the model must outlive the operator, which cannot be moved. */
PetscErrorCode operator_create(const Mesh *mesh, const Model *model, const Confinement *confinement,
                               const SchemeSettings *scheme, Operator *op);
PetscErrorCode operator_destroy(Operator *op);

/* The doubles of a state. */
size_t operator_state_size(const Mesh *mesh, const Model *model);
/* Zeroed; release with free. */
double *operator_create_state(const Operator *op);
Box operator_domain(const Operator *op);
/* The plan of a species or a field. */
const StagePlan *operator_plan(const Operator *op, int component);

/* Over this rank's cells: the integral of a * b, or of a if b is NULL. */
double operator_integrate(const Operator *op, const double *a, const double *b);
/* The same for a field and for its size, in a model with an extension or integrals. */
void operator_sum(const Operator *op, const double *field, double sums[2]);

/* Collective. Fills the ghosts of stage.in and supplies the source and the drift at `time`. Only an
 * Extension needs a global reduction, and it also sets the algebraic entries of stage.in. */
PetscErrorCode operator_stage(Operator *op, double time, Stage stage, StageReport *report);
/* A stage that stores the right-hand side. */
PetscErrorCode operator_rate(Operator *op, double time, double *state, const double *potential,
                             double *rate);
/* The whole potential of the last stage, which was given this one. */
const double *operator_whole_potential(const Operator *op, const double *potential);

/* For the paper's scheme: a bound on the spectral radius of the diffusion over this rank's cells.
 * Euler's method is stable for dt <= 2 / stiffness. */
double operator_stiffness(const Operator *op, const double *state);

/* For the hybrid scheme; see roughness_inspect. The state has just been the input of a stage. */
PetscErrorCode operator_inspect(Operator *op, double time, double dt, double *state,
                                const double *potential, Inspection *found);
/* Collective over neighbours. Sets the rough cells from what roughness_export has written. */
PetscErrorCode operator_set_rough_cells(Operator *op, double *exported);
