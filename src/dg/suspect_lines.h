/* The lines through this rank's cells along which the nodes misrepresent V or b of one species. */
#pragma once
#include "dg/confinement.h"
#include "dg/force_line.h"
#include "dg/forcing.h"
#include "mesh/survey.h"

typedef struct {
  ForceLine line;
  Cell cell;
  int axis;
  double area;                       /* across the line, for which it stands */
  double blend[MAX_AXES][MAX_NODES]; /* by axis, the weights that interpolate onto the line */
} SuspectLine;

typedef struct {
  const Mesh *mesh;
  const Confinement *confinement;
  const double *potential; /* NULL if it is 0 */
  const double *fixed;     /* its part that depends on the position alone, or NULL */
  Sampler varying;         /* the part that also depends on the time */
  double *whole;           /* the sum of the two, if there is a second */
  Force force[MAX_AXES];
  Forcing drift;
  Survey potential_survey, drift_survey;
  bool is_listed, drift_is_rough;
  SuspectLine *lines;
  int count, capacity;
} SuspectLines;

/* For a model that has been analysed. */
SuspectLines suspect_lines_create(const Mesh *mesh, const Model *model,
                                  const Confinement *confinement, int species);
void suspect_lines_destroy(SuspectLines *suspects);

/* Lists the lines for this time. After the first call it works only for a rough V or b that moves.
 */
void suspect_lines_update(SuspectLines *suspects, double time);

/* The values of a field at the nodes of the line. */
void suspect_line_read(const Mesh *mesh, const SuspectLine *suspect, const double *field,
                       double values[MAX_NODES]);
