/* The DG operator of a model on a mesh: the stage kernel with its halo, sources and drift. */
#pragma once
#include "dg/confinement.h"
#include "dg/forcing.h"
#include "dg/limiter.h"
#include "dg/stage.h"
#include "mesh/halo.h"

typedef struct {
  const Mesh *mesh;
  const Model *model;
  const FieldKernels *kernels;
  StagePlan plan;
  Halo halo;
  Limiter limiter;
  Forcing source, drift;
  Sampler diffusivity;
  double constant_stiffness; /* if the diffusivity is a constant; otherwise NaN */
  double *rows;              /* scratch: one row per species */
  size_t size;               /* of a state */
  int64_t evaluations;
  PetscLogEvent stage_event, halo_event;
} Operator;

/* Collective. The mesh and the model must outlive the operator. */
PetscErrorCode operator_create(const Mesh *mesh, const Model *model, const Confinement *confinement,
                               LimiterKind limiter, Operator *op);
PetscErrorCode operator_destroy(Operator *op);

/* Zeroed; release with free. */
double *operator_create_state(const Operator *op);

/* Collective over neighbours, with no global reduction. Fills the ghosts of stage.in and supplies
 * the source and the drift at `time`. */
PetscErrorCode operator_stage(Operator *op, double time, Stage stage, StageTally *tally);

/* A bound on the spectral radius of the diffusion over this rank's cells: Euler's method is stable
 * for dt <= 2 / stiffness. */
double operator_stiffness(const Operator *op, const double *state);
