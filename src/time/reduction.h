/* What the ranks agree on after a step, in one global reduction. */
#pragma once
#include "base/failure.h"
#include "dg/roughness.h"

typedef struct {
  struct {
    double mass[MAX_SPECIES];
    double change[MAX_SPECIES], error[MAX_SPECIES]; /* L1 norms */
    double slope_change[MAX_SPECIES];               /* that of the change of rho_t */
    double repaired, dissipation;                   /* see StageReport */
    InspectionSums cells;
  } sum;
  /* Step bounds are kept as rates, so that their maximum is the min-reduction of the bound. */
  struct {
    double positivity_rate, stiffness, growth_rate;
    double density[MAX_SPECIES], mean[MAX_SPECIES], cell_mass[MAX_SPECIES];
    double not_finite; /* 0, or the larger the earlier the stage that met such a value */
    double limited, stop, checkpoint;
  } largest;
} StepSummary;

typedef struct {
  MPI_Comm comm;
  MPI_Datatype type;
  MPI_Op operation;
  PetscLogEvent event;
} Reduction;

/* All are collective. */
PetscErrorCode reduction_create(MPI_Comm comm, Reduction *reduction);
PetscErrorCode reduction_destroy(Reduction *reduction);
PetscErrorCode reduction_apply(const Reduction *reduction, StepSummary *summary);

static inline double sum_over_species(const double values[MAX_SPECIES]) {
  double sum = 0;
  for (int a = 0; a < MAX_SPECIES; a++) sum += values[a];
  return sum;
}
