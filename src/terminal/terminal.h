/* What the user sees. All ranks may call; the first one prints. */
#pragma once
#include "output/summary.h"

void print_line(MPI_Comm comm, const char *format, ...) PRINTF_LIKE(2);
void print_version(void);

/* The equation and the settings as they were understood. */
void print_settings(const Settings *settings, const Stepper *stepper,
                    const Confinement *confinement, const MemoryNeed *memory);

void print_progress_heading(MPI_Comm comm);
/* `seconds_left` is NaN if it is not known. */
void print_progress(MPI_Comm comm, const Record *record, double seconds_left);
void print_summary(MPI_Comm comm, const Summary *summary, const Settings *settings);
