/* What an Extension adds to the choice of rough cells and to the bound on an explicit step. */
#pragma once
#include "dg/extension.h"

/* Both are collective. */
PetscErrorCode extension_prepare_bounds(Extension *extension);
/* operator_inspect of the last evaluation. */
PetscErrorCode extension_inspect(Extension *extension, double time, double dt, Inspection *found);
