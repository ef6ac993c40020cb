/* The end of a run that was stopped before its set-up was done, and so has no state to save. */
#pragma once
#include "options/settings.h"
#include "run/run.h"

/* Collective. A new run leaves its options and a summary. A restart leaves every file as it is. */
PetscErrorCode conclude_stopped_set_up(MPI_Comm comm, const Settings *settings,
                                       const Observer *observer);
