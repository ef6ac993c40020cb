#include "run/stopped_set_up.h"

#include "base/safe_file.h"
#include "output/folder.h"
#include "output/folder_lock.h"
#include "terminal/terminal.h"

/* Earlier results are moved aside even under -overwrite, as nothing takes their place. */
static void write_results(const Settings *settings, const Text *summary, Message *why) {
  const char *const folder = settings->run.folder;
  FolderLock lock = {0};
  Text options = {0}, aside = {0};
  options_write(&settings->resolved, &options);
  if (folder_lock(folder, &lock, why) && folder_clear(folder, false, &aside, why) &&
      write_text_file(folder, OPTIONS_FILE, &options, why))
    write_text_file(folder, SUMMARY_FILE, summary, why);
  if (aside.length) print_line(MPI_COMM_SELF, "  earlier results moved to %s", aside.data);
  folder_unlock(&lock);
  text_destroy(&options);
  text_destroy(&aside);
}

PetscErrorCode conclude_stopped_set_up(MPI_Comm comm, const Settings *settings,
                                       const Observer *observer) {
  int is_signal = observer->stop_requested;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &is_signal, 1, MPI_INT, MPI_LOR, comm));
  const Ending ending = is_signal ? ENDING_REQUEST : ENDING_WALL_TIME;
  const double seconds = MPI_Wtime() - observer->start_clock;
  Text summary = {0};
  Message why = {0};
  summary_format_unstarted(comm, ending, settings->time.start, seconds, &summary);
  if (is_first_rank(comm) && !settings->run.restart && !settings->run.check_only)
    write_results(settings, &summary, &why);
  text_destroy(&summary);
  print_line(comm, "\ninterrupted by %s during the set-up, after %.0f s\n  %s",
             ending_cause(ending), seconds,
             settings->run.restart
                 ? "The checkpoint is unchanged. Restart with more time or more ranks."
                 : "There is no checkpoint. Start again with more time or more ranks.");
  return fail_together(comm, RUN_FAILED, &why);
}
