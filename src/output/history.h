/* What a run has reported so far. It travels in the checkpoint, so that history.csv and
 * solution.xdmf continue without a gap or a repeat. */
#pragma once
#include "adapt/blowup.h"
#include "dg/diagnostics.h"
#include "dg/resolution.h"
#include "hdf/hdf.h"
#include "options/settings.h"
#include "time/steady.h"

/* The named numbers of one moment of a run: the columns of the history. */
typedef struct {
  int count;
  struct {
    char name[2 * MAX_NAME];
    double value;
  } entries[16 + 7 * MAX_SPECIES + 2 * MAX_SIDES * (MAX_SPECIES + 1) + MAX_INTEGRALS];
} Record;

Record record_create(const Settings *settings, const Stepper *stepper, const Measures *measures);
/* NaN if there is no such entry. */
double record_value(const Record *record, const char *name);

/* What a continuation adds to a checkpoint, and the room that it takes. */
typedef struct {
  PetscErrorCode (*write)(HdfFile *file, void *context); /* NULL if there is none */
  void *context;
  const OptionList *options; /* as they were given, whatever the parameter is now */
  int states;
  size_t bytes;
} Appendix;

typedef struct {
  Text csv;         /* the content of history.csv */
  int64_t row_step; /* of its last row */
  double row_time;
  double *snapshot_times;
  int snapshot_count;
  double collapse_time; /* NaN until the solution outgrows the mesh */
  QuietSpell quiet;
  Resolution resolution;
  unsigned thin_layers; /* those that have had their warning, as bits */
  Appendix appendix;
  PeakGrowth growth;
  int64_t mesh_moves, has_own_faces; /* the second if -adapt has ever been in force */
  double settled_time; /* from which the mesh may move again; INFINITY if a move was refused */
} History;

History history_create(void);
void history_destroy(History *history);

/* The first row fixes the columns. */
void history_add_row(History *history, const Record *record);
void history_add_snapshot(History *history, double time);

/* The shortest decimal that reads back as the same double. */
void append_number(Text *text, double value);
