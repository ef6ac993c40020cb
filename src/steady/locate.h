/* Finds the special points between two neighbouring points of a curve. */
#pragma once
#include "steady/curve.h"
#include "steady/mode_error.h"

typedef enum { SPECIAL_FOLD, SPECIAL_BRANCH, SPECIAL_HOPF } SpecialKind;

/* Branch points at which no rate crosses: the curve turns back on the branch that it meets, or a
 * species dies out and the curve goes on along that branch. */
enum { TURNS_BACK = 0, DIES_OUT = -1 };

typedef struct {
  SpecialKind kind;
  /* Of the rates that cross, or one of the two values above. */
  int multiplicity;
  double frequency;
  double uncertainty;  /* of the parameter */
  ModeQuality quality; /* of the mode that crosses */
  double position;     /* between the two points, from 0 to 1 */
  Point point;         /* its stability counts the modes that grow on both sides */
} Crossing;

/* Whether both real and complex rates have changed their count between the points. Crossings in
 * opposite directions may then hide each other. */
bool crossings_are_tangled(const Point *from, const Point *to);

/* Collective. Creates a list in the order of the curve. The points' tangents have the length 1. */
PetscErrorCode crossings_create(Curve *curve, const Point *from, const Point *to,
                                Crossing **crossings, int *count);
PetscErrorCode crossings_destroy(Crossing *crossings, int count);
