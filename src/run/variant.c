#include "run/variant.h"

#include "base/memory.h"
#include "base/set_up.h"

/* The problem comes first, so that it stands for the whole. */
typedef struct {
  Problem problem;
  Settings settings;
  Pool *pool;
  int64_t evaluations, convolutions; /* that the original has counted already */
} Variant;

/* Reads the options again, with this value of the constant unless that is NaN. */
static bool read_with(const Settings *original, double value, Pool *pool, Settings *settings,
                      Message *why) {
  OptionList options = {0};
  Text ignored = {0};
  char key[4 * MAX_NAME], digits[32];
  snprintf(key, sizeof key, "param_%s", original->steady.parameter);
  snprintf(digits, sizeof digits, "%.17g", value);
  EACH_OPTION (option, &original->resolved) {
    Option copy = *option;
    if (!isnan(value) && option == options_find(&original->resolved, key)) copy.value = digits;
    options_add(&options, &copy);
  }
  const SettingsSource source = {
      &options, pool, original->functions, original->function_count, original->run.folder,
      &ignored};
  const bool ok = settings_read(&source, settings, why);
  options_destroy(&options);
  text_destroy(&ignored);
  return ok;
}

/* The work of a variant counts as that of the run. */
static void hand_over_counts(Problem *original, Variant *variant) {
  Problem *const problem = &variant->problem;
  original->op.evaluations += problem->op.evaluations - variant->evaluations;
  original->convolution.evaluations += problem->convolution.evaluations - variant->convolutions;
  variant->evaluations = problem->op.evaluations = original->op.evaluations;
  variant->convolutions = problem->convolution.evaluations = original->convolution.evaluations;
}

static PetscErrorCode variant_destroy(Problem *original, Variant *variant) {
  hand_over_counts(original, variant);
  PetscCall(problem_destroy(&variant->problem));
  settings_destroy(&variant->settings);
  pool_destroy(variant->pool);
  free(variant);
  return PETSC_SUCCESS;
}

/* A mesh that -adapt has moved is that of every variant. */
static PetscErrorCode create_problem(const Problem *original, Settings *settings,
                                     Problem *problem) {
  for (int a = 0; original->has_own_faces && a < MAX_AXES; a++) {
    const AxisSettings *const axis = &settings->mesh.axis[a], *const own =
                                                                  &original->settings->mesh.axis[a];
    REQUIRE_INPUT(axis->lower == own->lower && axis->upper == own->upper,
                  "a mesh that -adapt has moved cannot follow a -domain that changes. Start from "
                  "the checkpoint with -initial_file.");
  }
  Faces faces = original->has_own_faces ? faces_of(&original->mesh) : (Faces){0};
  const PetscErrorCode code =
      problem_create_on(original->mesh.comm, settings, &faces, true, problem);
  faces_destroy(&faces);
  return code;
}

static PetscErrorCode build(const Problem *original, double value, Variant *variant) {
  Settings *const settings = &variant->settings;
  Message why;
  read_with(original->settings, value, variant->pool, settings, &why);
  PetscCall(fail_together(original->mesh.comm, BAD_INPUT, &why));
  settings->scales_from = &original->settings->model;
  settings->time.stepping = STEPPING_IMPLICIT;
  if (settings->limiter == LIMITER_EVERYWHERE) settings->limiter = LIMITER_NODES;
  PetscCall(create_problem(original, settings, &variant->problem));
  return convolution_set_up(&variant->problem.convolution);
}

/* The result is NULL if the options are refused at this value. A signal waits for the next point of
 * the branch, so this set-up has a monitor that never gives up. */
static PetscErrorCode variant_create(Problem *original, double value, Variant **result,
                                     Message *why) {
  static const volatile sig_atomic_t never = 0;
  Variant *const variant = allocate(1, sizeof *variant);
  SetUpMonitor monitor;
  variant->pool = pool_create(original->mesh.isa);
  set_up_attach(original->mesh.comm, &never, &monitor);
  PetscCall(capture_failures(why));
  const PetscErrorCode code = build(original, value, variant);
  PetscCall(PetscPopErrorHandler());
  set_up_detach(original->mesh.comm);
  *result = code ? NULL : variant;
  PetscCheck(!code || code == BAD_INPUT, PETSC_COMM_SELF, code, "%s", why->text);
  return code ? variant_destroy(original, variant) : PETSC_SUCCESS;
}

PetscErrorCode variants_create(Problem *original, Variants *variants) {
  Variant *twin;
  Message why;
  *variants = (Variants){.original = original, .base = original};
  if (original->op.is_hybrid) return PETSC_SUCCESS;
  PetscCall(variant_create(original, NAN, &twin, &why));
  REQUIRE_INPUT(twin, "%s", why.text);
  variants->base = &twin->problem;
  REQUIRE_INPUT(twin->problem.op.is_hybrid,
                "steady states and eigenvalues need the hybrid scheme, which this -ts_type does "
                "not have. Leave it out, or use -stepping in its place.");
  return PETSC_SUCCESS;
}

PetscErrorCode variants_destroy(Variants *variants) {
  if (variants->base == variants->original) return PETSC_SUCCESS;
  return variant_destroy(variants->original, (Variant *)variants->base);
}

static Equation equation_of(const Variants *variants, Problem *problem) {
  Equation equation = {.op = &problem->op,
                       .potential = &problem->stepper.potential,
                       .confinement = &problem->confinement,
                       .time = variants->original->stepper.progress.time,
                       .owner = problem};
  memcpy(equation.masses, variants->masses, sizeof equation.masses);
  return equation;
}

Equation variants_base(const Variants *variants) {
  return equation_of(variants, variants->base);
}

double variants_start(const Variants *variants) {
  const SteadySettings *const steady = &variants->original->settings->steady;
  double mass = 0;
  for (int a = 0; a < MAX_SPECIES; a++) mass += variants->scales[a] * variants->masses[a];
  return steady->varies_mass ? mass : steady->start;
}

/* The masses stay those of the start, unless they are the parameter or -mass holds it. */
static PetscErrorCode build_member(void *context, double parameter, Equation *equation,
                                   Message *why) {
  const Variants *const variants = context;
  const Settings *const settings = variants->original->settings;
  const double start = variants_start(variants);
  Variant *variant = NULL;
  *equation = (Equation){0};
  if (settings->steady.varies_mass && !(parameter > 0)) {
    message_set(why, "the mass must stay positive");
    return PETSC_SUCCESS;
  }
  if (!settings->steady.varies_mass && parameter != start) {
    PetscCall(variant_create(variants->original, parameter, &variant, why));
    if (!variant) return PETSC_SUCCESS;
  }
  *equation = equation_of(variants, variant ? &variant->problem : variants->base);
  for (int a = 0; a < settings->model.count; a++) {
    if (variants->scales[a]) equation->masses[a] *= parameter / start;
    if (variant && !isnan(settings->initial[a].mass))
      equation->masses[a] *= variant->settings.initial[a].mass / settings->initial[a].mass;
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode release_member(void *context, Equation *equation) {
  const Variants *const variants = context;
  if (equation->owner == variants->base) return PETSC_SUCCESS;
  return variant_destroy(variants->original, equation->owner);
}

Family variants_family(Variants *variants) {
  return (Family){variants, build_member, release_member};
}

static bool differs(const Option *option, const OptionList *others) {
  const Option *const other = options_find(others, option->key);
  return option->meaning && other && other->meaning && strcmp(option->meaning, other->meaning) != 0;
}

/* Equal formulas are one term of a pool, so two readings into the same pool can be compared. The
 * second value is generic, so that a formula such as K^2 differs there. */
PetscErrorCode variants_check_constant(const Variants *variants) {
  static const double SHARE_OF_RANGE = 1e-3 * M_SQRT2;
  const Settings *const settings = variants->original->settings;
  const SteadySettings *const steady = &settings->steady;
  Settings *const other = allocate(1, sizeof *other);
  Message why;
  const bool is_valid =
      read_with(settings, steady->start + SHARE_OF_RANGE * (steady->end - steady->start),
                settings->model.pool, other, &why);
  bool has_effect = false;
  EACH_OPTION (option, &settings->resolved)
    has_effect |= option->info && differs(option, &other->resolved) &&
                  ((option->info->flags & SETS_PROBLEM) || option->info == option_info("mass"));
  settings_destroy(other);
  free(other);
  REQUIRE_INPUT(is_valid, "-continue cannot vary %s, because then %s", steady->parameter, why.text);
  REQUIRE_INPUT(has_effect,
                "-continue %s would change nothing: the constant is in no formula of the equation, "
                "nor in -mass. To vary the mass of the initial data, use -continue mass.",
                steady->parameter);
  return PETSC_SUCCESS;
}

PetscErrorCode variants_adopt(const Variants *variants, const Equation *equation,
                              const double *state, Problem **problem) {
  *problem = equation->owner;
  Stepper *const stepper = &(*problem)->stepper;
  if (*problem != variants->original) {
    hand_over_counts(variants->original, equation->owner);
    stepper->progress = variants->original->stepper.progress;
  }
  memcpy(stepper->state, state, stepper->op->size * sizeof *state);
  return stepper_start(stepper);
}
