/* A checkpoint is a snapshot with a group /restart, which holds all that the next step depends on.
 * Nothing in it depends on the ranks. All calls are collective. */
#pragma once
#include "output/history.h"
#include "output/snapshot.h"

PetscErrorCode checkpoint_write(const Snapshot *snapshot, Stepper *stepper, History *history,
                                const char *path);

/* A restart reads in four steps, as each is needed to build what the next one fills. */
PetscErrorCode checkpoint_read_options(MPI_Comm comm, const char *path, Text *options);
/* The faces are set only if the mesh may have moved. The caller destroys them in any case. */
PetscErrorCode checkpoint_read_faces(MPI_Comm comm, const char *path, const MeshSettings *mesh,
                                     Faces *faces);
/* The initial peaks, which set the model's scales. */
PetscErrorCode checkpoint_read_peaks(MPI_Comm comm, const char *path, const Model *model,
                                     double peaks[]);
/* With `has_controller` the stepper is ready for stepper_resume. Otherwise the checkpoint comes
 * from another stepping, and the stepper needs stepper_start. */
PetscErrorCode checkpoint_read(const char *path, const Settings *settings, Stepper *stepper,
                               History *history, bool *has_controller);
