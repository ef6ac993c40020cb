/* Writes the results of a run, and decides when. What it writes depends on the solution alone and
 * never on the clock, so a restarted run leaves the files of an unbroken one. All calls that return
 * a code are collective. */
#pragma once
#include "output/folder.h"
#include "output/folder_lock.h"
#include "output/summary.h"
#include "run/problem.h"

typedef struct {
  Problem *problem;
  History history;
  Record *record; /* the latest measurement */
  FolderLock lock;
  bool is_dry;        /* it keeps the history, and touches no file */
  bool wants_row;     /* for this state, whether one is due or not */
  double flush_clock; /* when the text files were last written */
  PetscLogEvent measure_event, write_event;
} Recorder;

/* Takes the output folder, and changes nothing in it yet. */
PetscErrorCode recorder_create(Problem *problem, bool is_dry, Record *record, Recorder *recorder);
void recorder_destroy(Recorder *recorder);
/* Makes room for this run's files. `checkpoint` is the file that it continues, or NULL. */
PetscErrorCode recorder_open(Recorder *recorder, const char *checkpoint);

/* The time that the next step must not pass. */
double recorder_next_time(const Recorder *recorder);
/* Adds a row and a snapshot if they are due, or if this is the run's last state. */
PetscErrorCode recorder_observe(Recorder *recorder, bool is_last, bool *has_new_row);
/* Only the row, if this state has none. */
PetscErrorCode recorder_add_row(Recorder *recorder);
/* Unless the run writes none. The time series lists it under this time. */
PetscErrorCode recorder_add_snapshot(Recorder *recorder, double time);
PetscErrorCode recorder_checkpoint(Recorder *recorder);
/* Writes the history, the time series and the summary. */
PetscErrorCode recorder_close(Recorder *recorder, const Summary *summary);
