/* The rates and modes within the invariant subspace that a search has found. */
#pragma once
#include "steady/spectrum.h"

/* The shift stays this factor above the fastest growth. */
static const double HEADROOM = 2;
/* In units of the least shift of Newton's method: below it the solves lose the faster rates. */
static const double LEAST_SHIFT = 1e3;
/* Relative to the shift: a smaller real part is noise, and rates closer than the second are one. */
static const double NOISE = 1e-8, SAME_RATE = 1e-6;

/* The rate that belongs to an eigenvalue of the resolvent. */
Rate rate_of(double shift, RitzValue value);
/* For qsort, in the order of a Spectrum. */
int compare_rates(const void *first, const void *second);
/* The number of rates whose real part exceeds `least`. */
int count_above(const Spectrum *spectrum, double least);

/* Collective. Sets the rates, the modes and the counts of the spectrum from its basis. If a solve
 * has failed, it is left empty and incomplete. */
PetscErrorCode ritz_extract(Spectrum *spectrum, Vec work, bool is_degenerate);
