/* Text as editors, word processors and spreadsheets save it. */
#pragma once
#include "base/text.h"

/* Turns UTF-8, UTF-16 or Windows-1252 with any line ends into UTF-8 with LF. Returns false if the
 * bytes are not text. */
bool decode_text(const Text *bytes, Text *text);

/* The ASCII that the typographic character at `text` stands for, such as "-" for a minus sign, or
 * NULL. Sets the character's length in bytes. */
const char *plain_form(const char *text, int *length);
/* A copy with all such characters replaced; the caller frees it. */
char *plain_copy(const char *text);

/* The length in bytes of the valid UTF-8 character at `text`, or 0. */
int utf8_length(const char *text);
