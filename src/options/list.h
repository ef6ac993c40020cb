/* Options as keys and values. */
#pragma once
#include "options/table.h"
#include "options/words.h"

typedef struct {
  char *key;     /* without the dash */
  char *value;   /* NULL if there is none */
  char *meaning; /* of a resolved option: equal for values that mean the same */
  Origin origin;
  const OptionInfo *info; /* NULL for PETSc's options */
} Option;

typedef struct {
  Option *items;
  int count;
} OptionList;

#define EACH_OPTION(option, list)                                                                  \
  for (const Option *option = (list)->items; option && option < (list)->items + (list)->count;     \
       option++)

/* Groups words into options and refuses unknown keys. Each key is kept once: the command line wins,
 * and otherwise the last. Warnings are added to `warnings`, a line each. */
bool options_from_words(const Words *words, OptionList *options, Text *warnings, Message *why);
void options_destroy(OptionList *options);

const Option *options_find(const OptionList *options, const char *key);
/* The NAME of a -table_NAME; NULL for any other option. */
const char *table_name(const Option *option);
/* Adds a copy. */
Option *options_add(OptionList *options, const Option *option);

/* As an options file that reads back the same. */
void options_write(const OptionList *options, Text *text);
