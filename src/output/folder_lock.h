/* Keeps two runs out of one output folder. One rank makes these calls. */
#pragma once
#include "base/text.h"

#include <pthread.h>

typedef struct {
  char *path; /* NULL while nothing is held */
  int descriptor;
  bool has_heartbeat;
  pthread_t heartbeat;
  int stop[2]; /* a pipe, through which the thread is told to end */
} FolderLock;

/* Creates the folder, and refuses it if another run is using it. A held lock cannot be moved. */
bool folder_lock(const char *folder, FolderLock *lock, Message *why);
void folder_unlock(FolderLock *lock);
