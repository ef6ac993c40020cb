/* Snapshots, whose layout checkpoints share. docs/formats.md describes both. */
#pragma once
#include "io/hdf.h"
#include "options/settings.h"

enum { FORMAT_VERSION = 1 };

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

/* Creates a file with the content of a snapshot, and room for `more_states` and `more_bytes`. */
PetscErrorCode snapshot_begin(const Snapshot *snapshot, const char *path, int more_states,
                              size_t more_bytes, HdfFile *file);
/* Checks the checksums of the arrays that a restart does not use. */
void snapshot_verify(HdfFile *file, const Mesh *mesh, const Settings *settings);
void field_write(HdfFile *file, const char *name, const Mesh *mesh, const double *field);
/* Into the owned cells. */
void field_read(HdfFile *file, const char *name, const Mesh *mesh, double *field);

/* Notes a fault if the file is from a later format. Not collective. */
void check_format_version(HdfFile *file);
