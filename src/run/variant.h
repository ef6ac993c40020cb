/* The equations of a run as steady/ wants them. A constant is folded into the formulas as they are
 * read, so another value of it takes another problem, built from the same options. All calls that
 * return a code are collective. */
#pragma once
#include "run/problem.h"
#include "steady/equation.h"

typedef struct {
  Problem *original;
  Problem *base;              /* the original, or its twin with the hybrid scheme */
  double masses[MAX_SPECIES]; /* at the start of the parameter's range */
  bool scales[MAX_SPECIES];   /* the species whose mass is the parameter */
} Variants;

PetscErrorCode variants_create(Problem *original, Variants *variants);
PetscErrorCode variants_destroy(Variants *variants);

/* The equation of the options as they were given. */
Equation variants_base(const Variants *variants);
/* The equations along the parameter of -continue. */
Family variants_family(Variants *variants);
/* The value of that parameter at the start. */
double variants_start(const Variants *variants);

/* Refuses a constant that does not change the equation, or that changes the number of nodes. */
PetscErrorCode variants_check_constant(const Variants *variants);

/* Makes the state that of the equation's problem, which is returned, as if a run had reached it. */
PetscErrorCode variants_adopt(const Variants *variants, const Equation *equation,
                              const double *state, Problem **problem);
