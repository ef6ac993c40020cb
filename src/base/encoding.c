#include "base/encoding.h"

#include "base/memory.h"

#include <string.h>

int utf8_length(const char *text) {
  const unsigned char *const bytes = (const unsigned char *)text;
  if (bytes[0] < 0x80) return 1;
  if (bytes[0] < 0xc2 || bytes[0] > 0xf4) return 0;
  const int length = bytes[0] < 0xe0 ? 2 : bytes[0] < 0xf0 ? 3 : 4;
  for (int n = 1; n < length; n++)
    if ((bytes[n] & 0xc0) != 0x80) return 0;
  return length;
}

static void append_character(Text *text, unsigned code) {
  const int length = code < 0x80 ? 1 : code < 0x800 ? 2 : code < 0x10000 ? 3 : 4;
  char bytes[4];
  for (int n = length - 1; n > 0; n--, code >>= 6) bytes[n] = (char)(0x80 | (code & 0x3f));
  bytes[0] = (char)(length == 1 ? code : (0xf00U >> length) | code);
  text_append_bytes(text, bytes, length);
}

/* `high` is the position of the high byte in each pair. */
static void from_utf16(const Text *bytes, int high, Text *text) {
  const unsigned char *const data = (const unsigned char *)bytes->data;
  unsigned lead = 0;
  for (size_t at = 0; at + 1 < bytes->length; at += 2) {
    const unsigned unit = (unsigned)data[at + high] << 8 | data[at + 1 - high];
    if ((unit & 0xfc00) == 0xd800)
      lead = unit & 0x3ff;
    else if ((unit & 0xfc00) == 0xdc00)
      append_character(text, 0x10000 + (lead << 10) + unit % 0x400);
    else
      append_character(text, unit);
  }
}

/* A byte that is no UTF-8 is read as Windows-1252: Latin-1, with quotes and dashes added. */
static void from_bytes(const Text *bytes, Text *text) {
  static const unsigned punctuation[] = {0x2018, 0x2019, 0x201c, 0x201d, 0x2022, 0x2013, 0x2014};
  size_t copied = 0;
  for (size_t at = 0; at < bytes->length;) {
    const int length = utf8_length(bytes->data + at);
    at += length;
    if (length) continue;
    text_append_bytes(text, bytes->data + copied, at - copied);
    const unsigned byte = (unsigned char)bytes->data[at++];
    append_character(text, byte >= 0x91 && byte <= 0x97 ? punctuation[byte - 0x91] : byte);
    copied = at;
  }
  text_append_bytes(text, text_string(bytes) + copied, bytes->length - copied);
}

bool decode_text(const Text *bytes, Text *text) {
  const char *const data = text_string(bytes);
  const bool is_long = bytes->length >= 2;
  text_append_bytes(text, "", 0);
  if (is_long && (starts_with(data, "\xff\xfe") || (data[0] && !data[1])))
    from_utf16(bytes, 1, text);
  else if (is_long && (starts_with(data, "\xfe\xff") || (!data[0] && data[1])))
    from_utf16(bytes, 0, text);
  else
    from_bytes(bytes, text);

  size_t kept = 0;
  for (size_t at = 0; at < text->length; at++) {
    const char c = text->data[at];
    const bool ends_dos_file = c == 0x1a && at + 1 == text->length;
    if (c == '\xef' && starts_with(text->data + at, "\xef\xbb\xbf"))
      at += 2;
    else if (c == '\r' && text->data[at + 1] != '\n')
      text->data[kept++] = '\n';
    else if (c == '\r' || ends_dos_file)
      continue;
    else if ((unsigned char)c < ' ' && !(c >= '\t' && c <= '\f'))
      return false;
    else
      text->data[kept++] = c;
  }
  text->data[text->length = kept] = '\0';
  return true;
}

const char *plain_form(const char *text, int *length) {
  static const char *const forms[][2] = {
      {"\u00a0", " "},  {"\u2002", " "},  {"\u2003", " "},  {"\u2007", " "},  {"\u2009", " "},
      {"\u200a", " "},  {"\u202f", " "},  {"\u3000", " "},  {"\u200b", ""},   {"\ufeff", ""},
      {"\u2010", "-"},  {"\u2011", "-"},  {"\u2012", "-"},  {"\u2013", "-"},  {"\u2014", "-"},
      {"\u2212", "-"},  {"\u2018", "'"},  {"\u2019", "'"},  {"\u201c", "\""}, {"\u201d", "\""},
      {"\u201e", "\""}, {"\u00d7", "*"},  {"\u00b7", "*"},  {"\u22c5", "*"},  {"\u2217", "*"},
      {"\u2264", "<="}, {"\u2265", ">="}, {"\u00b2", "^2"}, {"\u00b3", "^3"}, {"\u03c0", "pi"},
      {"\u03c1", "rho"}};
  *length = max_int(1, utf8_length(text));
  for (int n = 0; *length > 1 && n < LENGTH(forms); n++)
    if (starts_with(text, forms[n][0])) return forms[n][1];
  return NULL;
}

char *plain_copy(const char *text) {
  char *const copy = allocate(2 * strlen(text) + 1, 1), *to = copy;
  for (int length; *text; text += length) {
    const char *const form = plain_form(text, &length);
    to = form ? stpcpy(to, form) : stpncpy(to, text, length);
  }
  return copy;
}
