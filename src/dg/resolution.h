/* Follows the error in space through a run, and says where and from when the mesh is too coarse.
 *
 * An error in rho_t acts like a wrong clock. Its integral over time is a lag, and the error in rho
 * is the lag times the present pace. So it grows under transport, and fades as the solution comes
 * to rest. */
#pragma once
#include "dg/mesh_error.h"
#include "dg/tail_error.h"

/* Of one part of the error in rho_t. */
typedef struct {
  double rate_error;       /* at the last look */
  double lag;              /* its integral over time */
  double total;            /* the integral of its product with the pace, as if nothing ever faded */
  double centre[MAX_AXES]; /* of the worst cell, when there last was one */
} Accumulation;

/* Of the error in the tails. */
typedef struct {
  double error[TAIL_DECADES];             /* of log(rho), by the decade in which the mass ends */
  double growth_rate;                     /* the largest that a source has given them */
  double pace;                            /* of the solution, remembered for as long as their lag */
  double centre[MAX_AXES], largest_share; /* of the cell that has added most in one look */
} TailAccumulation;

/* The largest error that a state which the user reads has had. */
typedef struct {
  double error; /* 0 if none has been too large */
  double kind;  /* an ErrorKind */
  double time, centre[MAX_AXES];
  double first_time; /* of the first such state */
  double refinement; /* the factor on the cells that cures them all */
} Finding;

typedef struct {
  double pace, largest_mass, largest_contrast;
  Accumulation smooth, rough;
  Finding finding;
} SpeciesResolution;

/* It holds only doubles, so that a checkpoint stores it as one list. It starts as zeros. New
 * members go to the end, so that the shorter list of an earlier release stays valid. */
typedef struct {
  double looks, time, steps; /* their count, and the last one */
  SpeciesResolution species[MAX_SPECIES];
  TailAccumulation tails[MAX_SPECIES];
} Resolution;

/* Who reads a state. */
typedef enum { READ_BY_NONE, READ_AS_SNAPSHOT, READ_AS_RESULT } Reading;

typedef struct {
  double time, steps;
  double start, end; /* of the run */
  Reading reading;
} Occasion;

/* Whether this row of the history is worth a look. */
bool resolution_is_due(const Resolution *resolution, const Occasion *occasion);
/* Whether the state is judged, and not only added to the integrals over time. */
bool resolution_judges(const Occasion *occasion);
/* Collective. */
PetscErrorCode resolution_look(Resolution *resolution, const Evolution *evolution,
                               const Occasion *occasion);
/* Issues one warning for each species that has a finding. */
void resolution_warn(const Resolution *resolution, const Mesh *mesh, const Model *model);
