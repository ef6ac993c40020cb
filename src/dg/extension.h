/* What open walls, fields, totals and varying coefficients add to the operator. A model with none
 * of them has no Extension, and its stage is the one fused sweep.
 *
 * A state then holds the species, the fields, and each total as a constant field. Its tail has an
 * Outflux per species, in which a step gathers this rank's share of what has escaped.
 *
 * The elliptic fields, the totals and the held nodes are algebraic: they follow from the rest, and
 * have the rate 0. A stage sets them in its input, always from the same first guess, so that the
 * rate is a function of the other entries alone. */
#pragma once
#include "dg/coefficients.h"
#include "dg/peclet.h"
#include "dg/potential.h"

/* Sets the elliptic fields of a state, to NaN if there is no solution. */
typedef struct {
  PetscErrorCode (*solve)(void *context, double time, double *state);
  void *context;
  double cost; /* in stages */
} EllipticSolver;

/* The totals, as bits, by when they can be found. */
typedef struct {
  unsigned before_fields, after_fields, feeding_back;
  bool walls_use_fields, fields_use_feedback;
} TotalsOrder;

struct Extension {
  Operator *op;
  Coefficients coefficients;
  Peclet peclet;
  Walls walls[MAX_SPECIES];                /* by component */
  Forcing reaction;                        /* of the fields */
  double *diffusion;                       /* [field][axis]; NULL if every D is constant */
  Forcing integrands[MAX_STATE_VARIABLES]; /* by total */
  TotalsOrder order;
  const Potential *potential; /* set by potential_create if W acts on held nodes */
  EllipticSolver elliptic;    /* for its owner to set */

  Sampler coupling_rates;             /* see extension_inspect */
  double field_stiffness[MAX_FIELDS]; /* of the diffusion of each, on this rank */
  double mean_diffusion[MAX_FIELDS];

  Stage latest;                 /* the inputs of the last evaluation, with all coefficients */
  Outflux outflux[MAX_SPECIES]; /* of the last evaluation, by component */
  double *rate;
  Message trouble; /* why the algebraic entries were last left as NaN */
};

/* All that return a code are collective. */
PetscErrorCode extension_create(Operator *op);
PetscErrorCode extension_destroy(Extension *extension);

static inline Outflux *state_tail(const Operator *op, double *state) {
  return (Outflux *)(state + model_variables(op->model) * op->mesh->layout.size);
}

/* operator_stage of such a model. */
PetscErrorCode extension_stage(Extension *extension, double time, const Stage *stage,
                               StageReport *report);
/* Sets the algebraic entries, the ghosts and `latest`. */
PetscErrorCode extension_prepare(Extension *extension, double time, const Stage *stage);
/* The same for the time before the convolution is set up. It leaves out W*rho of the held nodes. */
PetscErrorCode extension_prepare_locally(Extension *extension, double time, const Stage *stage);

/* The rate with the algebraic entries as they are. It sets `latest` and `outflux`. */
PetscErrorCode extension_rate(Extension *extension, double time, const Stage *stage, double *rate);
/* The right-hand sides of the fields' equations, also at the held nodes. The ghosts must be filled.
 */
void extension_field_rate(Extension *extension, double time, double *state, double *rate);
/* The inputs of one term, from those of the main one. */
Stage extension_term_inputs(const Extension *extension, TermKind kind);

/* The rates through the walls in the last evaluation, over all ranks, by component. */
PetscErrorCode extension_outflux(Extension *extension, double time, double outflux[][MAX_SIDES]);
