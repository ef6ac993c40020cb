#include "base/warning.h"

#include "base/attachment.h"
#include "base/failure.h"
#include "base/memory.h"

#include <stdarg.h>

static int log_key = MPI_KEYVAL_INVALID;

static WarningLog *log_of(MPI_Comm comm) {
  return attachment_get(comm, &log_key);
}

static bool has_line(const char *lines, const char *line, size_t length) {
  for (; *lines; lines += strcspn(lines, "\n") + 1)
    if (!strncmp(lines, line, length) && lines[length] == '\n') return true;
  return false;
}

static void add_new_lines(Text *list, const char *lines) {
  while (*lines) {
    const size_t length = strcspn(lines, "\n");
    if (length && !has_line(text_string(list), lines, length))
      text_append(list, "%.*s\n", (int)length, lines);
    lines += length + (lines[length] != '\0');
  }
}

static void print_pending(WarningLog *log) {
  while (!log->is_held && log->printed < log->issued.length) {
    const char *const line = log->issued.data + log->printed;
    const size_t length = strcspn(line, "\n");
    fprintf(stderr, "dgflow: warning: %.*s\n", (int)length, line);
    log->printed += length + 1;
  }
}

void issue_warning(MPI_Comm comm, const char *format, ...) {
  if (!is_first_rank(comm)) return;
  Text text = {0};
  va_list arguments;
  va_start(arguments, format);
  text_append_list(&text, format, arguments);
  va_end(arguments);
  WarningLog unattached = {0};
  WarningLog *const attached = log_of(comm), *const log = attached ? attached : &unattached;
  add_new_lines(&log->issued, text_string(&text));
  print_pending(log);
  text_destroy(&unattached.issued);
  text_destroy(&text);
}

void issue_warning_together(MPI_Comm comm, const Message *warning) {
  Message shared = *warning;
  if (share_first_message(comm, &shared)) issue_warning(comm, "%s", shared.text);
}

void warnings_attach(MPI_Comm comm, WarningLog *log) {
  *log = (WarningLog){.is_held = true, .outer = log_of(comm)};
  attachment_set(comm, &log_key, log);
}

void warnings_detach(MPI_Comm comm) {
  WarningLog *const log = log_of(comm);
  if (!log) return;
  text_destroy(&log->inherited);
  text_destroy(&log->issued);
  attachment_set(comm, &log_key, log->outer);
}

void warnings_release(MPI_Comm comm) {
  WarningLog *const log = log_of(comm);
  if (!log) return;
  log->is_held = false;
  print_pending(log);
}

void warnings_inherit(MPI_Comm comm, const char *lines) {
  WarningLog *const log = log_of(comm);
  if (log) add_new_lines(&log->inherited, lines);
}

Text warnings_list(MPI_Comm comm) {
  const WarningLog *const log = log_of(comm);
  Text list = {0};
  if (log) add_new_lines(&list, text_string(&log->inherited));
  if (log) add_new_lines(&list, text_string(&log->issued));
  int length = (int)list.length;
  MPI_Bcast(&length, 1, MPI_INT, 0, comm);
  list = (Text){reallocate(list.data, (size_t)length + 1, 1), length, (size_t)length + 1};
  MPI_Bcast(list.data, length, MPI_CHAR, 0, comm);
  list.data[length] = '\0';
  return list;
}
