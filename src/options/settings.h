/* What the options mean. Every rank reads the same options and comes to the same settings. */
#pragma once
#include "options/values.h"
#include "time/stepper.h"

typedef struct {
  Expr formula;     /* at the initial time */
  const char *file; /* instead of the formula, or NULL */
  double mass;      /* NaN to keep that of the data */
} InitialSettings;

typedef struct {
  const char *folder;
  const char *restart;   /* NULL for a new run */
  const char *mesh_file; /* if the mesh is all that is asked for; otherwise NULL */
  int snapshots;
  bool overwrite, stop_on_collapse, check_only;
  double checkpoint_interval, max_wall_time; /* in seconds; the second may be 0 for none */
} RunSettings;

enum { ALL_SPECIES = -1 };

typedef struct {
  bool solves, switches;
  int eigenvalues;
  char parameter[2 * MAX_NAME]; /* of a continuation; empty if there is none */
  bool varies_mass;             /* otherwise the parameter is a constant */
  int species;                  /* whose mass it is */
  double start, end;            /* the start of a mass is known only with the data */
} SteadySettings;

typedef struct {
  bool moves_mesh;
  double stop_at_max, accuracy; /* 0 if they are not given */
} AdaptSettings;

/* The strings point into `resolved`. */
typedef struct {
  Model model;
  bool is_system;                       /* -species is given */
  InitialSettings initial[MAX_SPECIES]; /* by component */
  MeshSettings mesh;
  AdaptSettings adapt;
  ConvolutionSettings convolution;
  LimiterKind limiter;
  TimeSettings time;
  RunSettings run;
  SteadySettings steady;
  const Model *scales_from; /* if not NULL, it gives the densities' scales, and no data are read */
  OptionList resolved;
  const UserFunction *functions; /* with the tables among them */
  int function_count;
} Settings;

typedef struct {
  const OptionList *options;
  Pool *pool; /* it comes with the widest instruction set, which -kernel may narrow */
  const UserFunction *functions;
  int function_count;
  const char *default_folder;
  Text *warnings;
} SettingsSource;

bool settings_read(const SettingsSource *source, Settings *settings, Message *why);
void settings_destroy(Settings *settings);

/* Parts of settings_read. */
void read_constants(Reader *reader, Text *warnings);
void read_adaptivity(Reader *reader, Settings *settings);
void take_tables(Reader *reader, Text *warnings);
void read_equation(Reader *reader, Settings *settings);
bool asks_for_steady_state(const OptionList *given);
void read_steady(Reader *reader, Settings *settings);

/* Refuses a restart under another model or mesh. Both settings must share a pool. */
bool settings_can_continue(const Settings *now, const Settings *stored, Text *warnings,
                           Message *why);
