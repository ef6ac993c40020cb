#include "run/petsc_options.h"

#include "base/warning.h"

#include <strings.h>

typedef struct {
  char text[256];
} DashedKey;

static DashedKey dashed(const Option *option) {
  DashedKey key;
  snprintf(key.text, sizeof key.text, "-%s", option->key);
  return key;
}

static bool is_for_petsc(const Option *option) {
  return !option->info || option->info == option_info("ts_max_steps");
}

PetscErrorCode petsc_options_set(const OptionList *options) {
  EACH_OPTION (option, options)
    if (is_for_petsc(option))
      PetscCall(PetscOptionsSetValue(NULL, dashed(option).text, option->value));
  return PETSC_SUCCESS;
}

PetscErrorCode petsc_options_clear(const OptionList *options) {
  EACH_OPTION (option, options)
    if (is_for_petsc(option)) PetscCall(PetscOptionsClearValue(NULL, dashed(option).text));
  return PETSC_SUCCESS;
}

PetscErrorCode petsc_start(MPI_Comm comm, const OptionList *options) {
  /* PETSc keeps these pointers. */
  static char program[] = "dgflow", no_rc[] = "-skip_petscrc", no_signals[] = "-no_signal_handler";
  static char *words[] = {program, no_rc, no_signals, NULL};
  char **arguments = words;
  int count = 3;
  PETSC_COMM_WORLD = comm;
  PetscCall(petsc_options_set(options));
  return PetscInitialize(&count, &arguments, NULL, NULL);
}

static bool is_unused(const Option *option) {
  PetscBool is_used = PETSC_TRUE;
  return !option->info && !PetscOptionsUsed(NULL, option->key, &is_used) && !is_used;
}

PetscErrorCode petsc_options_require_used(const OptionList *options) {
  EACH_OPTION (option, options) {
    if (strncasecmp(option->key, "ts_", 3) != 0 || !is_unused(option)) continue;
    Message why;
    explain_unknown_key(option->key, (SpeciesNames){0}, &why);
    SETERRQ(PETSC_COMM_SELF, BAD_INPUT, "%sfor this -ts_type, %s",
            origin_prefix(option->origin).text, why.text);
  }
  return PETSC_SUCCESS;
}

void petsc_options_warn_unused(MPI_Comm comm, const OptionList *options) {
  EACH_OPTION (option, options)
    if (has_petsc_prefix(option->key) && is_unused(option))
      issue_warning(comm, "-%s had no effect: PETSc did not read it.", option->key);
}
