#include "base/text.h"

#include "base/memory.h"

#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void message_set(Message *message, const char *format, ...) {
  Message fresh; /* the arguments may point into the old message */
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(fresh.text, sizeof fresh.text, format, arguments);
  va_end(arguments);
  *message = fresh;
}

static char *make_room(Text *text, size_t count) {
  if (!text->data || text->length + count + 1 > text->capacity) {
    text->capacity = 2 * (text->length + count + 1);
    text->data = reallocate(text->data, text->capacity, 1);
  }
  return text->data + text->length;
}

void text_append_list(Text *text, const char *format, va_list arguments) {
  va_list copy;
  va_copy(copy, arguments);
  const size_t count = (size_t)vsnprintf(NULL, 0, format, copy);
  va_end(copy);
  vsnprintf(make_room(text, count), count + 1, format, arguments);
  text->length += count;
}

void text_append(Text *text, const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  text_append_list(text, format, arguments);
  va_end(arguments);
}

void text_append_bytes(Text *text, const char *bytes, size_t count) {
  memcpy(make_room(text, count), bytes, count);
  text->length += count;
  text->data[text->length] = '\0';
}

const char *text_string(const Text *text) {
  return text->data ? text->data : "";
}

void text_destroy(Text *text) {
  free(text->data);
  *text = (Text){0};
}

/* Edits (insert, delete, replace, swap neighbours) between the starts of two words. */
static int edit_distance(const char *a, const char *b) {
  enum { COMPARED = 48 };
  const int na = (int)strnlen(a, COMPARED), nb = (int)strnlen(b, COMPARED);
  int cost[COMPARED + 1][COMPARED + 1] = {{0}};
  for (int i = 0; i <= na; i++) cost[i][0] = i;
  for (int j = 0; j <= nb; j++) cost[0][j] = j;
  for (int i = 1; i <= na; i++)
    for (int j = 1; j <= nb; j++) {
      const int differs = tolower((unsigned char)a[i - 1]) != tolower((unsigned char)b[j - 1]);
      cost[i][j] =
          min_int(cost[i - 1][j - 1] + differs, 1 + min_int(cost[i - 1][j], cost[i][j - 1]));
      if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
        cost[i][j] = min_int(cost[i][j], cost[i - 2][j - 2] + 1);
    }
  return cost[na][nb];
}

void suggestion_offer(Suggestion *suggestion, const char *name) {
  int distance = edit_distance(suggestion->word, name);
  if (strlen(suggestion->word) > 2 && strstr(name, suggestion->word))
    distance = min_int(distance, 2);
  if (suggestion->nearest[0] && distance >= suggestion->distance) return;
  suggestion->distance = distance;
  snprintf(suggestion->nearest, sizeof suggestion->nearest, "%s", name);
}

bool starts_with(const char *text, const char *prefix) {
  return strncmp(text, prefix, strlen(prefix)) == 0;
}

bool ends_with(const char *text, const char *suffix) {
  const size_t length = strlen(text), tail = strlen(suffix);
  return length >= tail && strcmp(text + length - tail, suffix) == 0;
}
