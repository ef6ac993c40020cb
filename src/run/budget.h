/* The memory that a run needs, against the memory there is. */
#pragma once
#include "options/settings.h"

/* Both are collective. The first needs no mesh, so it refuses one that could not even be built. */
PetscErrorCode budget_check_settings(MPI_Comm comm, const Settings *settings);
/* Gives what the busiest rank needs beyond the program itself. If there is room for explicit steps
 * only, it notes that in the settings. */
PetscErrorCode budget_check(Settings *settings, const Convolution *convolution, MemoryNeed *need);

/* The most that this process has held; NaN where the system does not say. */
double peak_memory_bytes(void);
