/* Warns when V, b or F has a feature that the nodes misrepresent, and the solution is where that
 * matters. */
#pragma once
#include "dg/confinement.h"
#include "dg/forcing.h"

typedef struct FormulaCheck FormulaCheck;

/* For a model that has been analysed, and a run that began at `start`. It keeps the pointers. */
FormulaCheck *formula_check_create(const Mesh *mesh, const Model *model,
                                   const Confinement *confinement, double start);
void formula_check_destroy(FormulaCheck *check);

/* The warnings that have been issued, as bits, so that the check on a moved mesh repeats none. */
unsigned formula_check_told(const FormulaCheck *check);
void formula_check_set_told(FormulaCheck *check, unsigned told);

/* Collective. Issues each warning once. `source` and `drift` are those of the scheme, and may be
 * zeroed. */
PetscErrorCode formula_check_run(FormulaCheck *check, const Forcing *source, const Forcing *drift,
                                 double time, const double *state);
