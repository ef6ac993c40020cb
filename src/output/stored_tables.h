/* A checkpoint holds the tables of its run, so that a restart does not need their files. */
#pragma once
#include "hdf/hdf.h"
#include "options/settings.h"

size_t stored_tables_bytes(const Settings *settings);
/* Both are collective. */
void stored_tables_write(HdfFile *file, const Settings *settings);
PetscErrorCode stored_table_read(MPI_Comm comm, const char *checkpoint, const char *name,
                                 Grid *grid);
