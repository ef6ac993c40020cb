/* What the ranks agree on after a step, in its one global reduction. */
#pragma once
#include "base/failure.h"
#include "base/limits.h"

typedef struct {
  struct {
    double mass[MAX_SPECIES];
    double excess[MAX_SPECIES]; /* the part of it that repairs of cell means made */
    double change[MAX_SPECIES], error[MAX_SPECIES], lag[MAX_SPECIES]; /* L1 norms */
    double repaired, withheld, dissipation;                           /* see StageTally */
  } sum;
  /* Step bounds are kept as rates, so that their maximum is the min-reduction of the bound. */
  struct {
    double positivity_rate, stiffness;
    double density[MAX_SPECIES], mean[MAX_SPECIES], cell_mass[MAX_SPECIES];
    double negated_density;
    double not_finite; /* 0, or the larger the earlier the stage that met such a value */
    double limited, stop, checkpoint;
  } largest;
} StepTally;

typedef struct {
  MPI_Comm comm;
  MPI_Datatype type;
  MPI_Op operation;
  PetscLogEvent event;
} TallyReduction;

/* All are collective. */
PetscErrorCode tally_reduction_create(MPI_Comm comm, TallyReduction *reduction);
PetscErrorCode tally_reduction_destroy(TallyReduction *reduction);
PetscErrorCode tally_reduce(const TallyReduction *reduction, StepTally *tally);

static inline double sum_over_species(const double values[MAX_SPECIES]) {
  double sum = 0;
  for (int a = 0; a < MAX_SPECIES; a++) sum += values[a];
  return sum;
}
