/* flock settles the matter on one machine, and the system drops the lock of a run that is killed.
 * But GPFS, and Lustre mounted with localflock, do not show it to other machines. So the owner also
 * keeps rewriting the lock file with its host name and a count. A file from another machine is in
 * use if it changes while it is watched, which needs no common clock. */
#include "output/folder_lock.h"

#include "base/file.h"
#include "base/memory.h"
#include "base/safe_file.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

/* A busy file system may hold up a few beats, so a file is watched for several. */
enum { BEAT_SECONDS = 1, WATCHED_BEATS = 5 };

typedef struct {
  char text[320];
} Beat;

/* The host name and a space, with which every beat starts. */
static Beat signature(void) {
  char host[256] = "";
  gethostname(host, sizeof host - 1);
  Beat beat;
  snprintf(beat.text, sizeof beat.text, "%s ", host);
  return beat;
}

static bool write_beat(int descriptor, long count) {
  Beat beat = signature();
  const size_t start = strlen(beat.text);
  snprintf(beat.text + start, sizeof beat.text - start, "%d %ld\n", (int)getpid(), count);
  return pwrite(descriptor, beat.text, strlen(beat.text), 0) > 0;
}

/* Opening the file anew makes a network file system fetch it. */
static Beat read_beat(const char *path) {
  Beat beat = {""};
  const int descriptor = open(path, O_RDONLY);
  if (descriptor < 0) return beat;
  if (read(descriptor, beat.text, sizeof beat.text - 1) < 0) beat = (Beat){""};
  close(descriptor);
  return beat;
}

static void *keep_beating(void *context) {
  const FolderLock *const lock = context;
  struct pollfd stop = {.fd = lock->stop[0], .events = POLLIN};
  for (long count = 1; poll(&stop, 1, 1000 * BEAT_SECONDS) <= 0; count++)
    if (write_beat(lock->descriptor, count)) fsync(lock->descriptor);
  return NULL;
}

/* The thread takes no signals, and makes no calls to MPI. */
static void start_heartbeat(FolderLock *lock) {
  sigset_t all, before;
  sigfillset(&all);
  write_beat(lock->descriptor, 0);
  if (pipe(lock->stop)) return;
  pthread_sigmask(SIG_SETMASK, &all, &before);
  lock->has_heartbeat = !pthread_create(&lock->heartbeat, NULL, keep_beating, lock);
  pthread_sigmask(SIG_SETMASK, &before, NULL);
  for (int end = 0; !lock->has_heartbeat && end < 2; end++) close(lock->stop[end]);
}

/* pthread_cancel would unwind the thread from a signal handler, which crashes under emulators. */
static void stop_heartbeat(const FolderLock *lock) {
  while (write(lock->stop[1], "", 1) < 0 && errno == EINTR) continue;
  pthread_join(lock->heartbeat, NULL);
  for (int end = 0; end < 2; end++) close(lock->stop[end]);
}

/* An owner that ends meanwhile removes the file, which is no beat. */
static bool is_beating(const char *path) {
  const Beat first = read_beat(path);
  for (int n = 0; n < WATCHED_BEATS; n++) {
    sleep(BEAT_SECONDS);
    const Beat now = read_beat(path);
    if (now.text[0] && strcmp(now.text, first.text) != 0) return true;
  }
  return false;
}

static bool is_in_use(int descriptor, const char *path, bool is_new) {
  const bool is_locked = !flock(descriptor, LOCK_EX | LOCK_NB);
  if (!is_locked && errno == EWOULDBLOCK) return true;
  if (is_new || (is_locked && starts_with(read_beat(path).text, signature().text))) return false;
  return is_beating(path);
}

static bool is_still_named(int descriptor, const char *path) {
  struct stat held, named;
  return !fstat(descriptor, &held) && !stat(path, &named) && held.st_ino == named.st_ino;
}

static bool make_folders(const char *folder) {
  char *const partial = copy_string(folder);
  for (char *slash = partial; (slash = strchr(slash + 1, '/'));) {
    *slash = '\0';
    mkdir(partial, 0777);
    *slash = '/';
  }
  free(partial);
  return !mkdir(folder, 0777) || errno == EEXIST;
}

static int open_lock_file(const char *path, bool *is_new) {
  const int descriptor = open(path, O_RDWR | O_CREAT | O_EXCL, 0666);
  *is_new = descriptor >= 0;
  return *is_new || errno != EEXIST ? descriptor : open(path, O_RDWR | O_CREAT, 0666);
}

bool folder_lock(const char *folder, FolderLock *lock, Message *why) {
  char *const path = path_join(folder, ".dgflow.lock");
  for (;;) {
    bool is_new = false;
    const int descriptor = make_folders(folder) ? open_lock_file(path, &is_new) : -1;
    if (descriptor < 0) {
      explain_write_error(folder, errno, why);
      break;
    }
    const bool is_taken = is_in_use(descriptor, path, is_new);
    if (!is_taken && is_still_named(descriptor, path)) {
      *lock = (FolderLock){.path = path, .descriptor = descriptor};
      start_heartbeat(lock);
      return true;
    }
    close(descriptor);
    if (!is_taken) continue;
    message_set(why, "%s is in use by another run. Wait for it, or choose another -output.",
                folder);
    break;
  }
  free(path);
  return false;
}

void folder_unlock(FolderLock *lock) {
  if (!lock->path) return;
  if (lock->has_heartbeat) stop_heartbeat(lock);
  unlink(lock->path);
  close(lock->descriptor);
  free(lock->path);
  lock->path = NULL;
}
