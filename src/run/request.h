/* From the words of a command line to the settings of a run, with what a restart inherits. */
#pragma once
#include "options/settings.h"
#include "run/functions.h"

typedef struct {
  MPI_Comm comm;
  Functions functions;

  Words words, stored_words;
  OptionList options, stored_options;
  Pool *pool;
  Settings settings;
  char *checkpoint; /* the file to restart from, or NULL */
  char *default_folder;
  Text warnings; /* about the options, which are read without MPI */
} Request;

/* Collective. Reads the options; it needs MPI but not PETSc, whose options it finds. */
bool request_read(Request *request, int count, const char *const arguments[], Message *why);
/* Collective. Fills in the settings. */
PetscErrorCode request_settle(Request *request);
/* Collective. The settings of a settled request under other options. */
PetscErrorCode request_read_settings(Request *request, const OptionList *options,
                                     Settings *settings);
void request_destroy(Request *request);
