/* What one state reveals of the error in space. Every estimate is relative, belongs to one species,
 * and is the same on all ranks. */
#pragma once
#include "dg/cell_error.h"
#include "dg/worst_cell.h"

typedef enum {
  ERROR_OF_PEAK,        /* the part of the peak that lies between the nodes */
  ERROR_OF_RIPPLES,     /* of the peak, from the teeth at the faces of the highest cells */
  ERROR_OF_QUADRATURE,  /* of the mass or the variance in the Lobatto rule */
  ERROR_OF_JUMPS,       /* in L1, from the jumps between cells that diffusion should have closed */
  ERROR_OF_SMOOTH_RATE, /* of rho_t, from the cells of the DG scheme */
  ERROR_OF_ROUGH_RATE,  /* of rho_t, from the cells with two-point fluxes */
  ERROR_OF_TAIL,        /* of the tails that have become the bulk; see tail_error.h */
  ERROR_KINDS
} ErrorKind;

typedef struct {
  double error[ERROR_KINDS];
  WorstCell worst[ERROR_KINDS];
  double mass, peak;
  double growth_rate; /* of the mass */
  double contrast;    /* the L1 distance from the uniform state, over the mass */
  double pace;        /* the L1 norm of rho_t less its part along rho, over the mass */
} MeshError;

/* Collective. */
PetscErrorCode mesh_error_measure(const Evolution *evolution, int species, MeshError *found);
