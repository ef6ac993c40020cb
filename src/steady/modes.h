/* Tells the modes of the equation from those of the mesh, and collects the former. */
#pragma once
#include "steady/spectrum.h"

typedef enum {
  MODE_RESOLVED,
  MODE_COARSE,   /* it belongs to the equation, but its rate is off by a per cent or more */
  MODE_SPURIOUS, /* it belongs to the mesh */
} ModeQuality;

/* Collective. A mode of the equation is continuous wherever the density is, so its jumps between
 * cells measure its error. A spurious mode consists of such jumps. */
PetscErrorCode mode_judge(const Spectrum *spectrum, int index, ModeQuality *quality);

typedef struct {
  int count;
  Rate *rates;
  double **real, **imaginary; /* states; the entry of largest size is 1 */
  bool is_cut;                /* the list ends early, where the mesh no longer resolves the modes */
  int spurious;               /* the modes that were passed over */
  bool is_complete;           /* see Spectrum */
} Modes;

/* Collective. Up to `count` resolved modes of the state u, by falling growth rate. */
PetscErrorCode modes_create(System *system, Vec u, bool is_steady, int count, Modes *modes);
void modes_destroy(Modes *modes);
