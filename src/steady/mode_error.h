/* Tells the modes of the equation from those of the mesh. */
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

/* Collective. Rough cells have no jumps to judge. This estimates the relative error that their
 * second order brings to the rate of a mode, whose parts are given as states. */
PetscErrorCode mode_rough_error(const ShiftInvert *t, const double *real, const double *imaginary,
                                double *error);
