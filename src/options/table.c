#include "options/table.h"

#include "base/limits.h"
#include "base/memory.h"
#include "model/model.h"

#include <string.h>
#include <strings.h>

enum {
  OWN_TERM = PER_SPECIES | SETS_PROBLEM,
  OWN_START = PER_SPECIES | SETS_START,
  COMMAND = THIS_RUN | UNRECORDED,
};

static const OptionInfo OPTIONS[] = {
    {.help = "Equation"},
    {"mobility", "f(x,y,z,t,rho)", "rho", OWN_TERM, "the mobility; 0 at rho = 0"},
    {"mobility_x", "f(x,y,z,t,rho)", NULL, OWN_TERM, "that along x alone, of a tensor"},
    {"mobility_y", "f(x,y,z,t,rho)", NULL, OWN_TERM, "that along y"},
    {"mobility_z", "f(x,y,z,t,rho)", NULL, OWN_TERM, "that along z"},
    {"mobility_xy", "f(x,y,z,t,rho)", NULL, OWN_TERM, "the entry that couples x and y"},
    {"mobility_xz", "f(x,y,z,t,rho)", NULL, OWN_TERM, "that for x and z"},
    {"mobility_yz", "f(x,y,z,t,rho)", NULL, OWN_TERM, "that for y and z"},
    {"internal_energy", "H(rho)", NULL, SETS_PROBLEM, "the convex internal energy"},
    {"internal_potential", "H'(rho)", NULL, OWN_TERM, "its derivative; either is enough"},
    {"confinement", "V(x,y,z,t)", "0", OWN_TERM, "the external potential"},
    {"interaction", "W(x,y,z)", "0", SETS_PROBLEM, "the even interaction kernel"},
    {"source", "F(x,y,z,t,rho)", "0", OWN_TERM, "the source or reaction"},
    {"drift_x", "b(x,y,z,t)", "0", OWN_TERM, "a velocity that need not be a gradient"},
    {"drift_y", "b(x,y,z,t)", "0", OWN_TERM, "its second component"},
    {"drift_z", "b(x,y,z,t)", "0", OWN_TERM, "its third component"},
    {"velocity_x", "v(x,y,z,t)", NULL, OWN_TERM, "plain transport, which f does not scale"},
    {"velocity_y", "v(x,y,z,t)", NULL, OWN_TERM, "its second component"},
    {"velocity_z", "v(x,y,z,t)", NULL, OWN_TERM, "its third component"},
    {"upper_bound", "B", NULL, SETS_PROBLEM, "on rho or the species' sum, where f is 0"},
    {"species", "a,b", NULL, SETS_PROBLEM, "a system: -a_initial, -a_interaction_b, ..."},
    {"param_NAME", "VALUE", NULL, 0, "a constant for every formula"},
    {"table_NAME", "PATH", NULL, IS_PATH, "the function NAME of 1 to 3 arguments from data"},
    {"integral_NAME", "g(x,y,z,t,rho)", NULL, SETS_PROBLEM, "reported, and a variable in formulas"},
    {.help = "Walls: SIDE is left, right, bottom, top, back or front; without _SIDE, all of them"},
    {"wall_value_SIDE", "rho(x,y,z,t)", NULL, OWN_TERM, "the value on that wall; 0 absorbs"},
    {"wall_outflux_SIDE", "J(x,y,z,t,rho)", NULL, OWN_TERM, "the outward flux; -1 is an inflow"},
    {.help = "Fields: tau c_t = div( D grad c ) - decay c + source, with -FIELD_wall_value, ..."},
    {"fields", "c,d", NULL, SETS_PROBLEM, "their names, which formulas may use"},
    {"FIELD_time_scale", "tau", "0", SETS_PROBLEM, "with 0 the field follows at once"},
    {"FIELD_diffusion", "D(x,y,z)", "1", SETS_PROBLEM, "its diffusivity or permittivity"},
    {"FIELD_decay", "k(x,y,z)", "0", SETS_PROBLEM, "its rate of decay"},
    {"FIELD_source", "s(x,y,z,t,rho)", "0", SETS_PROBLEM, "its source"},
    {"FIELD_initial", "c(x,y,z)", NULL, SETS_START, "needed if tau > 0"},
    {"FIELD_initial_file", "PATH", NULL, SETS_START | IS_PATH, "the same from a snapshot"},
    {.help = "Initial data"},
    {"initial", "rho(x,y,z)", NULL, OWN_START, "the density at -t_start"},
    {"initial_file", "PATH", NULL, OWN_START | IS_PATH, "a snapshot, a profile, or cell averages"},
    {"mass", "M", NULL, OWN_START, "rescale the data to this mass"},
    {"exact", "rho(x,y,z,t)", NULL, PER_SPECIES, "report the errors against it"},
    {.help = "Mesh"},
    {"domain", "a,b[,c,d[,e,f]]", NULL, SETS_PROBLEM, "the interval, rectangle or box (required)"},
    {"radial", "d", NULL, SETS_PROBLEM, "x is the radius in d = 2 or 3 dimensions"},
    {"cells", "nx[,ny[,nz]]", NULL, SETS_PROBLEM, "cells per axis (or -accuracy)"},
    {"degree", "k", "2", SETS_PROBLEM, "of the polynomials, 1 to 8"},
    {"boundary", "noflux|periodic", "noflux", SETS_PROBLEM, "one value, or one per axis"},
    {"mesh_x", "X(s)", "s", SETS_PROBLEM, "grading: increasing, from [0,1] onto [0,1]"},
    {"mesh_y", "Y(s)", "s", SETS_PROBLEM, "the same along y"},
    {"mesh_z", "Z(s)", "s", SETS_PROBLEM, "the same along z"},
    {"adapt", "", "false", IS_SWITCH, "move the mesh lines to where they are needed"},
    {"accuracy", "E", NULL, 0, "choose cells, degree and tolerance for this L1 error"},
    {.help = "Scheme"},
    {"interaction_images", "none|nearest", NULL, SETS_PROBLEM,
     "per axis; nearest on a periodic one"},
    {"convolution", "auto|quadrature|exact", "auto", SETS_PROBLEM, "the rule for W*rho"},
    {"flux_g", "g(rho)", NULL, OWN_TERM, "of the flux; f if it rises, else C rho"},
    {"limiter", "nodes|everywhere|none", "nodes", SETS_PROBLEM, "where rho is kept in bounds"},
    {.help = "Time"},
    {"t_start", "T", "0", SETS_START, "the initial time"},
    {"t_end", "T", NULL, 0, "the final time (optional for steady states)"},
    {"stepping", "fixed|cfl|auto|implicit", NULL, 0, "auto, or fixed if -dt is given"},
    {"dt", "dt(h)", NULL, 0, "the fixed step; h is the smallest width"},
    {"tolerance", "TOL", "1e-5", 0, "relative error of a step, for each species"},
    {"steady_tolerance", "TOL", NULL, 0, "stop once |rho_t| / mass is below it"},
    {"stop_at_max", "VALUE", NULL, 0, "end when the peak reaches it"},
    {"stop_on_collapse", "", "false", IS_SWITCH, "stop if the solution outgrows the mesh"},
    {.help = "Steady states"},
    {"solve", "transient|steady", NULL, 0, "steady: by Newton's method, after -t_end if given"},
    {"eigenvalues", "N", NULL, 0, "the N leading growth rates of the last state"},
    {"continue", "NAME", NULL, 0, "follow the steady state in a constant, or in mass"},
    {"continue_to", "VALUE", NULL, 0, "the other end of its range"},
    {"switch_branches", "", "false", IS_SWITCH, "also follow the branches that leave the first"},
    {.help = "Results"},
    {"output", "DIR", NULL, IS_PATH | THIS_RUN, "the options file's stem + .out"},
    {"snapshots", "N", "20", 0, "equal intervals; 0 writes none"},
    {"overwrite", "", "false", IS_SWITCH | COMMAND, "replace earlier results, not move them"},
    {"restart", "PATH", NULL, IS_PATH | COMMAND, "continue a checkpoint or output folder"},
    {"checkpoint_interval", "TIME", "00:10:00", 0, "seconds or hh:mm:ss"},
    {"max_wall_time", "TIME", NULL, THIS_RUN, "then checkpoint and stop"},
    {"ts_max_steps", "N", NULL, THIS_RUN, "the same after N steps in all"},
    {.help = "Running"},
    {"options_file", "PATH", NULL, IS_PATH | COMMAND, "read options; the command line wins"},
    {"options_file_yaml", "PATH", NULL, IS_PATH | COMMAND, "the same from YAML"},
    {"check", "", "false", IS_SWITCH | COMMAND, "show the settings and memory, and stop"},
    {"write_mesh", "PATH", NULL, IS_PATH | COMMAND, "write the nodes to an HDF5 file, and stop"},
    {"da_processors_x", "N", NULL, THIS_RUN, "ranks along x"},
    {"da_processors_y", "N", NULL, THIS_RUN, "ranks along y"},
    {"da_processors_z", "N", NULL, THIS_RUN, "ranks along z"},
    {"fft_ranks", "N", NULL, THIS_RUN, "ranks that take part in the FFT"},
    {"kernel", "generic|avx2|avx512", NULL, THIS_RUN, "the widest that all CPUs run"},
    {"help", "", "false", IS_SWITCH | COMMAND, "this page"},
    {"version", "", "false", IS_SWITCH | COMMAND, "of dgflow and its libraries"},
};

static const char *const PETSC_KEYS[] = {
    "log_view",     "log_view_memory", "log_sync",          "log_trace",         "info",
    "options_left", "options_view",    "options_monitor",   "malloc_debug",      "malloc_dump",
    "malloc_view",  "memory_view",     "fp_trap",           "start_in_debugger", "on_error_abort",
    "skip_petscrc", "build_twosided",  "no_signal_handler", "citations",         "ts_monitor",
    "ts_type",      "ts_rk_type",      "ts_adapt_type",     "ts_view",           "sf_type"};
static const char *const PETSC_PREFIXES[] = {"ts_", "snes_", "ksp_", "pc_", "sub_", "mat_", "sf_"};

static bool has_prefix(const char *key, const char *prefix) {
  return !strncasecmp(key, prefix, strlen(prefix));
}

/* Whether the key is the stem alone, or the stem with a side. */
static bool is_wall_key(const char *key, const char *stem) {
  if (!has_prefix(key, stem)) return false;
  const char *const rest = key + strlen(stem);
  for (int side = 0; side < MAX_SIDES && *rest == '_'; side++)
    if (!strcasecmp(rest + 1, SIDE_NAMES[side])) return true;
  return !*rest;
}

static const OptionInfo *find_info(const char *key) {
  for (int n = 0; n < LENGTH(OPTIONS); n++)
    if (OPTIONS[n].key && !strcasecmp(OPTIONS[n].key, key)) return &OPTIONS[n];
  return NULL;
}

static const OptionInfo *wall_option_info(const char *key) {
  return is_wall_key(key, "wall_value")     ? find_info("wall_value_SIDE")
         : is_wall_key(key, "wall_outflux") ? find_info("wall_outflux_SIDE")
                                            : NULL;
}

const OptionInfo *field_option_info(const char *key) {
  char pattern[4 * MAX_NAME];
  snprintf(pattern, sizeof pattern, "FIELD_%s", key);
  return has_prefix(key, "wall_") ? wall_option_info(key) : find_info(pattern);
}

const OptionInfo *option_info(const char *key) {
  if (has_prefix(key, "wall_")) return wall_option_info(key);
  if (has_prefix(key, "FIELD_")) return NULL;
  if (has_prefix(key, "integral_")) key = "integral_NAME";
  if (has_prefix(key, "param_")) key = "param_NAME";
  if (has_prefix(key, "table_")) key = "table_NAME";
  return find_info(key);
}

const OptionInfo *option_info_for(const char *key, SpeciesNames species) {
  for (int a = 0; a < species.count; a++) {
    const size_t length = strlen(species.names[a]);
    if (!has_prefix(key, species.names[a]) || key[length] != '_') continue;
    const char *const rest = key + length + 1;
    const OptionInfo *const info = option_info(rest);
    if (info && (info->flags & PER_SPECIES)) return info;
    for (int b = 0; b < species.count && has_prefix(rest, "interaction_"); b++)
      if (!strcasecmp(rest + strlen("interaction_"), species.names[b]))
        return option_info("interaction");
  }
  for (int a = 0; a < species.field_count; a++) {
    const size_t length = strlen(species.field_names[a]);
    if (has_prefix(key, species.field_names[a]) && key[length] == '_' &&
        field_option_info(key + length + 1))
      return field_option_info(key + length + 1);
  }
  return option_info(key);
}

bool has_petsc_prefix(const char *key) {
  for (int n = 0; n < LENGTH(PETSC_PREFIXES); n++)
    if (has_prefix(key, PETSC_PREFIXES[n])) return true;
  return false;
}

bool is_petsc_key(const char *key) {
  for (int n = 0; n < LENGTH(PETSC_KEYS); n++)
    if (!strcasecmp(key, PETSC_KEYS[n])) return true;
  return has_petsc_prefix(key);
}

/* Offers the key after a prefix, with each side and with none in place of _SIDE. */
static void offer_key(Suggestion *suggestion, const char *prefix, const char *key) {
  const bool has_side = ends_with(key, "_SIDE");
  const int stem = (int)(strlen(key) - (has_side ? strlen("_SIDE") : 0));
  for (int side = -1; side < (has_side ? MAX_SIDES : 0); side++) {
    char name[4 * MAX_NAME];
    snprintf(name, sizeof name, "%s%s%.*s%s%s", prefix, *prefix ? "_" : "", stem, key,
             side < 0 ? "" : "_", side < 0 ? "" : SIDE_NAMES[side]);
    suggestion_offer(suggestion, name);
  }
}

/* Puts dgflow's word in place of another that is in use for the same thing. */
static void translate_key(const char *key, size_t size, char *translated) {
  static const char *const words[][2] = {
      {"wall_flux", "wall_outflux"},  {"wall_influx", "wall_outflux"},
      {"_tau", "_time_scale"},        {"mobility_yx", "mobility_xy"},
      {"mobility_zx", "mobility_xz"}, {"mobility_zy", "mobility_yz"}};
  snprintf(translated, size, "%s", key);
  for (int n = 0; n < LENGTH(words); n++) {
    const char *const at = strstr(key, words[n][0]);
    if (at)
      snprintf(translated, size, "%.*s%s%s", (int)(at - key), key, words[n][1],
               at + strlen(words[n][0]));
  }
}

void explain_unknown_key(const char *key, SpeciesNames species, Message *why) {
  char translated[4 * MAX_NAME];
  translate_key(key, sizeof translated, translated);
  Suggestion suggestion = {.word = translated};
  char name[4 * MAX_NAME];
  for (const OptionInfo *info = OPTIONS; info < OPTIONS + LENGTH(OPTIONS); info++) {
    if (!info->key) continue;
    const bool is_of_field = starts_with(info->key, "FIELD_");
    const char *const bare = info->key + (is_of_field ? strlen("FIELD_") : 0);
    if (is_of_field && !species.field_count && ends_with(key, info->key + strlen("FIELD")) &&
        (!option_info(bare) || !species.count)) {
      message_set(
          why,
          "-%s belongs to a field or a species, but there is none. Name it in -fields or -species.",
          key);
      return;
    }
    if (!is_of_field) offer_key(&suggestion, "", bare);
    for (int a = 0; a < species.count && (info->flags & PER_SPECIES); a++)
      offer_key(&suggestion, species.names[a], bare);
    for (int a = 0; a < species.field_count && (is_of_field || starts_with(bare, "wall_")); a++)
      offer_key(&suggestion, species.field_names[a], bare);
  }
  for (int n = 0; n < species.count * species.count; n++) {
    snprintf(name, sizeof name, "%s_interaction_%s", species.names[n / species.count],
             species.names[n % species.count]);
    suggestion_offer(&suggestion, name);
  }
  for (int n = 0; n < LENGTH(PETSC_KEYS); n++)
    if (strcasecmp(key, PETSC_KEYS[n]) != 0) suggestion_offer(&suggestion, PETSC_KEYS[n]);
  message_set(why, "unknown option -%s; the nearest valid one is -%s. dgflow -help lists them all.",
              key, suggestion.nearest);
}

void print_help(FILE *stream) {
  fputs("dgflow solves  rho_t = div( f(rho) (grad( H'(rho) + V + W*rho ) - b) ) + F  in 1D to 3D.\n"
        "\n"
        "Usage: [mpirun -n P] dgflow FILE [options]\n",
        stream);
  for (const OptionInfo *info = OPTIONS; info < OPTIONS + LENGTH(OPTIONS); info++) {
    if (!info->key) {
      fprintf(stream, "\n%s\n", info->help);
      continue;
    }
    fprintf(stream, "  -%s %-*s %s", info->key, 33 - (int)strlen(info->key), info->value,
            info->help);
    if (info->fallback && !(info->flags & IS_SWITCH)) fprintf(stream, " [%s]", info->fallback);
    fputc('\n', stream);
  }
  fputs(
      "\nFormulas\n"
      "  + - * / ^ ** < <= > >= == != and or not, c ? a : b, pi, e, r = |(x,y,z)|, and\n"
      "  abs sqrt cbrt exp log ln sin cos tan asin acos atan atan2 sinh cosh tanh erf erfc\n"
      "  min max pow sign floor. Any number may be a constant formula.\n"
      "\n"
      "PETSc's options work too, such as -log_view, -ts_monitor and -ts_type.\n"
      "Exit status: 0 for finished, steady and interrupted; 1 for a failed run; 2 for bad input.\n",
      stream);
}
