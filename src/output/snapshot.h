/* Snapshots, whose layout checkpoints share. docs/formats.md describes both. */
#pragma once
#include "hdf/field.h"
#include "options/settings.h"

typedef struct {
  const Mesh *mesh;
  const Settings *settings;
  double time;
  const double *state, *xi;
} Snapshot;

/* The name of a dataset. */
typedef struct {
  char text[2 * MAX_NAME];
} ArrayName;
ArrayName xi_name(const Settings *settings, int species);

/* All are collective. */
PetscErrorCode snapshot_write(const Snapshot *snapshot, const char *path);

/* The positions and weights alone. With a density added, it serves as an initial file. */
PetscErrorCode snapshot_write_mesh(const Mesh *mesh, const char *path);

/* Creates a file with the content of a snapshot, and room for `more_states` and `more_bytes`. */
PetscErrorCode snapshot_begin(const Snapshot *snapshot, const char *path, int more_states,
                              size_t more_bytes, HdfFile *file);
/* Checks the checksums of the arrays that a restart does not use. */
void snapshot_verify(HdfFile *file, const Mesh *mesh, const Settings *settings);
