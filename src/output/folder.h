/* The output folder. One rank makes these calls. */
#pragma once
#include "base/text.h"

#define SUMMARY_FILE "summary.json"
#define HISTORY_FILE "history.csv"
#define XDMF_FILE "solution.xdmf"
#define CHECKPOINT_FILE "checkpoint.h5"
#define BRANCH_FILE "branch.csv"
#define MODES_FILE "modes.h5"
#define OPTIONS_FILE "resolved.opts"

typedef struct {
  char text[32];
} SnapshotName;
SnapshotName snapshot_name(int index);

/* Clears away the results of an earlier run. Unless they are to be overwritten they move to a new
 * subfolder, whose path is returned in `aside`. */
bool folder_clear(const char *folder, bool overwrite, Text *aside, Message *why);
/* Removes what a run wrote after its checkpoint, which knows of `snapshots` snapshots. */
bool folder_rewind(const char *folder, int snapshots, Message *why);
/* Links snapshot `index` of the folder `from`. */
void folder_adopt_snapshot(const char *folder, const char *from, int index);
