/* V at the nodes, and the walls that it makes. */
#pragma once
#include "mesh/mesh.h"
#include "model/model.h"

typedef struct {
  double *values;       /* one field per species, 0 in closed cells; NULL if every V is 0 */
  bool *closed;         /* per local cell, ghosts included; see confinement_is_closed */
  int64_t closed_count; /* over the whole mesh */
  /* By species and periodic axis: the largest jump of V across the seam, or 0 if there is none. It
   * is no force, so V drives a current around the axis. */
  double seam_jump[MAX_SPECIES][MAX_AXES];
} Confinement;

/* Collective. Each side of a jump on a face takes its own limit, and an integrable singularity at a
 * node gets a finite value. A cell in which some V is otherwise infinite or undefined is closed: it
 * acts as a wall. */
PetscErrorCode confinement_create(const Mesh *mesh, const Model *model, Confinement *confinement);
void confinement_destroy(Confinement *confinement);

/* The values of one potential of position at the nodes, as confinement_create takes them. They are
 * 0 in the cells that it closes, which are marked in `closed` unless that is NULL. */
void potential_sample(const Mesh *mesh, Pool *pool, Expr potential, double *field, bool *closed);

/* True also beyond the walls of the domain. */
bool confinement_is_closed(const Confinement *confinement, const Mesh *mesh, const Cell *cell);

/* Shifts the ghost cells across periodic seams so that the field has no jump there. A potential
 * such as V = x then acts through its gradient alone. */
void join_seams(const Mesh *mesh, double *field);
/* Shifts them along one periodic axis by the mean of the field `rise` on the two sides of the seam.
 */
void shift_seam(const Mesh *mesh, int axis, const double *rise, double *field);
