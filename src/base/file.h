/* Input files and paths. */
#pragma once
#include "base/text.h"

#include <mpi.h>

/* Refuses a file of more than `limit` bytes. */
bool read_file(const char *path, size_t limit, Text *bytes, Message *why);
/* Collective: the first rank reads, and all get the content or the reason. */
bool read_file_together(MPI_Comm comm, const char *path, size_t limit, Text *bytes, Message *why);

/* These return strings that the caller frees. */
char *path_join(const char *folder, const char *name);
/* "." for a bare name. */
char *path_folder(const char *path);
/* `path` if it exists; otherwise the same beside the file `referrer`, if it exists there. */
char *path_find(const char *path, const char *referrer);

bool path_is_folder(const char *path);
/* Whether both exist and are one file or folder. */
bool path_is_same(const char *a, const char *b);
