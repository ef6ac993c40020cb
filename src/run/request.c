#include "run/request.h"

#include "base/file.h"
#include "base/memory.h"
#include "output/checkpoint.h"
#include "output/folder.h"
#include "run/kernel_choice.h"

#include <strings.h>

static bool read_options_file(const char *path, const char *referrer, char **found, Text *bytes,
                              Message *why, void *context) {
  const Request *const request = context;
  *found = path_find(path, referrer);
  return read_file_together(request->comm, *found, MAX_OPTION_FILE_BYTES, bytes, why);
}

bool request_read(Request *request, int count, const char *const arguments[], Message *why) {
  const FileSource files = {read_options_file, request};
  return words_from_arguments(&request->words, count, arguments, files, why) &&
         options_from_words(&request->words, &request->options, &request->warnings, why);
}

/* In the working directory, whatever the folder of the options file. */
static char *folder_after(const char *file) {
  const char *const slash = strrchr(file, '/'), *const name = slash ? slash + 1 : file;
  const char *const dot = strrchr(name, '.');
  Text folder = {0};
  text_append(&folder, "%.*s.out", (int)(dot && dot > name ? dot - name : (long)strlen(name)),
              name);
  return folder.data;
}

static PetscErrorCode read_settings(Request *request, const OptionList *options, Text *warnings,
                                    Settings *settings) {
  const SettingsSource source = {options,
                                 request->pool,
                                 request->functions.items,
                                 request->functions.count,
                                 request->default_folder,
                                 warnings};
  Message why;
  settings_destroy(settings);
  settings_read(&source, settings, &why);
  return fail_together(request->comm, BAD_INPUT, &why);
}

PetscErrorCode request_read_settings(Request *request, const OptionList *options,
                                     Settings *settings) {
  Text ignored = {0};
  const PetscErrorCode code = read_settings(request, options, &ignored, settings);
  text_destroy(&ignored);
  return code;
}

static bool is_chosen_by_accuracy(const Option *option) {
  return option->info == option_info("cells") || option->info == option_info("degree") ||
         option->info == option_info("tolerance") ||
         (option->info && starts_with(option->info->key, "mesh_"));
}

static bool sets_start(const Option *option) {
  return option->info && (option->info->flags & SETS_START);
}

static bool is_inherited(const Option *option) {
  return option->info ? !(option->info->flags & THIS_RUN) : !strcasecmp(option->key, "ts_type");
}

static bool is_lasting(const Option *option) {
  return sets_start(option) || option->info == option_info("param_") || table_name(option);
}

static bool is_not_start(const Option *option) {
  return !sets_start(option);
}

static void add_missing(OptionList *to, const OptionList *from, bool (*wanted)(const Option *)) {
  EACH_OPTION (option, from) {
    const Option *const present = options_find(to, option->key);
    /* M and m are two constants if the list that they come from holds both. */
    const bool is_present = present && options_find(from, present->key) == option;
    if (!is_present && wanted(option)) options_add(to, option);
  }
}

static PetscErrorCode read_stored_options(Request *request) {
  Text text = {0}, ignored = {0};
  OptionList all = {0};
  Message why = {0};
  const PetscErrorCode code = checkpoint_read_options(request->comm, request->checkpoint, &text);
  const bool ok = !code &&
                  words_from_text(&request->stored_words, request->checkpoint, &text,
                                  (FileSource){read_options_file, request}, &why) &&
                  options_from_words(&request->stored_words, &all, &ignored, &why);
  add_missing(&request->stored_options, &all, is_inherited);
  options_destroy(&all);
  text_destroy(&text);
  text_destroy(&ignored);
  PetscCall(code);
  REQUIRE_INPUT(ok, "%s", why.text);
  return PETSC_SUCCESS;
}

static PetscErrorCode compare_with_stored(Request *request) {
  Settings stored = {0};
  Text ignored = {0};
  Message why;
  PetscErrorCode code = read_settings(request, &request->stored_options, &ignored, &stored);
  if (!code) code = read_settings(request, &request->options, &ignored, &request->settings);
  const bool ok =
      code || settings_can_continue(&request->settings, &stored, &request->warnings, &why);
  settings_destroy(&stored);
  text_destroy(&ignored);
  PetscCall(code);
  REQUIRE_INPUT(ok, "%s", why.text);
  return PETSC_SUCCESS;
}

/* Options without a -domain are changes to the stored ones; options with one are a whole problem,
 * which has to be the same. Either way the start stays that of the first run. */
static PetscErrorCode inherit(Request *request, const char *restart) {
  request->checkpoint =
      path_is_folder(restart) ? path_join(restart, CHECKPOINT_FILE) : copy_string(restart);
  request->default_folder = path_folder(request->checkpoint);
  PetscCall(read_stored_options(request));
  PetscCall(functions_restore_tables(&request->functions, request->comm, request->checkpoint,
                                     &request->stored_options));
  PetscCall(functions_read_tables(&request->functions, request->comm, &request->options));
  if (!options_find(&request->options, "domain"))
    add_missing(&request->options, &request->stored_options, is_inherited);
  if (options_find(&request->options, "accuracy"))
    add_missing(&request->options, &request->stored_options, is_chosen_by_accuracy);
  PetscCall(compare_with_stored(request));
  OptionList merged = {0};
  add_missing(&merged, &request->options, is_not_start);
  add_missing(&merged, &request->stored_options, is_lasting);
  options_destroy(&request->options);
  request->options = merged;
  return PETSC_SUCCESS;
}

PetscErrorCode request_settle(Request *request) {
  const Option *const restart = options_find(&request->options, "restart");
  request->pool = pool_create(agree_on_kernel(request->comm, &request->options));
  if (restart) {
    PetscCall(inherit(request, restart->value));
  } else {
    PetscCall(functions_read_tables(&request->functions, request->comm, &request->options));
    request->default_folder =
        folder_after(request->words.file_count ? request->words.files[0] : "dgflow");
  }
  return read_settings(request, &request->options, &request->warnings, &request->settings);
}

void request_destroy(Request *request) {
  settings_destroy(&request->settings);
  if (request->pool) pool_destroy(request->pool);
  functions_destroy(&request->functions);
  options_destroy(&request->options);
  options_destroy(&request->stored_options);
  words_destroy(&request->words);
  words_destroy(&request->stored_words);
  text_destroy(&request->warnings);
  free(request->checkpoint);
  free(request->default_folder);
}
