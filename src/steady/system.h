/* The steady equation L(u) = 0 on PETSc vectors, where L is the rate of the hybrid scheme: its
 * residual, its norms, and steps that keep the bounds and the masses. All calls that return a code
 * are collective. */
#pragma once
#include "implicit/resolvent.h"
#include "steady/equation.h"

/* The sums of masses that are constant in time: sum_a weight[l][a] M_a for each law l. */
typedef struct {
  int count;
  double weight[MAX_SPECIES][MAX_SPECIES];
  bool are_plain; /* each is the mass of a species without a source or an open wall */
} Laws;

/* What all equations of a family share. */
typedef struct {
  bool *is_rough;                        /* by species and place of the cell */
  double reference[MAX_STATE_VARIABLES]; /* the L1 norm that each variable had at the start */
} Setting;

typedef struct {
  Equation equation;
  Setting *setting;
  MPI_Comm comm;
  Unknowns unknowns;
  Resolvent *resolvent; /* NULL until the first linearisation */
  Vec volumes;          /* for which the nodes stand; 0 in closed cells and elliptic fields */
  Vec freedom;          /* 0 at the algebraic entries, and 1 at the others */
  Laws laws;
  double *yielding;         /* work space of conservation.c, by local entry */
  unsigned char *variables; /* by local entry */
  bool has_cells;           /* the operator has been told which are rough */

  /* Of the vector that was evaluated last. */
  double *state, *work;
  const double *potential;

  /* Of the vector whose rough cells were chosen last. */
  double units[MAX_STATE_VARIABLES]; /* the L1 norm of each variable, but never 0 */
  double stiffness;                  /* the fastest rate of the scheme, as a mean over the mass */
  double pace; /* about the rate at which diffusion or drift crosses the domain */
} System;

/* Takes the sizes of the variables from `state`. */
PetscErrorCode setting_create(const Operator *op, const double *state, Setting *setting);
void setting_destroy(Setting *setting);

/* A system cannot be moved. */
PetscErrorCode system_create(const Equation *equation, Setting *setting, System *system);
PetscErrorCode system_destroy(System *system);

/* The species or field to which a local entry of a vector belongs. */
static inline int system_variable(const System *system, PetscInt entry) {
  return system->variables[entry];
}

/* What counts towards the upper bound at a local entry of a species. */
double system_filling(const System *system, const double *values, PetscInt entry);

/* How an evaluation chooses the rough cells. */
typedef enum {
  CELLS_AS_BEFORE,
  CELLS_ANEW,
  CELLS_ADDED, /* cells may turn rough but not smooth, so that an iteration cannot cycle */
  CELLS_ALL_ROUGH,
} CellChoice;

/* rate = L(u). The algebraic entries of u are overwritten. */
PetscErrorCode system_evaluate(System *system, Vec u, CellChoice cells, Vec rate);

/* The integral of each variable, or of its absolute value. */
PetscErrorCode system_integrals(const System *system, Vec v, bool of_size, double integrals[]);
/* The largest L1 norm of a component in its unit; NaN if an entry is. */
PetscErrorCode system_norm(const System *system, Vec v, double *norm);
/* The L2 product, in which a constant of the size of their units has the norm 1.
 */
PetscErrorCode system_dot(const System *system, Vec v, Vec w, double *product);
/* The largest absolute value of each variable. */
PetscErrorCode system_peaks(const System *system, Vec v, double peaks[]);

/* result = u + factor * step, held within the bounds and brought to the equation's masses. */
PetscErrorCode system_advance(const System *system, Vec u, double factor, Vec step, Vec result);
