#include "options/list.h"

#include "base/encoding.h"
#include "base/limits.h"
#include "base/memory.h"
#include "formula/parse.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

static char *copy_or_null(const char *text) {
  return text ? copy_string(text) : NULL;
}

Option *options_add(OptionList *options, const Option *option) {
  const Option copy = {copy_string(option->key), copy_or_null(option->value), NULL, option->origin,
                       option->info};
  options->items = reallocate(options->items, (size_t)options->count + 1, sizeof(Option));
  options->items[options->count] = copy;
  return &options->items[options->count++];
}

void options_destroy(OptionList *options) {
  for (int n = 0; n < options->count; n++) {
    free(options->items[n].key);
    free(options->items[n].value);
    free(options->items[n].meaning);
  }
  free(options->items);
  *options = (OptionList){0};
}

const Option *options_find(const OptionList *options, const char *key) {
  const Option *loose = NULL;
  EACH_OPTION (option, options) {
    if (!strcmp(option->key, key)) return option;
    if (!loose && !strcasecmp(option->key, key)) loose = option;
  }
  return loose;
}

const char *table_name(const Option *option) {
  return option->info == option_info("table_") ? option->key + strlen("table_") : NULL;
}

static void write_value(const char *value, Text *text) {
  const char *const plain = "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.,:_";
  const char *const rest = value + (value[0] == '-' && value[1] >= '0' && value[1] <= '9');
  if (*value && !rest[strspn(rest, plain)]) {
    text_append(text, "%s", value);
    return;
  }
  text_append(text, "\"");
  for (; *value; value++) text_append(text, *value == '"' ? "%c\"" : "%c", *value);
  text_append(text, "\"");
}

void options_write(const OptionList *options, Text *text) {
  for (int n = 0; n < options->count; n++) {
    const Option *const option = &options->items[n];
    if (option->info && (option->info->flags & UNRECORDED)) continue;
    text_append(text, option->value ? "-%-20s " : "-%s", option->key);
    if (option->value) write_value(option->value, text);
    text_append(text, "\n");
  }
}

/* The names that the user defines, which have to be known before words are grouped: in
 * "-confinement x -a" the last word is a constant if there is a -param_a. */
typedef struct {
  char *species_text, *fields_text;
  const char *species[MAX_SPECIES], *fields[MAX_SPECIES];
  SpeciesNames names;
  const char *parameters[MAX_OPTIONS];
  int parameter_count;
} Vocabulary;

/* Returns the text into which the names of the list point. */
static char *find_names(const Words *words, const char *key, const char *names[], int *count) {
  int start = -1;
  for (int n = 0; n < words->count; n++) {
    const Word *const word = &words->items[n];
    const bool is_outranked = start >= 0 && !words->items[start].origin.file && word->origin.file;
    if (word->key && !strcasecmp(word->key, key) && !is_outranked) start = n;
  }
  Text list = {0};
  for (int n = start + 1; start >= 0 && n < words->count && !words->items[n].key; n++)
    text_append(&list, "%s ", words->items[n].text);
  char *const text = plain_copy(text_string(&list)), *rest = text;
  text_destroy(&list);
  for (const char *name; *count < MAX_SPECIES && (name = strsep(&rest, " ,\"'"));)
    if (*name) names[(*count)++] = name;
  return text;
}

static bool is_formula_name(const Vocabulary *vocabulary, const char *name) {
  if (!formula_name_is_free(name) && strlen(name) <= MAX_NAME) return true;
  for (int n = 0; n < vocabulary->parameter_count; n++)
    if (!strcasecmp(vocabulary->parameters[n], name)) return true;
  for (int a = 0; a < vocabulary->names.count; a++)
    if (!strcmp(vocabulary->species[a], name)) return true;
  for (int a = 0; a < vocabulary->names.field_count; a++)
    if (!strcmp(vocabulary->fields[a], name)) return true;
  return starts_with(name, "outflux_") || !strcmp(name, "rho") || !strcmp(name, "s");
}

static bool continues_value(const Vocabulary *vocabulary, const OptionInfo *info,
                            const Word *word) {
  if (word->starts_line) return false;
  if (!word->key) return true;
  const OptionInfo *const as_key = option_info(word->key);
  return info && !(info->flags & (IS_SWITCH | IS_PATH)) &&
         (!as_key || as_key == option_info("table_")) && is_formula_name(vocabulary, word->key);
}

/* Formulas lose typographic characters, line breaks, and quotes that a shell has left on them. */
static char *clean_value(const char *value) {
  char *const plain = plain_copy(value);
  for (char *c = plain; *c; c++)
    if ((unsigned char)*c < ' ') *c = ' ';
  size_t start = strspn(plain, " "), end = strlen(plain);
  while (end > start && plain[end - 1] == ' ') end--;
  if (end - start >= 2 && strchr("\"'", plain[start]) && plain[end - 1] == plain[start])
    start++, end--;
  char *const clean = copy_substring(plain + start, end - start);
  free(plain);
  return clean;
}

static bool check_value(const Option *option, int word_count, Message *why) {
  const OriginPrefix where = origin_prefix(option->origin);
  const unsigned flags = option->info ? option->info->flags : IS_SWITCH | IS_PATH;
  if (!(flags & IS_SWITCH) && (!option->value || !option->value[0]))
    return REFUSE(why, "%s-%s has no value. Give one on the same line: -%s %s", where.text,
                  option->key, option->key, option->info->value);
  if (!(flags & IS_PATH) || !option->value) return true;
  if (word_count > 1)
    return REFUSE(why, "%s-%s takes one word, not '%s'. Remove the rest, or put it all in quotes.",
                  where.text, option->key, option->value);
  for (const char *c = option->value; *c; c++)
    if ((unsigned char)*c < ' ')
      return REFUSE(why, "%s-%s holds a line break or control character. Remove it.", where.text,
                    option->key);
  return true;
}

static bool keep(OptionList *options, const Option *option, Text *warnings, Message *why) {
  Option *const earlier = (Option *)options_find(options, option->key);
  const bool is_same_source = earlier && earlier->origin.file == option->origin.file;
  /* M and m are two names to those who write both. */
  const bool defines_name = option->info == option_info("param_") ||
                            option->info == option_info("integral_") || table_name(option);
  const bool is_other_name =
      is_same_source && defines_name && strcmp(earlier->key + 6, option->key + 6) != 0;
  if (!earlier || is_other_name) {
    if (options->count == MAX_OPTIONS)
      return REFUSE(why, "there are more than %d options. Remove some.", MAX_OPTIONS);
    options_add(options, option);
    return true;
  }
  if (!earlier->origin.file && option->origin.file) return true;
  if (is_same_source && option->origin.file)
    text_append(warnings, "%s-%s is given twice, also on line %d; the last value is used.\n",
                origin_prefix(option->origin).text, option->key, earlier->origin.line);
  free(earlier->value);
  earlier->value = copy_or_null(option->value);
  earlier->origin = option->origin;
  return true;
}

/* Reads the option that starts at word *at, and moves on past it. */
static bool group(const Words *words, const Vocabulary *vocabulary, int *at, OptionList *options,
                  Text *warnings, Message *why) {
  const Word *const first = &words->items[(*at)++];
  if (!first->key)
    return REFUSE(why,
                  "%sthe word '%.200s' belongs to no option. Options start with a dash and have "
                  "their value on the same line, as in -options_file pks.opts.",
                  origin_prefix(first->origin).text, first->text);
  char help[] = "help", *const key = strcmp(first->key, "h") != 0 ? first->key : help;
  Option option = {key, .origin = first->origin, .info = option_info_for(key, vocabulary->names)};
  if (!option.info && !is_petsc_key(key)) {
    explain_unknown_key(key, vocabulary->names, why);
    return REFUSE(why, "%s%s", origin_prefix(first->origin).text, why->text);
  }
  Text value = {0};
  int count = 0;
  for (; *at < words->count && continues_value(vocabulary, option.info, &words->items[*at]); ++*at)
    text_append(&value, count++ ? " %s" : "%s", words->items[*at].text);
  const bool is_literal = !option.info || (option.info->flags & IS_PATH);
  if (count) option.value = is_literal ? copy_string(value.data) : clean_value(value.data);
  const bool ok = check_value(&option, count, why) && keep(options, &option, warnings, why);
  text_destroy(&value);
  free(option.value);
  return ok;
}

bool options_from_words(const Words *words, OptionList *options, Text *warnings, Message *why) {
  Vocabulary vocabulary = {0};
  SpeciesNames *const names = &vocabulary.names;
  *names = (SpeciesNames){.names = vocabulary.species, .field_names = vocabulary.fields};
  vocabulary.species_text = find_names(words, "species", vocabulary.species, &names->count);
  vocabulary.fields_text = find_names(words, "fields", vocabulary.fields, &names->field_count);
  for (int n = 0; n < words->count && vocabulary.parameter_count < MAX_OPTIONS; n++)
    if (words->items[n].key &&
        (!strncasecmp(words->items[n].key, "param_", strlen("param_")) ||
         !strncasecmp(words->items[n].key, "integral_", strlen("integral_"))))
      vocabulary.parameters[vocabulary.parameter_count++] = strchr(words->items[n].key, '_') + 1;
  bool ok = true;
  for (int at = 0; ok && at < words->count;)
    ok = group(words, &vocabulary, &at, options, warnings, why);
  free(vocabulary.species_text);
  free(vocabulary.fields_text);
  return ok;
}
