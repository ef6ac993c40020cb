/* The equation, for each species a:
 *
 *   rho_t = div( f M (grad( dH/drho + V + sum_b W_ab * rho_b ) - drift) - rho v ) + F,
 *
 * and for each field:
 *
 *   tau c_t = div( D grad c ) + reaction.
 *
 * The species and then the fields are the components of the model. With the totals after them, they
 * are the variables of a state, which formulas know as VAR_DENSITY + n.
 *
 * Nothing here knows of the mesh or of MPI. */
#pragma once
#include "base/text.h"
#include "formula/expression.h"

/* The function g in the jump term of the numerical flux. */
typedef enum {
  FLUX_MOBILITY, /* g = f */
  FLUX_LINEAR,   /* g = C rho */
  FLUX_LOCAL,    /* g = C rho, with the smallest sound C of each face */
  FLUX_GIVEN,
} FluxKind;

/* The option that holds a formula, for messages: "-mobility" or "-a_mobility". */
typedef struct {
  char text[3 * MAX_NAME];
} OptionName;

typedef struct {
  char name[MAX_NAME + 1];
  /* f and H' depend on the densities alone, and `confinement` on the position alone. */
  Expr mobility, internal_potential, confinement, source, drift[MAX_AXES];
  Expr interaction[MAX_SPECIES];
  Expr varying_confinement;                 /* the rest of V */
  Expr mobility_factor[MAX_AXES][MAX_AXES]; /* the symmetric tensor M */
  Expr velocity[MAX_AXES];
  Expr exact;
  bool has_exact;
  FluxKind flux;
  Expr flux_g;

  /* Set by model_analyse. */
  double scale;         /* the initial peak */
  double flux_constant; /* C */
  double vacuum_ratio;  /* (f + g) / (2 rho) at low density: the outflow per unit of rho u */
  double largest_valid; /* beyond it f is negative or H' is undefined or falls */
  bool needs_floor;     /* H' is not finite at or below 0 */
} Species;

typedef struct {
  char name[MAX_NAME + 1];
  double time_scale;        /* tau; 0 for an elliptic field */
  Expr diffusion, reaction; /* the reaction is the source less the decay */
  bool floats;              /* nothing fixes its level, so its mean is 0 */
} Field;

typedef enum { WALL_CLOSED, WALL_VALUE, WALL_OUTFLUX } WallKind;

/* Side 2 * axis is the lower wall across an axis, and the next side the upper one. */
typedef struct {
  WallKind kind;
  Expr formula;
  OptionName option;
} Wall;
extern const char *const SIDE_NAMES[MAX_SIDES];

typedef struct {
  char name[MAX_NAME + 1];
  Expr integrand;
} Integral;

/* A number of the whole solution that formulas use: an integral, or else the outflux of some
 * components through a side. */
typedef struct {
  int integral; /* NO_INTEGRAL for an outflux */
  unsigned components;
  int side;
} Total;
enum { NO_INTEGRAL = -1 };

typedef struct {
  Pool *pool;
  int dimension, count;
  int radial; /* the dimension of the space in which x is the radius, or 0 */
  Species species[MAX_SPECIES];
  int field_count, integral_count, total_count;
  Field fields[MAX_FIELDS];
  Integral integrals[MAX_INTEGRALS];
  Total totals[MAX_STATE_VARIABLES];  /* the outfluxes, then the integrals in order of use */
  Wall walls[MAX_SPECIES][MAX_SIDES]; /* by component */
  unsigned sides;                     /* those that are walls, as bits */
  Expr internal_energy;
  bool internal_energy_given; /* otherwise H is the integral of H' from 0 */
  double upper_bound;         /* INFINITY if there is none */
  bool bounds_sum;            /* it holds for the sum of the species; set by model_bound_sum */
  const char *no_energy;      /* why the model has no energy, or NULL; set by the checks */
} Model;

static inline int model_components(const Model *model) {
  return model->count + model->field_count;
}

static inline int model_variables(const Model *model) {
  return model_components(model) + model->total_count;
}

/* The field that is component a, or NULL for a species. */
static inline const Field *model_field(const Model *model, int a) {
  return a < model->count ? NULL : &model->fields[a - model->count];
}

static inline const char *model_name(const Model *model, int a) {
  return a < model->count ? model->species[a].name : model_field(model, a)->name;
}

/* For expr_uses. */
static inline unsigned uses_variables(unsigned variables_of_state) {
  return variables_of_state << VAR_DENSITY;
}

/* These give components, as bits. */
static inline unsigned model_species(const Model *model) {
  return (1U << model->count) - 1;
}
unsigned model_elliptic_fields(const Model *model);

bool model_has_interaction(const Model *model);
bool model_has_source(const Model *model);
bool model_has_drift(const Model *model);
bool model_has_exact(const Model *model);
bool model_has_velocity(const Model *model);
bool model_has_varying_confinement(const Model *model);
/* Whether some total is an outflux. */
bool model_uses_outflux(const Model *model);
/* Whether some M is not the identity, and whether some M is not diagonal. */
bool model_has_mobility_factor(const Model *model);
bool model_has_cross_mobility(const Model *model);
/* Of a component, and of any species. */
bool model_is_open(const Model *model, int a);
bool model_has_open_species(const Model *model);
bool model_conserves_mass(const Model *model, int species);
/* What the model has beyond the paper's equation with a drift and a source, in words; or NULL. */
const char *model_extension(const Model *model);

enum { MOST_FORCINGS = MAX_SPECIES * (2 + 3 * MAX_AXES + MAX_AXES + MAX_SIDES) + MAX_INTEGRALS };
/* Lists the formulas that act on the solution and may hold the time, a field or a total. */
int model_list_forcings(const Model *model, Expr formulas[MOST_FORCINGS]);
bool model_depends_on_time(const Model *model);

/* `formula` with each density held within [floor * scale, upper bound), where logarithms are
 * finite. */
Expr model_guard(const Model *model, Expr formula, double floor);
/* H' as the scheme evaluates it. */
Expr model_guarded_potential(const Model *model, int species);
/* A bound on the diffusion coefficient that acts on the species: f sum_b |d^2 H / d rho d rho_b|.
 */
Expr model_diffusivity(const Model *model, int species);

/* Checks f, g and H on the densities up to the species' initial peaks, and chooses g. */
bool model_analyse(Model *model, const double peaks[], Message *why);

/* Sets `bounds_sum` if every mobility vanishes wherever the species together reach the bound. */
void model_bound_sum(Model *model);

/* Checks that every W is even and integrable; it is used on [-reach, reach] along each axis. */
bool model_check_kernels(Model *model, const double reach[], Message *why);
/* Whether W(-x, y) = W(x, y). */
bool kernel_is_mirrored(const Model *model, Expr kernel, const double reach[]);
/* The mean of |W| over its range. */
double kernel_typical_size(const Model *model, Expr kernel, const double reach[]);

/* The option of a component. */
OptionName model_option(const Model *model, int a, const char *name);
OptionName model_kernel_option(const Model *model, int species, int other);
