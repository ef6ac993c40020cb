/* Files that are whole or absent, whenever the program is killed: each is written under a temporary
 * name, flushed, and renamed. */
#pragma once
#include "base/text.h"

/* The caller frees the path. `owner` is a process id. */
char *temporary_path(const char *path, int owner);
bool is_temporary_name(const char *name);

/* Whether a file of about this size can be written now. `path` names it in the message. */
bool try_room(const char *temporary, const char *path, double bytes, Message *why);
bool publish_file(const char *temporary, const char *path, Message *why);

bool write_text_file(const char *folder, const char *name, const Text *text, Message *why);

void explain_write_error(const char *path, int error, Message *why);
