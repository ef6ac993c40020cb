/* An options file is refused with a message, or else its resolved form is accepted too. */
#include "fuzz.h"
#include "options/settings.h"

static bool refuse_file(const char *path, const char *referrer, char **found, Text *bytes,
                        Message *why, void *context) {
  (void)referrer, (void)found, (void)bytes, (void)context;
  return REFUSE(why, "%s is not read here", path);
}

static bool resolve(const Text *text, Text *resolved) {
  Words words = {0};
  OptionList options = {0};
  Settings settings = {0};
  Text warnings = {0};
  Message why = {0};
  const SettingsSource source = {&options, pool_create(ISA_GENERIC), NULL, 0, "out", &warnings};
  const bool ok =
      words_from_text(&words, "case.opts", text, (FileSource){refuse_file, NULL}, &why) &&
      options_from_words(&words, &options, &warnings, &why) &&
      settings_read(&source, &settings, &why);
  if (!ok && !why.text[0]) abort();
  const bool is_whole = ok && !settings.run.restart; /* a restart needs no initial data */
  if (is_whole) options_write(&settings.resolved, resolved);
  settings_destroy(&settings);
  pool_destroy(source.pool);
  options_destroy(&options);
  words_destroy(&words);
  text_destroy(&warnings);
  return is_whole;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
  Text text = text_of(data, size), once = {0}, twice = {0};
  if (resolve(&text, &once) && !resolve(&once, &twice)) abort();
  text_destroy(&text);
  text_destroy(&once);
  text_destroy(&twice);
  return 0;
}
