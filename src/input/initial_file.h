/* -initial_file: a snapshot or checkpoint of any mesh, or a table of cell averages. */
#pragma once
#include "dg/limiter.h"

/* Collective. `path` may be FILE:DATASET; otherwise the dataset is named like the species. */
PetscErrorCode initial_from_file(const Limiter *limiter, const char *path, const char *species,
                                 double *field);
