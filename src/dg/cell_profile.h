/* The vector kernel that sums up the nodal values of each cell, for the choice between the two
 * fluxes and for the bound on an explicit step. */
#pragma once
#include "dg/stage.h"

/* The spectral radius of the penalised scheme for rho_t = rho_xx on cells of width 1, by degree.
 * If rho varies by a factor r within each cell, the radius grows by at most (r - 1) times the
 * second number. Both come from the eigenvalues of the linearised scheme. */
static const double DIFFUSION_RADIUS[MAX_DEGREE][2] = {{4.5, 1.6},    {28.5, 4.5},   {93, 7.9},
                                                       {233.3, 11.6}, {498.9, 15.4}, {952.6, 18.6},
                                                       {1669, 21.2},  {2733, 23.5}};

/* The nodal quantities of one species. */
enum {
  NODAL_MOBILITY,  /* f, or 0 where the density lies on its floor or its ceiling */
  NODAL_CURVATURE, /* the sum over the species b of |d H' / d rho_b| */
  NODAL_SPEED,     /* the factor between grad xi and the speed of a disturbance */
  NODAL_SLOPE,     /* f' */
  NODAL_POTENTIAL, /* H' */
  NODAL_CROSS,     /* H' with the species' own density held fixed */
  NODAL_COUNT,
};

/* All point at the same row. Those after `nodal` may be NULL. */
typedef struct {
  const double *rho, *nodal[NODAL_COUNT];
  const double *potential, *drift[MAX_AXES], *factor[MAX_AXES], *velocity[MAX_AXES];
  const double *decay, *growth; /* the sum of |dF / d rho_b|, and dF / d rho */
} ProfileInput;

/* The quantities of a cell. Where nothing else is said they are the largest nodal values. */
enum {
  PROFILE_DENSITY,
  PROFILE_LEAST_MOBILITY,
  PROFILE_MOBILITY,
  PROFILE_LEAST_DIFFUSIVITY,
  PROFILE_DIFFUSIVITY,
  PROFILE_RATIO, /* of the largest to the least mobility on any line of nodes */
  /* The Peclet number of the cell for the differences between its characteristic speeds, if those
   * are a large part of the speeds themselves; otherwise 0. */
  PROFILE_STEEPENING,
  PROFILE_SPEED,
  PROFILE_FACTOR, /* on the mobility */
  PROFILE_GROWTH,
  PROFILE_XI_TERMS, /* the size of the terms of div(f grad xi) that the size of xi alone makes */
  /* Bounds on the spectral radius of the scheme in this cell, under either flux. */
  PROFILE_SMOOTH_STIFFNESS,
  PROFILE_ROUGH_STIFFNESS,
  PROFILE_COUNT,
};

typedef struct {
  /* Quantity n of the cell in slot i goes to profiles[n * stride + i]. */
  void (*measure_row)(const StagePlan *plan, const Basis *basis, int j, const ProfileInput *input,
                      double *profiles, size_t stride);
} ProfileKernels;

ISA_DECLARE(ProfileKernels, profile_kernels);
