/* Warnings. The log of a run is attached to its communicator, so any code that has a mesh can warn.
 * The first rank prints each text once, and summary.json lists what it has printed. */
#pragma once
#include "base/text.h"

#include <mpi.h>

/* Not collective: only the first rank's text counts. Each line of the text is one warning, and an
 * empty text is none. */
void issue_warning(MPI_Comm comm, const char *format, ...) PRINTF_LIKE(2);
/* Collective, for what only some ranks know. Issues the message of the lowest rank that has one. */
void issue_warning_together(MPI_Comm comm, const Message *warning);

/* The texts hold one warning per line. */
typedef struct WarningLog {
  Text inherited; /* from the runs before a restart */
  Text issued;
  size_t printed; /* the bytes of `issued` that are on the terminal */
  bool is_held;
  struct WarningLog *outer; /* of a run that has started this one */
} WarningLog;

/* A new log holds its warnings back, so that a refusal of the input is the only message. */
void warnings_attach(MPI_Comm comm, WarningLog *log);
void warnings_detach(MPI_Comm comm);
/* Prints the warnings that were held back, and from now on prints each one at once. */
void warnings_release(MPI_Comm comm);
/* Takes over the list of the run that this one continues. */
void warnings_inherit(MPI_Comm comm, const char *lines);
/* Collective. All warnings, one per line and the same on every rank. The caller destroys it. */
Text warnings_list(MPI_Comm comm);
