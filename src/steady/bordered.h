/* The resolvent under the constraints of a steady state. It solves
 *
 *   (shift - J) x + sum_i c_i t_i = b,    <t_i, x> = 0,    x has no conserved mass,
 *
 * where the t_i are the pinned translations. The multipliers c_i are eliminated with one more solve
 * for each. All calls are collective. */
#pragma once
#include "steady/small_matrix.h"
#include "steady/system.h"

typedef struct {
  System *system;
  Vec point;      /* about which the system is linearised */
  Vec right_side; /* work space */
  int pin_count;
  Vec pins[MAX_AXES], responses[MAX_AXES]; /* t_i, and the resolvent applied to them */
  double cell_moves[MAX_AXES];             /* see translations_find */
  SmallMatrix overlaps;                    /* of the pins with the responses */
  /* Unless the laws are plain: the resolvent applied to their directions, and the sums of those. */
  Vec gains[MAX_SPECIES];
  SmallMatrix gained;
  bool has_converged; /* every solve since bordered_set */
} Bordered;

/* It serves every system of the family of this one. */
PetscErrorCode bordered_create(const System *system, Bordered *bordered);
PetscErrorCode bordered_destroy(Bordered *bordered);

typedef struct {
  double shift, tolerance;
  bool pins; /* the translations */
} Linearisation;

/* The vector u must be the one that the system evaluated last. */
PetscErrorCode bordered_set(Bordered *bordered, System *system, Vec u, Linearisation how);
/* Replaces b by x. */
PetscErrorCode bordered_solve(Bordered *bordered, Vec b);
/* Takes the pinned translations out of v. */
PetscErrorCode bordered_remove_pins(const Bordered *bordered, Vec v);
