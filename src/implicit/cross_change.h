/* The linearisation of the drift that stands for the cross terms of a mobility tensor; see
 * dg/coefficients.h. */
#pragma once
#include "dg/extension.h"

typedef struct CrossChange CrossChange;

CrossChange *cross_change_create(Extension *extension);
void cross_change_destroy(CrossChange *cross);

/* About the extension's last evaluation, of which it keeps a copy. */
void cross_change_linearise(CrossChange *cross, double time);

/* Collective over neighbours. `state` and `potential` are changes, with their ghosts; the second is
 * that of W*rho, or NULL. Fills `drift` as [species][axis], with its ghosts. */
PetscErrorCode cross_change_apply(const CrossChange *cross, const double *state,
                                  const double *potential, double *drift);
