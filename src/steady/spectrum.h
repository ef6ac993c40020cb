/* The growth rates of small perturbations of a state with the largest real parts, and their modes.
 * The zeros of conserved masses are left out. All calls that return a code are collective. */
#pragma once
#include "steady/krylov.h"
#include "steady/shift_invert.h"

/* The most rates that can be asked for, and the most growing modes that can be counted. */
enum { MOST_RATES = 200 };

typedef struct {
  double real, imaginary;
} Rate;

typedef struct {
  int count;          /* at least this many rates */
  bool counts_growth; /* and all that grow, and the first that does not */
  bool pins;          /* leave out the translations */
  bool is_steady;     /* the state is, so that the rates of a gradient flow are real */
  double tolerance;
  double shift;       /* that of a state close by, or 0 */
  bool is_degenerate; /* the state is one of a family, so that a slow rate is noise */
} SpectrumRequest;

typedef struct {
  ShiftInvert t;
  bool is_complete; /* no rate that was asked for is missing, as far as can be told */
  int count;
  Rate *rates; /* by falling real part; a conjugate follows the rate with the positive frequency */
  double *real, *imaginary; /* the modes in the basis of t, by columns */
  int *column;              /* of each rate */
  int growing;              /* the rates with a real part above the noise */
  bool has_neutral;         /* some rate is lost in the noise */
  double next_shift;        /* for a state close by */
} Spectrum;

/* A spectrum cannot be moved. */
PetscErrorCode spectrum_find(System *system, Vec u, const SpectrumRequest *request,
                             Spectrum *spectrum);
PetscErrorCode spectrum_destroy(Spectrum *spectrum);

/* The perturbation of the state that belongs to a rate. */
PetscErrorCode spectrum_mode(const Spectrum *spectrum, int index, Vec real, Vec imaginary);
