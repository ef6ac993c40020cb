/* The equation, for each species a:
 *
 *   rho_t = div( f (grad( dH/drho + V + sum_b W_ab * rho_b ) - drift) ) + F.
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

typedef struct {
  char name[MAX_NAME + 1];
  Expr mobility, internal_potential, confinement, source, drift[MAX_AXES];
  Expr interaction[MAX_SPECIES];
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
  Pool *pool;
  int dimension, count;
  int radial; /* the dimension of the space in which x is the radius, or 0 */
  Species species[MAX_SPECIES];
  Expr internal_energy;
  bool internal_energy_given; /* otherwise H is the integral of H' from 0 */
  double upper_bound;         /* INFINITY if there is none */
  const char *no_energy;      /* why the model has no energy, or NULL; set by the checks */
} Model;

bool model_has_interaction(const Model *model);
bool model_has_source(const Model *model);
bool model_has_drift(const Model *model);
bool model_has_exact(const Model *model);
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

/* Checks that every W is even and integrable; it is used on [-reach, reach] along each axis. */
bool model_check_kernels(Model *model, const double reach[], Message *why);
/* Whether W(-x, y) = W(x, y). */
bool kernel_is_mirrored(const Model *model, Expr kernel, const double reach[]);
/* The mean of |W| over its range. */
double kernel_typical_size(const Model *model, Expr kernel, const double reach[]);

/* The option that holds a formula, for messages: "-mobility" or "-a_mobility". */
typedef struct {
  char text[3 * MAX_NAME];
} OptionName;
OptionName model_option(const Model *model, int species, const char *name);
OptionName model_kernel_option(const Model *model, int species, int other);
