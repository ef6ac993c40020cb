#include "input/table.h"

#include "base/encoding.h"
#include "base/memory.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

typedef struct {
  const char *name;
  int line;
  char separator; /* ' ' for any run of blanks; 0 until the first row of numbers */
  Table *table;
  size_t count, capacity;
  bool has_point, has_comma, has_clear_comma; /* in numbers; 1,234 is not clear */
  const char *heading;                        /* the last one */
  int heading_line;
  Message *why;
} Parser;

/* A comma with digits on both sides is a decimal comma if something else separates the fields. */
static char find_separator(const char *line) {
  bool is_quoted = false, has_comma = false, has_loose_comma = false, has_gap = false;
  for (const char *c = line; *c; c++) {
    is_quoted ^= *c == '"';
    if (is_quoted) continue;
    if (*c == ';') return ';';
    has_comma |= *c == ',';
    has_loose_comma |=
        *c == ',' && !(c > line && isdigit((unsigned char)c[-1]) && isdigit((unsigned char)c[1]));
    has_gap |= c > line && isspace((unsigned char)c[-1]) && !isspace((unsigned char)*c);
  }
  if (has_loose_comma || (has_comma && !has_gap)) return ',';
  return strchr(line, '\t') && !strchr(line, ' ') ? '\t' : ' ';
}

/* Cuts the next field out of the line, without its blanks and quotes. NULL at the end. */
static char *next_field(char **rest, char separator) {
  const char *const blanks = separator == '\t' ? " " : " \t";
  char *field = *rest + strspn(*rest, blanks), *end = field;
  if (!*field) return NULL;
  for (bool is_quoted = false; *end; end++) {
    is_quoted ^= *end == '"';
    if (!is_quoted && (separator == ' ' ? isspace((unsigned char)*end) : *end == separator)) break;
  }
  *rest = *end ? end + 1 : end;
  while (end > field && strchr(" \t\"'", end[-1])) end--;
  *end = '\0';
  return field + strspn(field, " \"'");
}

static bool read_number(Parser *parser, const char *field, double *value) {
  char digits[400], *end;
  const size_t length = strlen(field);
  if (!length || length >= sizeof digits || strpbrk(field, "xX")) return false;
  for (size_t n = 0; n <= length; n++)
    digits[n] = (char)(field[n] == ',' ? '.' : field[n] == 'D' || field[n] == 'd' ? 'e' : field[n]);
  *value = strtod(digits, &end);
  if (*end) return false;
  const char *const comma = strchr(field, ',');
  parser->has_point |= strchr(field, '.') != NULL;
  parser->has_comma |= comma != NULL;
  parser->has_clear_comma |= comma && (strlen(comma) != 4 || field[0] == '0');
  return true;
}

/* A spreadsheet's mark for a failed cell, such as #N/A or #DIV/0!, is no comment. */
static bool is_error_mark(const char *text) {
  const size_t length = 1 + strspn(text + 1, "ABCDEFGHIJKLMNOPQRSTUVWXYZ/0");
  const char *const end = text + length + (text[length] == '!' || text[length] == '?');
  const bool is_missing =
      (starts_with(text, "#N/A") && length == 4) || (starts_with(text, "#NV") && length == 3);
  const char *const next = end + strspn(end, " \t");
  return (is_missing || (end > text + length && length > 3)) && !isalpha((unsigned char)*next);
}

static void cut_comment(char *line) {
  char *mark = strchr(line, '#');
  while (mark && is_error_mark(mark)) mark = strchr(mark + 1, '#');
  if (mark) *mark = '\0';
}

static bool is_missing_value(const char *field) {
  static const char *const marks[] = {"NA", "N/A", "null", "None", "missing", "?"};
  for (int n = 0; n < LENGTH(marks); n++)
    if (!strcasecmp(field, marks[n])) return true;
  return field[0] == '#';
}

typedef struct {
  size_t numbers, words, missing;
  bool starts_with_number, has_late_x;
} Fields;

static Fields count_fields(const char *line, char separator) {
  char *const copy = copy_string(line), *rest = copy;
  Fields fields = {0};
  double unused;
  const char *previous = "t";
  for (const char *field; (field = next_field(&rest, separator)); previous = field) {
    const bool is_late = !strcasecmp(previous, "y") || (!*rest && strcasecmp(previous, "t") != 0);
    fields.has_late_x |= !strcasecmp(field, "x") && is_late;
    const bool is_number = read_number(&(Parser){0}, field, &unused);
    fields.starts_with_number |= is_number && !fields.words;
    fields.numbers += is_number;
    fields.missing += is_missing_value(field);
    fields.words += !is_number && *field;
  }
  free(copy);
  return fields;
}

/* Before the first row, a line that starts with a word is a heading, unless all the rest of it is
 * numbers: that is a row with a bad entry. */
static bool is_heading(const char *line) {
  const Fields fields = count_fields(line, find_separator(line));
  return !fields.starts_with_number && fields.words - fields.missing > (fields.numbers > 1);
}

static bool read_row(Parser *parser, char *line) {
  Table *const table = parser->table;
  const size_t first = parser->count;
  for (const char *field; (field = next_field(&line, parser->separator));) {
    double value;
    if (!read_number(parser, field, &value))
      return REFUSE(parser->why, "%s:%d: entry %zu is %s%.60s%s. Give a number for every cell.",
                    parser->name, parser->line, parser->count - first + 1, *field ? "'" : "empty",
                    field, *field ? "', which is no number" : "");
    if (parser->count == parser->capacity)
      table->values =
          reallocate(table->values, parser->capacity = 2 * parser->count + 64, sizeof(double));
    table->values[parser->count++] = value;
  }
  if (!table->rows++) table->columns = parser->count;
  if (parser->count - first == table->columns) return true;
  return REFUSE(
      parser->why,
      "%s:%d: this row has %zu entries and the first has %zu. Make the rows equally long.",
      parser->name, parser->line, parser->count - first, table->columns);
}

/* A heading that is one word and otherwise numbers, as many as a row has, is a row with a bad
 * entry. */
static bool check_heading(Parser *parser) {
  if (!parser->heading) return true;
  const Fields fields = count_fields(parser->heading, parser->separator);
  if (fields.words + fields.numbers != parser->table->columns) return true;
  parser->table->heading_line = parser->heading_line;
  parser->table->has_late_x = fields.has_late_x;
  if (fields.words != 1 || !fields.numbers) return true;
  return REFUSE(parser->why,
                "%s:%d: the first entry of '%.60s' is no number. Correct it or, if the line is a "
                "heading, start it with #.",
                parser->name, parser->heading_line, parser->heading);
}

/* Comments start with #, with MATLAB's %, or with the @ and & of .xvg files. */
static bool read_line(Parser *parser, char *line) {
  cut_comment(line);
  line += strspn(line, " ");
  for (size_t end = strlen(line); end && strchr(" \t,;", line[end - 1]);) line[--end] = '\0';
  if (!line[strspn(line, " \t,;\"")] || strchr("%@&", *line)) return true;
  if (parser->separator) return read_row(parser, line);
  if (is_heading(line)) {
    parser->heading = line;
    parser->heading_line = parser->line;
    return true;
  }
  parser->separator = find_separator(line);
  return read_row(parser, line) && check_heading(parser);
}

bool table_parse(const char *name, const Text *bytes, Table *table, Message *why) {
  *table = (Table){0};
  if (is_npy(bytes)) return npy_parse(name, bytes, table, why);
  Parser parser = {.name = name, .table = table, .why = why};
  Text text = {0};
  bool ok =
      decode_text(bytes, &text) ||
      REFUSE(why, "%s is neither text, .npy nor HDF5. Save the table as one of these, such as CSV.",
             name);
  char *const plain = plain_copy(ok ? text_string(&text) : "");
  text_destroy(&text);
  for (char *rest = plain; ok && rest;) {
    parser.line++;
    ok = read_line(&parser, strsep(&rest, "\n"));
  }
  free(plain);
  if (!ok) return false;
  if (!table->rows)
    return REFUSE(why, "%s holds no numbers. Check that it is the right file.", name);
  if (parser.has_comma &&
      (parser.has_point || (!parser.has_clear_comma && parser.separator != ';')))
    return REFUSE(why,
                  "%s is ambiguous: its commas may be decimal commas or may separate thousands. "
                  "Save it with decimal points and no other marks.",
                  name);
  return true;
}
