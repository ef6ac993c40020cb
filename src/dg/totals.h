/* Finds the algebraic entries of a state: the held nodes, the elliptic fields and the totals.
 *
 * Mostly each follows from the ones before it. Some totals feed back instead: an outflux may steer
 * the drift that carries it, and an integral of a field may be in that field's source. Broyden's
 * method finds those. */
#pragma once
#include "dg/extension.h"

/* The order depends on the model alone, and the extension keeps it. */
TotalsOrder totals_find_order(const Model *model);

/* Collective. Works on the input of the stage, under its potential. If there is no solution, the
 * totals are NaN and the extension's `trouble` says why. */
PetscErrorCode totals_settle(Extension *extension, double time, const Stage *stage);
