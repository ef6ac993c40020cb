/* A whole bifurcation diagram: the first branch, its special points, and the branches that leave
 * it. It advances one point at a time, and a checkpoint can be written between two. All calls that
 * return a code are collective. */
#pragma once
#include "hdf/hdf.h"
#include "steady/locate.h"

/* A point of the diagram as it is handed to the caller. */
typedef struct {
  const Equation *equation;
  const double *state;
  int branch, growing; /* the second is -1 if the modes could not be counted */
  double parameter;
  const char *event; /* "start", "end", the kind of a new special point, or NULL */
} Row;

typedef struct {
  void *context;
  /* Sets `snapshot` to the index of the snapshot that it has written of the row, or to -1. */
  PetscErrorCode (*on_row)(void *context, const Row *row, int *snapshot);
} Reporter;

typedef struct {
  SpecialKind kind;
  int branch, row, snapshot;
  int multiplicity; /* see Crossing */
  bool is_explored; /* no branch is left to follow from it */
  double parameter, frequency;
  double size; /* the L2 norm of the state, by which a mirror image is known */
} SpecialPoint;

const char *special_name(SpecialKind kind);

enum { MOST_DEPARTURES = 24 };

/* Where a continuation stands. It holds no pointers, and a checkpoint stores it whole. */
typedef struct {
  double start, end;
  bool switches, is_following;
  int branch, rows, branch_rows, special_count;
  double length; /* of the next step */
  /* The special point whose branches are being followed, the next of its directions times 2 plus
   * the way, and the first points of those that have left it. */
  int origin, departure, departed;
  double first_parameters[MOST_DEPARTURES], first_sizes[MOST_DEPARTURES];
  int64_t newton_steps;
  double reference[MAX_STATE_VARIABLES]; /* of the Setting */
  Message failure;                       /* of the first branch */
} Diagram;

typedef struct {
  Diagram diagram;
  Reporter reporter;
  const char *name; /* of the parameter */
  Curve curve;
  Point point, next; /* the first is that of the last row */
  SpecialPoint *specials;
  Point *origins; /* of the special points that are not explored; otherwise zeroed */
} Continuation;

/* The diagram holds the range and `switches`. A continuation cannot be moved. */
PetscErrorCode continuation_create(Family family, Setting *setting, const Diagram *diagram,
                                   Reporter reporter, const char *name, Continuation *continuation);
PetscErrorCode continuation_destroy(Continuation *continuation);

/* Starts the first branch on this steady state. */
PetscErrorCode continuation_start(Continuation *continuation, Vec u);
PetscErrorCode continuation_advance(Continuation *continuation, bool *is_done);

/* Shared by continuation.c and departure.c. The first reports a point and makes it the present one,
 * and `snapshot` may be NULL. The second tries the next way out of the present origin, of which
 * `origin` gets a copy; a new branch starts with that point. */
PetscErrorCode continuation_add_row(Continuation *continuation, const Point *point,
                                    const char *event, int *snapshot);
PetscErrorCode continuation_depart(Continuation *continuation, Point *origin);

/* In a checkpoint. `states` is the room that it needs beside its lists. */
void continuation_size(const Continuation *continuation, int *states, size_t *bytes);
PetscErrorCode continuation_write(const Continuation *continuation, HdfFile *file);
bool continuation_is_stored(const HdfFile *file);
/* The diagram is read first, because continuation_create needs it. */
void diagram_read(HdfFile *file, Diagram *diagram);
PetscErrorCode continuation_read(HdfFile *file, Continuation *continuation);
