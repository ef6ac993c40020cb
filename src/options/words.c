#include "options/words.h"

#include "base/encoding.h"
#include "base/limits.h"
#include "base/memory.h"
#include "base/petsc_compat.h"

#include <ctype.h>
#include <strings.h>

enum { MAX_WORDS = 100 * MAX_OPTIONS };

typedef struct {
  Words *words;
  FileSource files;
  int depth;
  Message *why;
} Splitter;

OriginPrefix origin_prefix(Origin origin) {
  OriginPrefix prefix = {""};
  if (origin.file && origin.line)
    snprintf(prefix.text, sizeof prefix.text, "%.500s:%d: ", origin.file, origin.line);
  else if (origin.file)
    snprintf(prefix.text, sizeof prefix.text, "%.500s: ", origin.file);
  return prefix;
}

static void push(Words *words, Word word) {
  if (!(words->count & (words->count + 1)))
    words->items = reallocate(words->items, 2 * (size_t)words->count + 1, sizeof(Word));
  words->items[words->count++] = word;
}

/* The ASCII character that the one at `text` counts as. */
static char next_character(const char *text, int *length) {
  const char *const form = plain_form(text, length);
  if (!form) return *text;
  return *(form[0] ? form : " ");
}

/* Adds -key, --key, -key=value or any other word. */
static void push_unquoted(Words *words, const char *text, bool starts_line, Origin origin) {
  const char *name = text;
  for (int dashes = 0, length; dashes < 2 && next_character(name, &length) == '-'; dashes++)
    name += length;
  size_t length = 0;
  while (isalnum((unsigned char)name[length]) || name[length] == '_') length++;
  const bool has_value = name[length] == '=' && name[length + 1] != '=';
  const bool is_key = name > text && isalpha((unsigned char)*name) && (!name[length] || has_value);
  push(words, (Word){is_key ? copy_substring(text, name + length - text) : copy_string(text),
                     is_key ? copy_substring(name, length) : NULL, starts_line, origin});
  if (is_key && has_value && name[length + 1])
    push(words, (Word){copy_string(name + length + 1), NULL, false, origin});
}

/* A lone or leading = after a key is dropped. */
static void push_word(Words *words, const char *text, bool starts_line, Origin origin) {
  const bool follows_key = !starts_line && words->count && words->items[words->count - 1].key;
  if (!follows_key || text[0] != '=')
    push_unquoted(words, text, starts_line, origin);
  else if (text[1])
    push(words, (Word){copy_string(text + 1), NULL, false, origin});
}

static bool has_yaml_ending(const char *path) {
  const char *const ending = strrchr(path, '.');
  return ending && (!strcasecmp(ending, ".yaml") || !strcasecmp(ending, ".yml"));
}

// NOLINTBEGIN(misc-no-recursion): at most MAX_OPTION_FILE_NESTING deep
static bool split_file(Splitter *splitter, char *name, const Text *bytes, bool is_yaml);

/* Reads the file that the last two words name, if they do, in their place. */
static bool follow_file(Splitter *splitter) {
  Words *const words = splitter->words;
  if (words->count > MAX_WORDS || words->file_count > MAX_OPTIONS)
    return REFUSE(splitter->why, "the options hold more than %d words. Shorten them.", MAX_WORDS);
  if (words->count < 2) return true;
  const Word key = words->items[words->count - 2], path = words->items[words->count - 1];
  const bool is_yaml = key.key && !strcasecmp(key.key, "options_file_yaml");
  if (!key.key || path.key || path.starts_line) return true;
  if (!is_yaml && strcasecmp(key.key, "options_file") != 0) return true;
  words->count -= 2;
  Text bytes = {0};
  char *found = NULL;
  bool ok =
      splitter->depth < MAX_OPTION_FILE_NESTING ||
      REFUSE(splitter->why, "options files are nested more than %d deep. Does %s read itself?",
             MAX_OPTION_FILE_NESTING, path.text);
  ok = ok && splitter->files.read(path.text, key.origin.file, &found, &bytes, splitter->why,
                                  splitter->files.context);
  if (ok)
    ok = split_file(splitter, found, &bytes, is_yaml || has_yaml_ending(found));
  else {
    message_set(splitter->why, "%s%s", origin_prefix(key.origin).text, splitter->why->text);
    free(found);
  }
  text_destroy(&bytes);
  free(key.text);
  free(key.key);
  free(path.text);
  return ok;
}

/* From the opening quote at `at` to the closing one; a doubled quote stands for itself. Returns the
 * end, or NULL. */
static const char *read_quoted(const char *at, Text *content) {
  int length;
  const char quote = next_character(at, &length);
  at += length;
  /* Straight quotes may hold curly ones. */
  const bool is_straight = length == 1 && memchr(at, quote, strcspn(at, "\n"));
  for (; *at && *at != '\n'; at += length) {
    const bool closes = next_character(at, &length) == quote && (length == 1 || !is_straight);
    if (closes && !(*at == quote && at[1] == quote)) return at + length;
    text_append_bytes(content, at, length);
    if (closes) length = 2;
  }
  return NULL;
}

static bool is_quote(char c) {
  return c == '"' || c == '\'';
}

static const char *read_unquoted(const char *at, Text *content) {
  for (int length; *at; at += length) {
    const char c = next_character(at, &length);
    if (isspace((unsigned char)c) || c == '#') break;
    if (is_quote(c) && ends_with(text_string(content), "=")) break;
    text_append_bytes(content, at, length);
  }
  return at;
}

static bool split_lines(Splitter *splitter, const char *at, Origin origin) {
  bool starts_line = true, is_continued = false, ok = true;
  for (int length; ok && *at;) {
    const char c = next_character(at, &length);
    if (c == '\n') {
      origin.line++;
      starts_line |= !is_continued;
      is_continued = false;
    }
    if (c == '#' || (starts_line && (c == '%' || c == '!')))
      at += strcspn(at, "\n");
    else if (isspace((unsigned char)c))
      at += length;
    else if (c == '\\' && at[1 + strspn(at + 1, " \t")] == '\n') {
      is_continued = true;
      at++;
    } else {
      Text word = {0};
      at = is_quote(c) ? read_quoted(at, &word) : read_unquoted(at, &word);
      if (!at)
        ok = REFUSE(splitter->why, "%sa quote is not closed. Close it on the same line.",
                    origin_prefix(origin).text);
      else if (!is_quote(c))
        push_word(splitter->words, text_string(&word), starts_line, origin);
      else
        push(splitter->words, (Word){copy_string(text_string(&word)), NULL, starts_line, origin});
      text_destroy(&word);
      const int count = splitter->words->count;
      ok = ok && follow_file(splitter);
      starts_line = splitter->words->count != count;
    }
  }
  return ok;
}

/* PETSc's parser flattens the YAML into keys and values. */
static bool split_yaml(Splitter *splitter, const char *text, Origin origin) {
  PetscOptions database = NULL;
  PetscInt count = 0;
  char **keys, **values;
  bool ok = !PetscOptionsCreate(&database) && !PetscOptionsInsertStringYAML(database, text) &&
            !PetscOptionsLeftGet(database, &count, &keys, &values);
  if (!ok)
    message_set(splitter->why, "%s is not valid YAML. Write one key: value per line.", origin.file);
  for (int n = 0; ok && n < count; n++) {
    push(splitter->words, (Word){copy_string(keys[n]), copy_string(keys[n]), true, origin});
    if (values[n]) push(splitter->words, (Word){copy_string(values[n]), NULL, false, origin});
    ok = follow_file(splitter);
  }
  if (count) ok &= !PetscOptionsLeftRestore(database, &count, &keys, &values);
  return !PetscOptionsDestroy(&database) && ok;
}

/* Takes over `name`. */
static bool split_file(Splitter *splitter, char *name, const Text *bytes, bool is_yaml) {
  Words *const words = splitter->words;
  words->files = reallocate((void *)words->files, (size_t)words->file_count + 1, sizeof(char *));
  words->files[words->file_count++] = name;
  Text text = {0};
  bool ok = decode_text(bytes, &text) ||
            REFUSE(splitter->why, "%s is not a text file. Check that it is the right one.", name);
  splitter->depth++;
  if (ok && is_yaml)
    ok = split_yaml(splitter, text.data, (Origin){name, 0});
  else if (ok)
    ok = split_lines(splitter, text.data, (Origin){name, 1});
  splitter->depth--;
  text_destroy(&text);
  return ok;
}
// NOLINTEND(misc-no-recursion)

bool words_from_arguments(Words *words, int count, const char *const arguments[], FileSource files,
                          Message *why) {
  Splitter splitter = {words, files, 0, why};
  int length;
  if (count && *arguments[0] && next_character(arguments[0], &length) != '-')
    push_word(words, "-options_file", true, (Origin){0});
  for (int n = 0; n < count; n++) {
    const bool follows_file = !words->count || words->items[words->count - 1].origin.file;
    push_word(words, arguments[n], follows_file, (Origin){0});
    if (!follow_file(&splitter)) return false;
  }
  return true;
}

bool words_from_text(Words *words, const char *name, const Text *bytes, FileSource files,
                     Message *why) {
  return split_file(&(Splitter){words, files, 0, why}, copy_string(name), bytes, false);
}

void words_destroy(Words *words) {
  for (int n = 0; n < words->count; n++) {
    free(words->items[n].text);
    free(words->items[n].key);
  }
  for (int n = 0; n < words->file_count; n++) free(words->files[n]);
  free(words->items);
  free((void *)words->files);
  *words = (Words){0};
}
