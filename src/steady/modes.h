/* The leading modes of a state that its mesh resolves. */
#pragma once
#include "steady/mode_error.h"

typedef struct {
  int count;
  Rate *rates;
  double **real, **imaginary; /* states; the entry of largest size is 1 */
  bool is_cut;                /* the list ends early, where the mesh no longer resolves the modes */
  int spurious;               /* the modes that were passed over */
  int accurate;               /* the modes before the first whose rate may be off by a per cent */
  bool is_complete;           /* see Spectrum */
} Modes;

/* Collective. Up to `count` resolved modes of the state u, by falling growth rate. */
PetscErrorCode modes_create(System *system, Vec u, bool is_steady, int count, Modes *modes);
void modes_destroy(Modes *modes);
