/* The results of steady states: their keys in the summary, branch.csv and modes.h5. */
#pragma once
#include "output/history.h"
#include "output/snapshot.h"
#include "steady/continuation.h"
#include "steady/modes.h"

/* These add members to Summary.members. */
void summary_add_newton(Text *members, double residual, int64_t steps);
void summary_add_eigenvalues(Text *members, const Modes *modes);
void summary_add_bifurcations(Text *members, const Continuation *continuation);

/* Adds a line to the content of branch.csv, after the header if it is the first. */
void branch_add_row(Text *csv, const Settings *settings, const Row *row, const Record *record);

/* Collective. A snapshot of the state, with the group /modes. */
PetscErrorCode modes_write(const Snapshot *snapshot, const Modes *modes, const char *path);
