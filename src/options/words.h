/* Splits options files and command lines into words, and follows -options_file. */
#pragma once
#include "base/text.h"

typedef struct {
  const char *file; /* NULL for the command line */
  int line;
} Origin;

/* "file:line: ", or "" for the command line. */
typedef struct {
  char text[600];
} OriginPrefix;
OriginPrefix origin_prefix(Origin origin);

typedef struct {
  char *text;       /* as typed, without quotes */
  char *key;        /* the name, if the word is spelt like an option; otherwise NULL */
  bool starts_line; /* so it does not continue a value */
  Origin origin;
} Word;

typedef struct {
  Word *items;
  int count;
  char **files; /* all that were read, in order; they own the origins' names */
  int file_count;
} Words;

/* Gives the path that was found, which the caller frees, and its bytes. */
typedef bool (*FileReader)(const char *path, const char *referrer, char **found, Text *bytes,
                           Message *why, void *context);

typedef struct {
  FileReader read;
  void *context;
} FileSource;

/* A first argument without a dash is an options file. */
bool words_from_arguments(Words *words, int count, const char *const arguments[], FileSource files,
                          Message *why);
/* `name` stands for the file in messages. */
bool words_from_text(Words *words, const char *name, const Text *bytes, FileSource files,
                     Message *why);
void words_destroy(Words *words);
