/* Which cells of the hybrid scheme are rough, and what the cells then ask of an explicit step.
 *
 * A cell is rough for a species if its mobility varies too much for a polynomial, as it does next
 * to vacuum. The choice is made between steps and holds for a whole step, so that the right-hand
 * side is smooth for the integrator. */
#pragma once
#include "dg/cell_graph.h"
#include "dg/cell_profile.h"
#include "dg/forcing.h"
#include "model/vacuum.h"

typedef struct {
  double rough_cells, changed_cells; /* over all species */
  /* The L1 norm of the terms that cancel in rho_t, which sets its rounding error, and what the size
   * of xi adds to that. */
  double terms[MAX_SPECIES], xi_terms[MAX_SPECIES];
} InspectionSums;

/* What one rank finds in a state. */
typedef struct {
  InspectionSums sum;
  double stiffness;   /* a bound on the spectral radius of the scheme */
  double growth_rate; /* the largest at which a source multiplies its own density */
} Inspection;

/* What a cell remembers from step to step. A cell can look smooth under one flux and rough under
 * the other. So each time that it turns rough again, it waits twice as long to turn smooth. */
typedef struct {
  bool is_rough;
  bool is_entropic;   /* see dg/peclet.h */
  int patience, wait; /* in steps; a smooth cell counts its steps in `wait` */
  double level;       /* its largest density */
} CellMemory;

typedef struct {
  const Mesh *mesh;
  const Model *model;
  const CellGraph *graph;
  StagePlan *plan; /* holds the present choice */
  Program *nodal;
  Forcing reaction;
  bool keeps_smooth[MAX_SPECIES];   /* the species may turn negative, so it needs no rough cells */
  double least_smooth[MAX_SPECIES]; /* cells with a lower level are rough; 0 unless it is set */
  double *rows, *profiles;
  bool *interface[MAX_SPECIES][MAX_AXES];                  /* see edges_connect */
  CellMemory *memory[MAX_SPECIES], *proposal[MAX_SPECIES]; /* by place */
} Roughness;

/* `confinement` is V with its ghosts, or NULL. All open cells of the plan start as smooth. */
Roughness roughness_create(const Mesh *mesh, const CellGraph *graph, StagePlan *plan,
                           const Vacuum *vacuum, const double *confinement);
void roughness_destroy(Roughness *roughness);
/* Also takes the faces across which this potential of one species jumps as interfaces. */
void roughness_add_interfaces(Roughness *roughness, int species, const double *potential);

/* Whether V jumps across the upper face of the cell. */
static inline bool roughness_is_interface(const Roughness *roughness, int species, int axis,
                                          size_t cell) {
  return roughness->interface[species][axis] && roughness->interface[species][axis][cell];
}

/* Proposes a choice for `in` of the stage, which a step of `dt` has reached; that is 0 at the
 * start. The stage's ghosts must be filled. */
Inspection roughness_inspect(Roughness *roughness, const Stage *stage, double time, double dt);
/* Adopts the proposal. If the choice has changed, the plan still has to be set. */
void roughness_accept(Roughness *roughness);
/* Forgets which cells have strayed, before a step is tried. */
void roughness_reset(Roughness *roughness);

/* The memory of the cells as a state, in which form it reaches the ghost cells and the
 * checkpoints. roughness_import needs its ghosts, and sets the plan. */
void roughness_export(const Roughness *roughness, double *state);
void roughness_import(Roughness *roughness, const double *state);
