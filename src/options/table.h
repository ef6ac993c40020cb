/* Every option of dgflow: its name, default and help. */
#pragma once
#include "base/text.h"

#include <stdio.h>

enum {
  IS_SWITCH = 1 << 0,
  IS_PATH = 1 << 1,      /* the value is taken letter for letter */
  PER_SPECIES = 1 << 2,  /* in a system, -NAME_key overrides it for one species */
  SETS_PROBLEM = 1 << 3, /* a restart cannot change it */
  SETS_START = 1 << 4,   /* a restart ignores it */
  THIS_RUN = 1 << 5,     /* a restart does not inherit it */
  UNRECORDED = 1 << 6,   /* it is left out of resolved.opts */
};

typedef struct {
  const char *key;      /* NULL for a heading */
  const char *value;    /* a placeholder, or the choices separated by | */
  const char *fallback; /* NULL if there is none */
  unsigned flags;
  const char *help;
} OptionInfo;

/* NULL if the key is not in the table. Keys have no dash, and their case does not count. */
const OptionInfo *option_info(const char *key);

/* The names of a system's species and of the fields, which are prefixes of keys. */
typedef struct {
  int count, field_count;
  const char *const *names, *const *field_names;
} SpeciesNames;

/* Of the key of a field, without its prefix. */
const OptionInfo *field_option_info(const char *key);

/* Also knows param_NAME, table_NAME and the keys of single species and fields. */
const OptionInfo *option_info_for(const char *key, SpeciesNames species);

/* Whether the key belongs to PETSc, by its name or its prefix. */
bool is_petsc_key(const char *key);
bool has_petsc_prefix(const char *key);

/* "-key is unknown; the nearest ..." */
void explain_unknown_key(const char *key, SpeciesNames species, Message *why);

void print_help(FILE *stream);
