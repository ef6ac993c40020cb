/* The flux of a model as a sum of terms f m (grad xi - b), each of which is one sweep of the stage
 * kernel. The paper's equation has the main term alone.
 *
 * At a wall that absorbs, log(rho) has a pole, and no polynomial follows it. So a species with open
 * walls has the part of H' in its own density taken out of the main term. That part returns in
 * Fick's form, f H'' grad rho, or where the potential is steep in the paper's form; see peclet.h.
 * If f H'' is a power of rho, the first is the gradient of the pressure.
 */
#pragma once
#include "dg/stage.h"
#include "mesh/mesh.h"
#include "model/vacuum.h"

typedef enum {
  TERM_MAIN,
  TERM_FICKIAN,
  TERM_ENTROPIC,
  TERM_TRANSPORT, /* rho v */
  TERM_FIELDS,    /* D grad c */
  TERM_KINDS
} TermKind;

enum { TERM_XI, TERM_F, TERM_G, TERM_FORMULAS };

typedef struct {
  StagePlan *plan; /* NULL if the model lacks the term */
  int first;       /* the component that is the plan's first species */
  Expr formulas[MAX_SPECIES][TERM_FORMULAS];
} FluxTerm;

/* H' of a species as the sum of two guarded formulas: its value without the other species, and the
 * rest. */
typedef struct {
  Expr own, rest;
} SplitPotential;
SplitPotential split_potential(const Vacuum *vacuum, int species);
/* The slope of the own part times f, and times rho. */
Expr own_diffusivity(const Vacuum *vacuum, int species);
Expr own_temperature(const Vacuum *vacuum, int species);
/* Decides which species have the Fickian term. */
void choose_fickian_species(Vacuum *vacuum);

/* A term of the species beside the main one, with whose plan it shares the smooth cells. */
FluxTerm flux_term_create(TermKind kind, const Vacuum *vacuum, const StagePlan *main);
/* The term of the fields, which are smooth throughout the box. A diffusion that is not constant is
 * left to the stage's factor. */
FluxTerm field_term_create(const Mesh *mesh, const Model *model, const StagePlan *main);
bool model_has_varying_diffusion(const Model *model);
void flux_term_destroy(TermKind kind, FluxTerm *term);

/* Sweeps all cells. The ghosts of the stage's inputs must be filled. */
void flux_term_sweep(const Mesh *mesh, const FluxTerm *term, const Stage *stage,
                     StageReport *report);
