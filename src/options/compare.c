/* Options are compared by meaning: "2*rho" equals "rho * 2", and a constant counts where it is
 * used. */
#include "options/settings.h"

static bool differs(const Option *a, const Option *b) {
  if (!a || !b) return true;
  return strcmp(a->meaning ? a->meaning : a->value, b->meaning ? b->meaning : b->value) != 0;
}

/* The key of the first option with one of these flags that differs, or NULL. */
static const char *first_difference(const OptionList *now, const OptionList *stored, unsigned flags,
                                    const OptionInfo *kind) {
  const OptionList *const lists[2] = {now, stored};
  for (int side = 0; side < 2; side++)
    for (int n = 0; n < lists[side]->count; n++) {
      const Option *const option = &lists[side]->items[n];
      if (option->info && ((option->info->flags & flags) || option->info == kind) &&
          differs(option, options_find(lists[1 - side], option->key)))
        return option->key;
    }
  return NULL;
}

static void describe(const OptionList *now, const OptionList *stored, const char *key, Text *text) {
  const Option *const own = options_find(now, key), *const other = options_find(stored, key);
  text_append(text, "-%s is %.300s here and %.300s in the checkpoint", key,
              own ? own->value : "not given", other ? other->value : "not given");
}

bool settings_can_continue(const Settings *now, const Settings *stored, Text *warnings,
                           Message *why) {
  const OptionList *const ours = &now->resolved, *const theirs = &stored->resolved;
  const char *key = first_difference(ours, theirs, SETS_PROBLEM, NULL);
  if (!key) {
    key = first_difference(ours, theirs, SETS_START, NULL);
    if (key)
      text_append(warnings, "-%s differs from the checkpoint's, and a restart ignores it.\n", key);
    return true;
  }
  const char *const constant = first_difference(ours, theirs, 0, option_info("param_"));
  Text difference = {0};
  describe(ours, theirs, key, &difference);
  if (constant) {
    text_append(&difference, ", and ");
    describe(ours, theirs, constant, &difference);
  }
  message_set(why,
              "a restart cannot change the model or the mesh: %s. Restore the option, or start a "
              "new run from the checkpoint with -initial_file.",
              text_string(&difference));
  text_destroy(&difference);
  return false;
}
