/* How a run ended, and summary.json. */
#pragma once
#include "output/history.h"

typedef enum {
  ENDING_NONE,
  ENDING_FINISHED,
  ENDING_STEADY,
  ENDING_REQUEST,
  ENDING_WALL_TIME,
  ENDING_STEP_LIMIT,
  ENDING_COLLAPSE,
  ENDING_FAILED,
} Ending;

const char *ending_status(Ending ending);
/* What interrupted the run; NULL for any other status. */
const char *ending_cause(Ending ending);

/* What -adapt, -stop_at_max and -accuracy have found. */
typedef struct {
  double blowup_time, error_estimate; /* NaN if there is none */
  int64_t mesh_moves;
  bool has_reached_max;
} Findings;

typedef struct {
  Ending ending;
  const char *failure; /* the message of a failed run */
  const Record *record;
  double collapse_time;
  const Findings *findings; /* may be NULL */
  double wall_seconds, solve_seconds;
  double peak_memory;  /* in bytes, on the rank that needed most */
  const char *members; /* more of them as JSON, each after a comma; or NULL */
} Summary;

/* Collective. */
void summary_format(const Summary *summary, const Mesh *mesh, const Settings *settings, Text *text);
/* Collective. For a run that was stopped before it had a state. */
void summary_format_unstarted(MPI_Comm comm, Ending ending, double time, double wall_seconds,
                              Text *text);
