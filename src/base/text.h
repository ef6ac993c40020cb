/* Strings: messages for the user, growing buffers and spelling suggestions. */
#pragma once
#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>

#define PRINTF_LIKE(format_index) __attribute__((format(printf, format_index, (format_index) + 1)))

/* Why something was refused: the cause and the cure. Empty while all is well. */
typedef struct {
  char text[1800];
} Message;

void message_set(Message *message, const char *format, ...) PRINTF_LIKE(2);
/* For `return REFUSE(why, ...)` in functions that return success. */
#define REFUSE(message, ...) (message_set(message, __VA_ARGS__), false)

/* A growing string; {0} is empty. */
typedef struct {
  char *data;
  size_t length, capacity;
} Text;

void text_append(Text *text, const char *format, ...) PRINTF_LIKE(2);
void text_append_list(Text *text, const char *format, va_list arguments);
void text_append_bytes(Text *text, const char *bytes, size_t count);
/* The content, "" if there is none. */
const char *text_string(const Text *text);
void text_destroy(Text *text);

/* Keeps the closest of the names offered for a misspelt word; start from {.word = word}. */
typedef struct {
  const char *word;
  char nearest[128];
  int distance;
} Suggestion;

void suggestion_offer(Suggestion *suggestion, const char *name);

bool starts_with(const char *text, const char *prefix);
bool ends_with(const char *text, const char *suffix);
