/* A sequence of ever finer runs, and what their differences say about the error of the last.
 *
 * If the error falls like the power p of the nodes per axis, and the last run has r times those of
 * the one before, its error is their difference over r^p - 1. The last two differences give p. */
#pragma once
#include "base/limits.h"

#include <stdbool.h>

/* Below this error, rounding rules. */
static const double LEAST_GOAL = 1e-12;

typedef struct {
  int cells[MAX_AXES], degree;
  double tolerance;
} Rung;

/* What a run on a rung has shown. Errors are relative, and in L1. */
typedef struct {
  double difference;           /* from the run before; NaN if there was none */
  double time_error;           /* as the steps have estimated it, and that of rounding */
  double detail[MAX_AXES];     /* the last Legendre coefficient along each axis */
  double busy_share[MAX_AXES]; /* of the layers of cells, in which it is above its mean */
  double rest_time, span; /* from the start until the solution has come to rest, and to the end */
  double work;            /* in stages of one node */
  double rough_mass;      /* the largest share of a mass that has been in rough cells */
  bool has_interface;     /* V jumps on a face, which the scheme treats to first order */
  bool is_coarse;         /* the run has drawn a warning of the mesh */
  bool
      is_blind; /* it misses a part of the model or of its course, so runs may agree and be wrong */
} Outcome;

typedef struct {
  /* The caller sets these and the first rung. */
  int dimension;
  int multiple[MAX_AXES]; /* of which the cells must be */
  bool raises_degree;     /* and keeps the cells */
  double goal;
  double most_work, hopeless_work; /* of one run; the second if the goal is out of reach */

  Rung rung;
  int count, extra_count;      /* of the runs that were compared, and of those beyond the goal */
  double allowed_work;         /* for the run on the present rung */
  double ratio, earlier_ratio; /* of the nodes per axis, from the rung before to this one */
  Outcome outcome;             /* of the last run */
  double part_in_space;        /* of its difference */
  double order, best_order;    /* that the differences show, and that the scheme can have */
  double space_error;
  double estimate; /* of the last run's whole error; NaN until there are three runs */
} Ladder;

/* The degree that usually reaches an error with the least work, if the solution is smooth. */
int ladder_degree(int dimension, double goal);

/* Takes note of the run on the present rung. */
void ladder_note(Ladder *ladder, const Outcome *outcome);

/* Whether rounding sets the estimate, so that no finer rung would lower it. */
bool ladder_is_at_floor(const Ladder *ladder);

typedef enum {
  CLIMB_ENDED,  /* the goal is reached, or nothing finer is to be had; the rung stays */
  CLIMB_ON,     /* to a rung that will not be the last */
  CLIMB_TO_END, /* to one that probably will */
} Climb;

Climb ladder_climb(Ladder *ladder);
/* Goes to a finer rung after a run that has failed, and forgets those before. */
void ladder_start_over(Ladder *ladder);
