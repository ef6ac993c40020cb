/* Points on a curve of steady states, and the corrector of pseudo-arclength continuation. Length is
 * measured by the relative L2 change of the densities and by the change of the parameter over its
 * range. All calls that return a code are collective. */
#pragma once
#include "steady/spectrum.h"

/* What the spectrum says of a point. */
typedef struct {
  int growing; /* -1 if the modes could not be counted */
  int count;
  Rate rates[MOST_RATES];
  double shift;
  bool has_neutral; /* a rate is lost in rounding */
} Stability;

typedef struct {
  Vec u, tangent;
  double parameter, slope; /* the slope is the parameter's part of the tangent */
  double residual;
  bool is_pushed; /* see REST_PUSHED */
  bool has_wells; /* that share their mass by a mode which the corrector does not see */
  Stability stability;
} Point;

/* The system at one value of the parameter. */
typedef struct {
  System *system; /* NULL if there is none */
  double parameter;
} Member;

typedef struct {
  Family family;
  Setting *setting;
  double start, end;  /* of the parameter's range */
  Member here, there; /* the second is close by, for the derivative by the parameter */
  Bordered bordered;
  Vec metric, rate, step, scratch;
  Vec response, solved; /* du/dp, and the part of it that the resolvent gives */
  int64_t newton_steps;
  Message why; /* the last correction failed */
} Curve;

/* It starts with the system at `start`, and cannot be moved. */
PetscErrorCode curve_create(Family family, Setting *setting, double start, double end,
                            Curve *curve);
PetscErrorCode curve_destroy(Curve *curve);

PetscErrorCode point_create(const Curve *curve, Point *point);
PetscErrorCode point_destroy(Point *point);
PetscErrorCode point_copy(const Point *from, Point *to);

/* Makes `here` the system at this value, unless the model is not valid there. */
PetscErrorCode curve_move(Curve *curve, double parameter, bool *is_valid);
/* Makes the point the one that `here` evaluated last. It must have been corrected. */
PetscErrorCode curve_visit(Curve *curve, const Point *point);

/* Takes the scales of the densities from the point, and gives its tangent the length 1. */
PetscErrorCode curve_set_metric(Curve *curve, Point *point);
/* The product of the changes (v, p) and (w, q) of a point. */
PetscErrorCode curve_dot(const Curve *curve, Vec v, double p, Vec w, double q, double *product);
/* Gives the tangent the length 1, and returns the length that it had. */
PetscErrorCode curve_normalise(const Curve *curve, Point *point, double *length);
PetscErrorCode curve_distance(const Curve *curve, const Point *a, const Point *b, double *distance);
/* Visits the point, and gives the L2 norm of its densities in their sizes at the start. */
PetscErrorCode curve_size(Curve *curve, const Point *point, double *size);

/* Whether the parameter stands still along the curve, but for noise. */
bool curve_is_vertical(const Curve *curve, const Point *point);

/* result = from + length times its tangent, within the bounds of the densities. */
PetscErrorCode curve_predict(const Curve *curve, const Point *from, double length, Point *result);

typedef enum { CORRECT_ACROSS_TANGENT, CORRECT_AT_PARAMETER } Correction;

/* Where the curve is not steep, the parameter can stay as it is, which saves building a member of
 * the family for each iteration. */
Correction correction_for(const Curve *curve, const Point *point);

/* Moves the point onto the curve by Newton's method, and replaces its tangent by that of the curve,
 * which points the same way. */
PetscErrorCode curve_correct(Curve *curve, Point *point, Correction how, bool *has_converged);

/* Moves a point that the mesh pushes to where it rests, if that place is found. */
PetscErrorCode curve_slide(Curve *curve, Point *point);

/* The spectrum of a corrected point without its translations, with at least `count` rates. It fills
 * in the point's stability, whose shift serves as a hint. The caller destroys the spectrum. */
PetscErrorCode curve_spectrum(Curve *curve, Point *point, int count, double tolerance,
                              Spectrum *spectrum);
/* The same for a count of the growing modes alone. */
PetscErrorCode curve_count_growing(Curve *curve, Point *point);
